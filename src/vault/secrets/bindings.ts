import { UnseenError } from "../../base/errors.ts";
import { whyUnusable } from "../../protocols/bindable.ts";
import { type Binding, describeBinding, httpBinding } from "../../protocols/binding.ts";
import { mergeBindings } from "../../protocols/merge-bindings.ts";
import { postgresBinding, postgresWarnings } from "../../protocols/postgres/binding.ts";
import { parsePostgresUrl } from "../../protocols/postgres/url.ts";
import { layeredSecret } from "../layers.ts";
import { isLive, layersAt } from "../listing.ts";
import type { Change, VaultSession } from "../session.ts";
import { anchorReference } from "../sources/reference.ts";
import { type CurrentSecret, findSecret } from "../store/secrets.ts";
import { Contents, checkNotSignOnly } from "./contents.ts";
import { putSecret } from "./put.ts";
import { type SecretInfo, secretInfo } from "./secret-info.ts";
import { readVersion, soundSecret, writeSecret } from "./secret-rows.ts";

const MAX_BINDINGS = 100;

/** `mergeBindings` says what becomes of the bindings that the secret had. */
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
  const merged = mergeBindings(key, old, bindings, add);
  const silenced = old.find(({ ask, host }) => ask && !merged.some((each) => each.ask && each.host === host));
  if (silenced) session.user.warn(`this replaces a binding that asked first: ${describeBinding(silenced)}`);
  await warnOfMissingKeyId(session, change, bindings);
  const all = [...new Set(merged.map((binding) => JSON.stringify(binding)))];
  if (all.length > MAX_BINDINGS)
    throw new UnseenError("ERR_TOO_LARGE", `a secret has at most ${MAX_BINDINGS} bindings`);
  change.events.push({ action: "bind", keys: [key], detail: { bindings: bindings.map(describeBinding) } });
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
    change.events.push({ action: "unbind", keys: [key], detail: { bindings: [describeBinding(found)] } });
    if (next) change.events.push({ action: "bind", keys: [key], detail: { bindings: [describeBinding(next)] } });
    const distinct = new Set(all.map((binding) => JSON.stringify(binding)));
    return writeSecret(change, { ...secret, bindings: `[${[...distinct].join()}]` });
  });
}

/** Binds a connection URL to the server that it names now. */
export async function bindPostgres(
  session: VaultSession,
  key: string,
  ask?: boolean,
): Promise<{ secret: SecretInfo; warnings: string[] }> {
  session.vault.requirePassword("bind");
  const contents = await Contents.open(session);
  using value = await contents.read(checkNotSignOnly(await contents.spec(key)));
  const binding = postgresBinding(parsePostgresUrl(key, value.expose()), ask);
  const warnings = postgresWarnings(key, value.expose(), [binding]);
  return { secret: await bindSecret(session, key, [binding]), warnings };
}

/** With no hosts, removes every binding. */
export function unbindSecret(session: VaultSession, key: string, hosts: readonly string[]): Promise<SecretInfo> {
  return session.change(async (change) => {
    const secret = await soundSecret(change, key);
    const bound = secretInfo(secret);
    const named = hosts.map((host) => (bound.hosts.includes(host) ? host : httpBinding(host).host));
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
    const obstacle = whyUnusable(secret.name, value.expose(), binding);
    if (obstacle) throw new UnseenError("ERR_INVALID_BINDING", obstacle.cause, obstacle.hint);
  }
}

async function warnOfMissingKeyId(
  { workspace, user }: VaultSession,
  change: Change,
  bindings: readonly Binding[],
): Promise<void> {
  const keyId = bindings.find((binding) => binding.kind === "aws")?.keyId;
  if (keyId === undefined || workspace.manifest.secrets.has(keyId)) return;
  const stored = await layeredSecret(change.queries, (await layersAt(change.queries, workspace)).places, keyId);
  if (!stored) user.warn(`${keyId} is not set; store the key's id there, or name it with --key-id`);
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
