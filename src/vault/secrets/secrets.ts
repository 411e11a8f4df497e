/** Changes to secrets that already exist. */

import { UnseenError } from "../../base/errors.ts";
import { type AgentChoice, isReal, widens } from "../../base/guest-delivery.ts";
import { checkValue, type ValueType } from "../../base/values/value-types.ts";
import { isLive, lookUpSecret, nameOfPlace } from "../listing.ts";
import type { Change, VaultSession } from "../session.ts";
import { storeManifestReference } from "./bindings.ts";
import type { SecretInfo } from "./secret-info.ts";
import {
  type Facts,
  flagsOf,
  readVersion,
  type SecretDraft,
  soundSecret,
  withFacts,
  writeSecret,
  writeVersion,
} from "./secret-rows.ts";

export interface SecretEdit extends Facts {
  readonly plain?: boolean;
  readonly agent?: AgentChoice;
}

/**
 * Every version stays, and `restoreSecret` brings the secret back with its bindings. A removal must not hand out
 * another environment's value unasked, so one that would takes `inherit`.
 */
export function removeSecrets(session: VaultSession, keys: readonly string[], inherit = false): Promise<SecretInfo[]> {
  return changeEach(session, keys, async (change, key) => {
    change.events.push({ action: "rm", keys: [key] });
    const removed = await writeSecret(change, { ...(await soundSecret(change, key)), deleted_at: Date.now() });
    const below = await lookUpSecret(change.queries, change.lookup, key);
    if (!below) return removed;
    if (!inherit && below.place.environment !== change.place.address.environment) {
      const message = `without its own ${key}, this environment would use that of ${nameOfPlace(below.place)}`;
      const hint = `add --inherit if it should, or keep it from agents: unseen edit ${key} --agent withhold`;
      throw new UnseenError("ERR_INHERITED", `${message}; nothing was removed`, hint);
    }
    session.user.warn(`${key} now comes from ${nameOfPlace(below.place)}`);
    return removed;
  });
}

/** Copies an earlier version to a new one, and undoes a removal. */
export function restoreSecret(session: VaultSession, key: string, version?: number): Promise<SecretInfo> {
  return session.change(async (change) => {
    const secret = await soundSecret(change, key, "or removed");
    if (version === undefined && isLive(secret)) {
      throw new UnseenError(
        "ERR_USAGE",
        `${key} is not removed, so say which version to restore`,
        `see unseen history ${key}, then add --version N`,
      );
    }
    const old = await readVersion(change, secret, version);
    using value = old.value;
    if (old.row.reference === null) checkValue(secret.type as ValueType, key, value.expose());
    // Going back never loosens: what is sign-only or secret now stays so.
    const kind = secret.kind === "secret" ? "secret" : old.row.kind;
    const sign_only = secret.sign_only || old.row.sign_only;
    const draft = { ...secret, ...flagsOf({ ...old.row, kind, sign_only }), deleted_at: null };
    change.events.push({ action: "restore", keys: [key], detail: { version: old.row.version } });
    return await (old.row.version === secret.version ? writeSecret(change, draft) : writeVersion(change, draft, value));
  });
}

/** Changes a secret's kind, delivery, scope, type, tags or description, and keeps its value. */
export function editSecrets(session: VaultSession, keys: readonly string[], edit: SecretEdit): Promise<SecretInfo[]> {
  return changeEach(session, keys, async (change, key) => {
    if (edit.agent) await storeManifestReference(session, change, key);
    return editSecret(session, change, key, edit);
  });
}

/** What in the edit shows a value or lets a guest have it, and so takes the password. */
export function guardedPart({ agent }: Pick<SecretInfo, "agent">, edit: SecretEdit): string | undefined {
  if (edit.plain) return "edit --plain";
  return edit.agent && (isReal(edit.agent) || widens(agent, edit.agent)) ? `edit --agent ${edit.agent}` : undefined;
}

export async function editSecret(
  session: VaultSession,
  change: Change,
  key: string,
  edit: SecretEdit,
): Promise<SecretInfo> {
  const secret = await soundSecret(change, key);
  const guarded = guardedPart(secret, edit);
  if (guarded) session.vault.requirePassword(guarded);
  const kind = edit.plain === undefined ? secret.kind : edit.plain ? "plain" : "secret";
  const agent = edit.agent ?? (kind === secret.kind || secret.agent === "withhold" ? secret.agent : "auto");
  // The app had this variable in a sandbox, and still needs one.
  const stand_in = secret.kind === "plain" && kind === "secret" ? "assigned" : secret.stand_in;
  const draft = { ...withFacts(secret, edit), kind, agent, stand_in };
  if (edit.agent) checkDeliverable(draft);
  using value = (await readVersion(change, secret)).value;
  if (secret.reference === null) checkValue(draft.type as ValueType, key, value.expose());
  change.events.push({
    action: "edit",
    keys: [key],
    detail: { kind, scope: draft.scope, type: draft.type, agent: edit.agent },
  });
  if (kind === secret.kind) return writeSecret(change, draft);
  if (secret.sign_only || secret.reference !== null) {
    const cause = secret.sign_only ? "sign-only" : "a reference";
    throw new UnseenError("ERR_INVALID_VALUE", `${key} cannot be plain: it is ${cause}`);
  }
  return await writeVersion(change, { ...draft, bindings: "[]" }, value);
}

function checkDeliverable({ name, kind, sign_only, agent }: SecretDraft): void {
  if (agent === "auto" || agent === "withhold") return;
  if (sign_only) {
    const hint = `grant signatures with --sign ${name}`;
    throw new UnseenError("ERR_SIGN_ONLY", `${name} is sign-only, so no command gets a value for it`, hint);
  }
  if (kind === "secret") return;
  const hint = `make it a secret too: unseen edit ${name} --secret --agent ${agent}`;
  throw new UnseenError("ERR_INVALID_VALUE", `${name} is a plain variable, which an agent gets as it is`, hint);
}

function changeEach(
  session: VaultSession,
  keys: readonly string[],
  work: (change: Change, key: string) => Promise<SecretInfo>,
): Promise<SecretInfo[]> {
  return session.change(async (change) => {
    const results: SecretInfo[] = [];
    for (const key of new Set(keys)) results.push(await work(change, key));
    return results;
  });
}
