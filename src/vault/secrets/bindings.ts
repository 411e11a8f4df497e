import { type Binding, checkBoundHost } from "../../base/binding.ts";
import { UnseenError } from "../../base/errors.ts";
import { isLive, lookUpSecret } from "../listing.ts";
import type { Change, VaultSession } from "../session.ts";
import { anchorReference } from "../sources/reference.ts";
import { type CurrentSecret, findSecret } from "../store/secrets.ts";
import { Contents, checkNotSignOnly } from "./contents.ts";
import { putSecret } from "./put.ts";
import { type SecretInfo, secretInfo } from "./secret-info.ts";
import { readVersion, soundSecret, writeSecret } from "./secret-rows.ts";

const MAX_BINDINGS = 100;

/** `BindingKinds.merge` says what becomes of the bindings that the secret had. */
export function bindSecret(
  session: VaultSession,
  key: string,
  bindings: readonly Binding[],
  { add = false } = {},
): Promise<SecretInfo> {
  session.vault.requirePassword("bind");
  return session.change((change) => addBindings(session, change, key, { bindings, add }));
}

/** A binding asks for a placeholder, so it ends any other choice of delivery but withholding. */
export async function addBindings(
  session: VaultSession,
  change: Change,
  key: string,
  { bindings, add = false }: { bindings: readonly Binding[]; add?: boolean },
): Promise<SecretInfo> {
  session.vault.requirePassword("bind");
  await storeManifestReference(session, change, key);
  const secret = await soundSecret(change, key);
  if (secret.sign_only) throw new UnseenError("ERR_SIGN_ONLY", `${key} is sign-only, so it is never sent to a host`);
  if (secret.kind === "plain") {
    throw new UnseenError(
      "ERR_INVALID_BINDING",
      `${key} is a plain variable, which every command can read`,
      `make it a secret first: unseen edit ${key} --secret`,
    );
  }
  await checkUsable(change, secret, bindings);
  if (secret.agent === "withhold") {
    session.user.warn(`${key} stays withheld from agents; unseen edit ${key} --agent auto lets the binding count`);
  }
  const old = secretInfo(secret).bindings;
  const merged = change.kinds.merge(key, old, bindings, add);
  const silenced = old.find(({ ask, host }) => ask && !merged.some((each) => each.ask && each.host === host));
  if (silenced) session.user.warn(`this replaces a binding that asked first: ${change.kinds.describe(silenced)}`);
  await warnOfUnsetCompanions(session, change, bindings);
  const all = [...new Set(merged.map((binding) => JSON.stringify(binding)))];
  if (all.length > MAX_BINDINGS)
    throw new UnseenError("ERR_TOO_LARGE", `a secret has at most ${MAX_BINDINGS} bindings`);
  change.events.push({ action: "bind", keys: [key], detail: { bindings: bindings.map(change.kinds.describe) } });
  const agent = secret.agent === "withhold" ? secret.agent : "auto";
  return writeSecret(change, { ...secret, agent, bindings: `[${all.join()}]` });
}

/** Changes one binding, or with no `next` removes it. The others stay, even those for the same host. */
export function replaceBinding(session: VaultSession, key: string, old: object, next?: Binding): Promise<SecretInfo> {
  session.vault.requirePassword("bind");
  return session.change(async (change) => {
    const secret = await soundSecret(change, key);
    const { bindings } = secretInfo(secret);
    const found = bindings.find((binding) => Bun.deepEquals(binding, old));
    if (!found) throw new UnseenError("ERR_NOT_FOUND", `that binding of ${key} was changed or removed meanwhile`);
    if (next) await checkUsable(change, secret, [next]);
    const all = bindings.flatMap((binding) => (binding === found ? (next ?? []) : binding));
    change.events.push({ action: "unbind", keys: [key], detail: { bindings: [change.kinds.describe(found)] } });
    if (next) change.events.push({ action: "bind", keys: [key], detail: { bindings: [change.kinds.describe(next)] } });
    const distinct = new Set(all.map((binding) => JSON.stringify(binding)));
    return writeSecret(change, { ...secret, bindings: `[${[...distinct].join()}]` });
  });
}

/** For bindings that follow from the value as it is now, as a connection URL's do. */
export async function bindByValue(
  session: VaultSession,
  key: string,
  make: (value: Uint8Array) => readonly Binding[],
): Promise<{ secret: SecretInfo; warnings: string[] }> {
  session.vault.requirePassword("bind");
  const contents = await Contents.open(session);
  using value = await contents.read(checkNotSignOnly(await contents.spec(key)));
  const bindings = make(value.expose());
  const warnings = session.kinds.warnings(key, value.expose(), bindings);
  return { secret: await bindSecret(session, key, bindings), warnings };
}

/** With no hosts, removes every binding. */
export function unbindSecret(session: VaultSession, key: string, hosts: readonly string[]): Promise<SecretInfo> {
  return session.change(async (change) => {
    const secret = await soundSecret(change, key);
    const bound = secretInfo(secret);
    const named = hosts.map((host) => (bound.hosts.includes(host) ? host : checkBoundHost(host)));
    const unknown = named.find((host) => !bound.hosts.includes(host));
    if (unknown) {
      const hint = bound.hosts.length > 0 ? `it is bound to ${bound.hosts.join(", ")}` : "it has no bindings";
      throw new UnseenError("ERR_NOT_FOUND", `${key} is not bound to ${unknown}`, hint);
    }
    const dropped = named.length > 0 ? named : bound.hosts;
    change.events.push({ action: "unbind", keys: [key], detail: { hosts: dropped } });
    const bindings = JSON.stringify(bound.bindings.filter(({ host }) => !dropped.includes(host)));
    return writeSecret(change, { ...secret, bindings });
  });
}

async function checkUsable(change: Change, secret: CurrentSecret, bindings: readonly Binding[]): Promise<void> {
  using value = (await readVersion(change, secret)).value;
  for (const binding of bindings) {
    const obstacle = change.kinds.whyUnusable(secret.name, value.expose(), binding);
    if (obstacle) throw new UnseenError("ERR_INVALID_BINDING", obstacle.cause, obstacle.hint);
  }
}

async function warnOfUnsetCompanions(
  { workspace, user }: VaultSession,
  change: Change,
  bindings: readonly Binding[],
): Promise<void> {
  for (const { key, ifUnset } of change.kinds.companions(bindings.slice(0, 1))) {
    if (ifUnset === undefined || workspace.manifest.secrets.has(key)) continue;
    if (!(await lookUpSecret(change.queries, workspace, key))) user.warn(ifUnset);
  }
}

/** Bindings and deliveries live in the vault, so a name that only unseen.toml knows needs a row there to hold them. */
export async function storeManifestReference(
  { workspace, user }: VaultSession,
  change: Change,
  key: string,
): Promise<void> {
  const reference = workspace.manifest.secrets.get(key);
  const stored = await findSecret(change.queries, change.place.id, key);
  if (reference === undefined || (stored && isLive(stored))) return;
  const content = anchorReference(reference, workspace.root, user.env.HOME);
  await putSecret(change, { key, content, bind: false }, { action: "set", siblings: new Map() });
}
