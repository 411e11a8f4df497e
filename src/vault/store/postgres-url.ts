import { attempt, UnseenError } from "../../base/errors.ts";

export interface PostgresTarget {
  /** Holds the password: it goes to the client library and nowhere else. */
  readonly url: string;
  readonly database: string;
  /** What may be shown: no password and no parameters. */
  readonly label: string;
}

const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|\[::1\])$/;

/** Off loopback, the server's certificate is verified unless the URL has an `sslmode` of its own. */
export function parsePostgresUrl(text: string): PostgresTarget {
  const url = /^postgres(ql)?:\/\//.test(text) ? URL.parse(text) : null;
  // A password with a bare / ? or # spills into the later parts, which would then be shown.
  const spilled = url !== null && `${url.pathname}${url.search}${url.hash}`.includes("@");
  const database = url && decoded(url.pathname.slice(1));
  if (!url?.hostname || !database || spilled || decoded(url.username + url.password) === undefined) {
    throw new UnseenError(
      "ERR_STORE_URL",
      "UNSEEN_STORE is not of the form postgres://USER:PASSWORD@HOST:PORT/DATABASE",
      "percent-encode any / ? # @ or % in the password; unset UNSEEN_STORE to use the local vault",
    );
  }
  if (!url.searchParams.has("sslmode")) {
    url.search += `${url.search ? "&" : ""}sslmode=${LOOPBACK.test(url.hostname) ? "prefer" : "verify-full"}`;
  }
  return { url: url.href, database, label: `postgres://${url.host}${url.pathname}` };
}

function decoded(text: string): string | undefined {
  return attempt(() => decodeURIComponent(text));
}
