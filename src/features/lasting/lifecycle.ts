/**
 * Making, starting and removing sandboxes that last. Each is a folder in the vault's folder and, while it runs, a daemon.
 *
 * Every start proves trust and resolves values afresh, and only the daemon holds what it delivers. Listing and stopping
 * need no key. It distrusts a manifest until its MAC is checked, a client until it has signed the daemon's challenge,
 * and always the guest's files.
 */
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { checkKeyName } from "../../base/names.ts";
import { parseHostPattern } from "../../base/net/host.ts";
import { whyNotRedacted } from "../../base/redact/redactable.ts";
import type { SandboxRequest } from "../../launch/request.ts";
import { planSandbox } from "../../launch/sandbox.ts";
import type { Session } from "../../project/trust.ts";
import type { AuditEvent } from "../../vault/audit-chain.ts";
import { vaultHome } from "../../vault/home.ts";
import { readNote } from "./control-socket.ts";
import { DraftFolder, Folder } from "./folders.ts";
import { type Recipe, readManifest, type SandboxManifest, writeManifest } from "./manifest.ts";
import { recipeFor, sessionFor } from "./recipe.ts";
import { readList, writeList } from "./sealed.ts";
import { startDaemon, stopSandbox } from "./start-stop.ts";
import { describeSandbox } from "./status.ts";
import type { Opener, SandboxInfo } from "./types.ts";

const MAX_SANDBOXES = 1000;

export interface CreateOptions {
  /** True by default. If the start fails, nothing is left. */
  readonly start?: boolean;
  /** Secrets that only this sandbox has. The request binds and delivers them like any other. */
  readonly own?: ReadonlyMap<string, SecretValue>;
}

export interface Making extends CreateOptions {
  readonly recipe: Recipe;
  readonly event: AuditEvent;
  /** Puts the first files into the new HOME. */
  fill?(files: string): Promise<unknown>;
}

export function sandboxFolder({ user }: Opener, name: string): Folder {
  return new Folder(vaultHome(user.env), "sandbox", name);
}

/** `program` must come from the user's own command line: it makes that program visible, and picks its agent profile. */
export async function createSandbox(
  session: Session,
  name: string,
  request: SandboxRequest,
  { program, ...options }: CreateOptions & { program?: string } = {},
): Promise<SandboxInfo> {
  const recipe = recipeFor(session, request, program);
  return await makeSandbox(session, name, { ...options, recipe, event: { action: "sandbox.create" } });
}

export async function makeSandbox(opener: Opener, name: string, making: Making): Promise<SandboxInfo> {
  const { recipe, own = new Map<string, SecretValue>(), start = true } = making;
  const folder = sandboxFolder(opener, name);
  if (folder.exists) throw folder.taken();
  if (Folder.all(folder.vaultHome, "sandbox").length >= MAX_SANDBOXES) {
    throw new UnseenError("ERR_TOO_LARGE", `there are ${MAX_SANDBOXES} sandboxes already`, "remove some first");
  }
  for (const [key, value] of own) checkOwnSecret(opener, key, value);
  for (const host of recipe.request.allow ?? []) parseHostPattern(host);
  const { contents } = await planSandbox((await sessionFor(opener, recipe)).owning(own), recipe.request, "sandbox");

  using draft = new DraftFolder(folder);
  await making.fill?.(draft.files);
  const { identity } = opener.vault;
  const own_secrets = [...own.keys()].sort();
  const manifest = { id: crypto.randomUUID(), name, created_at: new Date().toISOString(), recipe, own_secrets };
  const targets = [...own].map(([key, value]) => ({ name: key, value }));
  writeList(draft.path, "own", targets, { identity, manifest });
  writeList(draft.path, "handed-over", [], { identity, manifest });
  writeManifest(draft.path, manifest, identity.records);
  draft.publish();
  try {
    await contents.record({ ...making.event, sandbox: name, keys: own_secrets });
    if (start) await startDaemon(opener, folder);
  } catch (error) {
    folder.remove();
    throw error;
  }
  return await describeSandbox(folder.vaultHome, name);
}

/** Proves trust and resolves every value afresh. A sandbox that runs is left as it is. */
export async function startSandbox(opener: Opener, name: string): Promise<SandboxInfo> {
  const folder = sandboxFolder(opener, name);
  using _lock = await folder.lock();
  readManifest(folder, opener.vault.identity.records);
  await startDaemon(opener, folder);
  return await describeSandbox(folder.vaultHome, name);
}

/** Stops it, and removes its files and its own secrets. Its snapshots stay. One that is damaged can be removed too. */
export async function removeSandbox(opener: Opener, name: string): Promise<void> {
  const folder = sandboxFolder(opener, name);
  using _lock = await folder.lock();
  if (await stopSandbox(folder.vaultHome, name)) {
    for (const warning of readNote(folder).warnings ?? []) opener.user.warn(warning);
  }
  await recordFor(opener, folder, { action: "sandbox.rm", sandbox: name });
  folder.remove();
}

/** Gives one of a sandbox's own secrets a new value, from its next start on. */
export async function setOwnSecret(opener: Opener, name: string, key: string, value: SecretValue): Promise<void> {
  const folder = sandboxFolder(opener, name);
  checkOwnSecret(opener, key, value);
  using _lock = await folder.lock();
  const { identity } = opener.vault;
  const manifest = readManifest<SandboxManifest>(folder, identity.records);
  if (!manifest.own_secrets.includes(key)) {
    const hint = `a sandbox gets its own secrets when it is made: unseen sandbox create NAME --own ${key}`;
    throw new UnseenError("ERR_NOT_FOUND", `sandbox ${name} has no secret of its own named ${key}`, hint);
  }
  using own = readList(folder, "own", { identity, manifest });
  await recordFor(opener, folder, { action: "sandbox.set", sandbox: name, keys: [key] });
  const others = [...own].filter((target) => target.name !== key);
  writeList(folder.path, "own", [...others, { name: key, value }], { identity, manifest });
}

/** In the project's log, or in the vault's own if the project or the manifest is no longer there to say. */
export async function recordFor({ vault }: Opener, folder: Folder, event: AuditEvent): Promise<void> {
  const place = await Promise.try(() => {
    return vault.openPlace(vault.database, readManifest(folder, vault.identity.records).recipe.address);
  }).catch(() => undefined);
  await (place ? vault.recordUse(place, [event]) : vault.recordOwn(event));
}

function checkOwnSecret({ user }: Opener, key: string, value: SecretValue): void {
  checkKeyName(key);
  if (value.length === 0) throw new UnseenError("ERR_INVALID_VALUE", `the value of ${key} is empty`);
  if (value.length > MAX_VALUE_BYTES)
    throw new UnseenError("ERR_TOO_LARGE", `${key} is larger than the limit of 1 MiB`);
  const reason = whyNotRedacted(value.expose());
  if (reason) user.warn(`${key} will not be redacted: ${reason}`);
}
