import { createHash } from "node:crypto";
import { UnseenError } from "../../base/errors.ts";
import { parseTarget, type Target } from "../../base/net/host.ts";
import { percentDecoded } from "../../base/text/percent.ts";

export type SslMode = "disable" | "prefer" | "require" | "verify-ca" | "verify-full";

/** A connection URL, read as libpq reads it. It holds the password. */
export interface PostgresUrl {
  readonly scheme: string;
  readonly target: Target;
  readonly user: string;
  readonly password: string;
  readonly database: string;
  readonly sslMode: SslMode;
  /** The file of the only CAs to trust. */
  readonly rootFile?: string;
  readonly parameters: ReadonlyMap<string, string>;
}

const DEFAULT_PORT = 5432;
const SHAPE = /^(postgres(?:ql)?(?:\+\w+)?):\/\/(?:([^/?]*)@)?([^/?@]*)(?:\/([^?]*))?(?:\?(.*))?$/;
/** libpq's modes, and what node-postgres and JDBC write for them. */
const SSL_MODES: ReadonlyMap<string, SslMode> = new Map([
  ...(["disable", "prefer", "require", "verify-ca", "verify-full"] as const).map((mode) => [mode, mode] as const),
  ["allow", "prefer"],
  ["no-verify", "require"],
  ["true", "verify-full"],
  ["1", "verify-full"],
  ["false", "disable"],
  ["0", "disable"],
]);
const UNSUPPORTED = [
  "host",
  "hostaddr",
  "port",
  "service",
  "replication",
  "sslcert",
  "sslkey",
  "sslidentity",
  "sslcrl",
];
/** The value of sslrootcert that names no file. */
const SYSTEM_ROOTS = /^system$/;
/** Parameters that are for the client, and are known to hold no secret. */
const FOR_THE_CLIENT =
  /^(schema|currentSchema|search_path|application_name|client_encoding|timezone|target_session_attrs|pgbouncer|connection_limit|statement_cache_size|(connect|socket|statement)_timeout|pool(_\w+)?)$/;
/** Drivers that fail on an sslmode in the URL. */
const WITHOUT_SSLMODE = /\+(asyncpg|pg8000)$/;

export function looksLikePostgresUrl(value: Uint8Array): boolean {
  return /^postgres(ql)?(\+\w+)?:\/\//.test(String.fromCharCode(...value.subarray(0, 40)));
}

/** No error quotes any part of the URL. */
export function parsePostgresUrl(key: string, value: Uint8Array): PostgresUrl {
  const refuse = (cause: string, hint?: string): never => {
    throw new UnseenError("ERR_INVALID_BINDING", `${key} ${cause}`, hint);
  };
  const escapeHint = "in a password, write / ? @ % as %2F %3F %40 %25";
  const decode = (text: string): string => {
    const decoded = /%(?![0-9a-f]{2})/i.test(text) ? text : percentDecoded(text);
    return decoded === undefined || decoded.includes("\0") ? refuse("has a bad %-escape", escapeHint) : decoded;
  };
  const [, scheme, login, authority = "", path = "", query = ""] =
    SHAPE.exec(new TextDecoder().decode(value).trim()) ?? [];
  if (scheme === undefined) return refuse("is not a postgres:// URL");
  // Part of a password would otherwise be taken for the host, which is stored in the clear.
  if (path.includes("@") || (login !== undefined && query.includes("@"))) refuse("can be read two ways", escapeHint);

  const parameters = new Map(query.split("&").map((pair) => splitAt(pair, "=").map(decode) as [string, string]));
  const unsupported = UNSUPPORTED.find((name) => parameters.has(name));
  if (unsupported) refuse(`has the parameter ${unsupported}, which the broker does not support`);
  const [named, secret] = splitAt(login ?? "", ":").map(decode);
  const user = parameters.get("user") || named || refuse("names no user", escapeHint);
  const password = parameters.get("password") || secret || refuse("holds no password", escapeHint);
  const target = parseTarget(authority, DEFAULT_PORT) ?? refuse("must name one host that is reached over TCP");
  const database = parameters.get("dbname") || decode(path) || user;
  const sslMode = sslModeOf(parameters) ?? refuse("has an unknown sslmode");
  const root = parameters.get("sslrootcert");
  const rootFile = !root || SYSTEM_ROOTS.test(root) || sslMode === "disable" ? undefined : root;
  return { scheme, target, user, password, database, sslMode, rootFile, parameters };
}

/** What a guest gets in the URL's place: the same user and database, at a port of its own loopback. */
export function guestUrl(url: PostgresUrl, password: string, port: number): string {
  const kept = [...url.parameters].filter(([name]) => FOR_THE_CLIENT.test(name));
  if (!WITHOUT_SSLMODE.test(url.scheme)) kept.push(["sslmode", "disable"]);
  const query = kept.map((pair) => pair.map(encodeURIComponent).join("=")).join("&");
  const [user, database] = [url.user, url.database].map(encodeURIComponent);
  return `${url.scheme}://${user}:${password}@127.0.0.1:${port}/${database}${query && `?${query}`}`;
}

/** True of `shop:shop@`. A guest is told both names, so such a password cannot be kept from it. */
export function passwordIsAName({ user, database, password }: PostgresUrl): boolean {
  return user.includes(password) || database.includes(password);
}

/** Of a password and its user, this is what an old server stores, and is enough to log in there. */
export function md5(content: string | Uint8Array): string {
  return createHash("md5").update(content).digest("hex");
}

function sslModeOf(parameters: ReadonlyMap<string, string>): SslMode | undefined {
  const root = parameters.get("sslrootcert");
  const mode = SSL_MODES.get(parameters.get("sslmode") ?? parameters.get("ssl") ?? "prefer");
  if (mode === undefined || mode === "disable" || !root) return mode;
  if (SYSTEM_ROOTS.test(root)) return "verify-full";
  return mode === "verify-full" ? mode : "verify-ca";
}

function splitAt(text: string, mark: string): [string, string] {
  const at = text.indexOf(mark);
  return at < 0 ? [text, ""] : [text.slice(0, at), text.slice(at + 1)];
}
