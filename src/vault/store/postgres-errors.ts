import { type ErrorCode, errorCode, UnseenError } from "../../base/errors.ts";

/** By SQLSTATE, or by the client's code where the server gave none. The first match counts. */
const CAUSES: readonly (readonly [RegExp, ErrorCode, cause: string, hint: string])[] = [
  [/^28|SASL|AUTHENTICATION/, "ERR_STORE_LOGIN", "refused the login", "check the user and password in UNSEEN_STORE"],
  [/^3D/, "ERR_STORE_LOGIN", "does not exist", "create the database; Unseen makes its own tables"],
  [
    /TLS|SSL|CERT|SIGNATURE|CHANNEL_BINDING/,
    "ERR_STORE_TLS",
    "offers no TLS that can be verified",
    "name its CA with ?sslrootcert=FILE; on a network that you trust, ?sslmode=disable does without",
  ],
  [/^42501|^25006/, "ERR_STORE_DENIED", "does not let this user do that", "grant it rights in the schema unseen"],
  [/^55P03|^40/, "ERR_VAULT_BUSY", "is held by another writer; nothing was changed", "try again"],
  [/^53100/, "ERR_DISK_FULL", "is out of disk space; nothing was changed", "free some space and try again"],
  [/^22(021|P05)/, "ERR_INVALID_VALUE", "cannot hold this text", "leave out NUL, and use a database in UTF8"],
  [
    /^(22|23|3F|42|P0|XX)/,
    "ERR_VAULT_DAMAGED",
    "is not as Unseen left it",
    "something else has changed the schema unseen; restore it from a dump",
  ],
];

/** The words are all ours: a message from the client or the server could quote the URL or a parameter. */
export function explainPostgresError(error: unknown, label: string): UnseenError {
  if (error instanceof UnseenError) return error;
  const state = (error as { errno?: unknown } | null)?.errno;
  const reason = (typeof state === "string" ? state : (errorCode(error) ?? "")).replace(/\W/g, "").slice(0, 60);
  const known = CAUSES.find(([pattern]) => pattern.test(reason));
  if (known) return new UnseenError(known[1], `the store ${label} ${known[2]} (${reason})`, known[3]);
  return unreachable(label, reason.replace("ERR_POSTGRES_", "").replaceAll("_", " ").toLowerCase());
}

export function unreachable(label: string, reason: string): UnseenError {
  return new UnseenError(
    "ERR_STORE_UNAVAILABLE",
    `the store ${label} cannot be reached${reason && ` (${reason})`}`,
    "check the server and UNSEEN_STORE, then try again; a change that was under way was made whole or not at all",
  );
}
