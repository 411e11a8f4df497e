/** A secret that an agent lacks and asks the user for. It can only ever be added, never replace one. */

import type { Binding } from "../../base/binding.ts";
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { checkKeyName } from "../../base/names.ts";
import { maySteerPrograms } from "../../base/steering.ts";
import { PROVIDERS } from "../../base/values/providers.ts";
import { withSession } from "../../launch/session.ts";
import { INHERITED } from "../../os/process/environment.ts";
import { injectsUnbound } from "../../project/policy.ts";
import type { Workspace } from "../../project/workspace.ts";
import { describeBinding, hostBindings, KINDS } from "../../protocols/kinds.ts";
import { type Address, listSecrets } from "../../vault/listing.ts";
import { putSecret } from "../../vault/secrets/put.ts";
import { soundSecret, writeSecret } from "../../vault/secrets/secret-rows.ts";
import type { Queries } from "../../vault/store/database.ts";
import type { ProjectScope } from "./scope.ts";

/** In the agent's words. */
export interface Wish {
  readonly key: string;
  readonly reason: string;
  readonly hosts?: readonly string[];
  readonly header?: string;
  readonly environment?: string;
}

export interface WantedSecret {
  readonly key: string;
  readonly reason: string;
  readonly address: Address;
  /** Proposed, and made only if the user confirms them. */
  readonly bindings: readonly Binding[];
  /** Whether the agent's commands would get the real value of an unbound secret. */
  readonly injected: boolean;
}

export interface WishAnswer {
  readonly value: SecretValue;
  /** Whether the proposed bindings are confirmed. */
  readonly bind: boolean;
  /** A host of the user's own choice. */
  readonly host?: string;
  /** Any binding takes the master password, since the agent can reach whatever the user can. */
  readonly password?: SecretValue;
}

/** Checks a wish and puts it on record. */
export async function recordWish(scope: ProjectScope, wish: Wish): Promise<WantedSecret> {
  const key = checkKeyName(wish.key);
  // The user later runs programs with this variable beside real values.
  if (maySteerPrograms(key) || INHERITED.includes(key)) {
    const message = `${key} changes how programs behave, so it cannot be requested`;
    throw new UnseenError("ERR_DENIED", message, `the user can store it with unseen set ${key}`);
  }
  const proposed = hostBindings(wish.hosts ?? [], { header: wish.header });
  const bindings = proposed.length > 0 ? proposed : usualBindings(key);
  return withSession(scope, wish, async (session) => {
    const { address, manifest } = session.workspace;
    const detail = { hosts: bindings.map(({ host }) => host) };
    await session.vault.recordUse(await session.place(), [{ action: "request-secret", keys: [key], detail }]);
    return { key, reason: wish.reason, address, bindings, injected: injectsUnbound({ surface: "mcp", manifest }) };
  });
}

/** Needs no key. An empty value, as a template's import leaves, does not count. */
export async function hasValue(queries: Queries, { address, manifest }: Workspace, key: string): Promise<boolean> {
  if (manifest.secrets.has(key)) return true;
  return (await listSecrets(queries, { address, manifest })).some(
    (secret) => secret.key === key && secret.length !== 0,
  );
}

/** The check, the value and its bindings share one transaction, so it is never there unbound or over another. */
export async function grantWish(scope: ProjectScope, wanted: WantedSecret, answer: WishAnswer): Promise<void> {
  const { key, address } = wanted;
  if (answer.value.length === 0) throw new UnseenError("ERR_EMPTY_VALUE", "the value is empty; nothing was stored");
  const bindings = [...(answer.bind ? wanted.bindings : []), ...hostBindings(answer.host ? [answer.host] : [])];
  const bind = bindings.length > 0;
  if (bind && !answer.password) throw new UnseenError("ERR_PASSWORD_REQUIRED", "a binding needs the master password");
  await withSession(scope, { environment: address.environment, password: answer.password }, (session) =>
    session.change(async (change) => {
      if (await hasValue(change.queries, session.workspace, key))
        throw new UnseenError("ERR_EXISTS", `${key} has been set meanwhile, and was left as it is`);
      const input = { key, content: answer.value, plain: false, bind: false };
      await putSecret(change, input, { action: "set", siblings: new Map() });
      if (!bind) return;
      change.events.push({ action: "bind", keys: [key], detail: { bindings: bindings.map(describeBinding) } });
      await writeSecret(change, { ...(await soundSecret(change, key)), bindings: JSON.stringify(bindings) });
    }),
  );
}

/** What the catalogue would say of a typical key under this name, since there is no value yet. */
function usualBindings(key: string): readonly Binding[] {
  const provider = PROVIDERS.find(({ stems }) => stems.some((stem) => key.startsWith(`${stem}_`)));
  const [prefix = ""] = [...(provider?.prefixes ?? []), ...(provider?.sharedPrefixes ?? [])];
  return KINDS.recognise(key, Buffer.from(prefix + "x".repeat(32)))?.bindings ?? [];
}
