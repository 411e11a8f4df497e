/** Decides whose URL a guest logs in with. */
import { UnseenError } from "../../base/errors.ts";
import { admit, hostAndPort, Refusal } from "../../base/net/refusal.ts";
import type { Grant, Rules } from "../../broker/rules.ts";
import type { PostgresBinding } from "./binding.ts";
import type { Startup } from "./startup.ts";
import { type PostgresUrl, parsePostgresUrl } from "./url.ts";

/** What the guest was told about one secret. A later value may have other names, and is used all the same. */
export interface Ticket {
  readonly key: string;
  readonly password: string;
  readonly told?: Pick<PostgresUrl, "user" | "database">;
}

export interface Admitted {
  readonly grant: Grant<PostgresBinding>;
  readonly url: PostgresUrl;
}

/** The key's URL as it is now, if the policy lets it be used. */
export function admitKey(key: string, rules: Rules): Admitted {
  const rebind = `ask the user to run: unseen bind ${key} --postgres`;
  const grants = rules.grantsOf("postgres").filter(({ credential }) => credential.key === key);
  if (!grants[0]) throw new Refusal("revoked", `${key} is no longer bound`, rebind);
  const url = usableUrl(key, grants[0].credential.value.expose());
  const grant = grants.find(({ binding }) => binding.host === hostAndPort(url.target));
  if (!grant) throw new Refusal("outside_limits", `${key} now names another host than it was bound to`, rebind);
  const verdict = rules.judge(url.target);
  if (verdict.kind === "denied") admit(verdict, url.target);
  return { grant, url };
}

export function checkNames(startup: Startup, { key, told }: Ticket, url: PostgresUrl): void {
  for (const name of ["user", "database"] as const) {
    if (startup[name] === url[name] || startup[name] === told?.[name]) continue;
    throw new Refusal("outside_limits", `${key} is for another ${name}, and a sandbox cannot choose its own`);
  }
}

function usableUrl(key: string, value: Uint8Array): PostgresUrl {
  try {
    return parsePostgresUrl(key, value);
  } catch (error) {
    throw error instanceof UnseenError ? new Refusal("unusable_value", error.message, error.hint) : error;
  }
}
