import { UnseenError } from "../../base/errors.ts";
import type { Binding } from "../binding.ts";
import { looksLikePostgresUrl, type PostgresUrl, parsePostgresUrl, passwordIsAName } from "./url.ts";

/** For a secret that is a connection URL. The broker logs in with it, and the guest gets a URL that leads there. */
export interface PostgresBinding {
  readonly kind: "postgres";
  /** `name:port`, as the URL had it when it was bound. A later value that names another is not used. */
  readonly host: string;
  /** Whether each connection waits for the user's approval. */
  readonly ask: boolean;
}

export function postgresBinding({ target }: PostgresUrl, ask = false): PostgresBinding {
  return { kind: "postgres", host: `${target.host}:${target.port}`, ask };
}

/** The binding for a value that is a URL which the broker can log in with. */
export function recognisePostgres(
  key: string,
  value: Uint8Array,
): { provider: string; bindings: PostgresBinding[] } | undefined {
  const url = usablePostgresUrl(key, value);
  return url && { provider: "PostgreSQL", bindings: [postgresBinding(url)] };
}

export function usablePostgresUrl(key: string, value: Uint8Array): PostgresUrl | undefined {
  try {
    return looksLikePostgresUrl(value) ? parsePostgresUrl(key, value) : undefined;
  } catch (error) {
    if (error instanceof UnseenError) return undefined;
    throw error;
  }
}

/** What the user should hear of a new value for a secret that has these bindings. */
export function postgresWarnings(key: string, value: Uint8Array, bindings: readonly Binding[]): string[] {
  if (!bindings.some(({ kind }) => kind === "postgres")) return [];
  const url = usablePostgresUrl(key, value);
  if (!url || !bindings.some(({ host }) => host === postgresBinding(url).host)) {
    return [`${key} no longer names the server that it is bound to; for sandboxes, run: unseen bind ${key} --postgres`];
  }
  return passwordIsAName(url)
    ? [`the password in ${key} is part of its user or database name, which a sandbox sees`]
    : [];
}
