/** Snapshots, and the sandboxes that are made from one or from another sandbox. None of them carries a value along. */
import { existsSync, renameSync } from "node:fs";
import { join } from "node:path";
import { explain, UnseenError } from "../../base/errors.ts";
import { Redactor } from "../../base/redact/redactor.ts";
import { vaultHome } from "../../vault/home.ts";
import { DaemonClient } from "./client.ts";
import { copyFiles } from "./copy-files.ts";
import { DraftFolder, Folder } from "./folders.ts";
import { type CreateOptions, makeSandbox, recordFor, sandboxFolder } from "./lifecycle.ts";
import { type Recipe, readManifest, type SandboxManifest, type SnapshotManifest, writeManifest } from "./manifest.ts";
import { withoutSecrets } from "./recipe.ts";
import { readList } from "./sealed.ts";
import { startDaemon, stopSandbox } from "./start-stop.ts";
import { describeSandbox, listSnapshots, snapshotInfo } from "./status.ts";
import type { Opener, SandboxInfo, SnapshotInfo } from "./types.ts";

export interface RestoreOptions extends CreateOptions {
  /** By default that of the sandbox that the snapshot was taken of. */
  readonly name?: string;
  /** If that sandbox exists, its files are replaced. Its settings and its own secrets stay. */
  readonly replace?: boolean;
}

type Capture = Pick<SnapshotManifest, "purge" | "files" | "bytes">;

/** Leaves room for the time in a name of 64. */
const MAX_PREFIX = 44;

export async function snapshotSandbox(opener: Opener, name: string, as?: string): Promise<SnapshotInfo> {
  const source = sandboxFolder(opener, name);
  const { records } = opener.vault.identity;
  using _lock = await source.lock();
  const manifest = readManifest(source, records);
  const target = as === undefined ? unusedName(source) : new Folder(source.vaultHome, "snapshot", as);
  if (target.exists) throw target.taken();
  using draft = new DraftFolder(target);
  const captured = await capture(opener, { source, manifest }, draft.files);
  const { recipe, own_secrets } = manifest;
  const created_at = new Date().toISOString();
  const snapshot = { name: target.name, sandbox: name, created_at, recipe, own_secrets, ...captured };
  writeManifest(draft.path, snapshot, records);
  const detail = { snapshot: target.name, purged: captured.purge.files };
  await recordFor(opener, source, { action: "sandbox.snapshot", sandbox: name, detail });
  draft.publish();
  return snapshotInfo(snapshot);
}

export async function forkSandbox(
  opener: Opener,
  from: string,
  name: string,
  options: CreateOptions = {},
): Promise<SandboxInfo> {
  const source = sandboxFolder(opener, from);
  const { records } = opener.vault.identity;
  return await makeSandbox(opener, name, {
    ...options,
    recipe: inheritedRecipe(opener, readManifest(source, records), options),
    event: { action: "sandbox.fork", detail: { from } },
    async fill(files) {
      using _lock = await source.lock();
      await capture(opener, { source, manifest: readManifest(source, records) }, files);
    },
  });
}

/** `from` names a snapshot, or else a sandbox whose newest snapshot is meant. */
export async function restoreSandbox(opener: Opener, from: string, options: RestoreOptions = {}): Promise<SandboxInfo> {
  const source = findSnapshot(opener, from);
  const snapshot = readManifest<SnapshotManifest>(source, opener.vault.identity.records);
  const target = sandboxFolder(opener, options.name ?? snapshot.sandbox);
  const event = { action: "sandbox.restore", sandbox: target.name, detail: { snapshot: source.name } };
  const fill = async (files: string) => {
    using _lock = await source.lock();
    await copyFiles(source.files, files);
  };
  if (!target.exists) {
    return makeSandbox(opener, target.name, {
      ...options,
      recipe: inheritedRecipe(opener, snapshot, options),
      event,
      fill,
    });
  }
  if (!options.replace) {
    const hint = "give the new sandbox another name, or add --replace to lose this one's files";
    throw new UnseenError("ERR_SANDBOX_EXISTS", target.taken().message, hint);
  }
  if (options.own?.size)
    throw new UnseenError("ERR_USAGE", "--replace keeps the sandbox's own secrets, so it takes no --own");

  using _lock = await target.lock();
  readManifest(target, opener.vault.identity.records);
  using draft = new DraftFolder(target);
  await fill(draft.files);
  await recordFor(opener, target, event);
  await stopSandbox(target.vaultHome, target.name);
  if (existsSync(target.files)) renameSync(target.files, join(draft.path, "replaced"));
  renameSync(draft.files, target.files);
  if (options.start !== false) await startDaemon(opener, target);
  return await describeSandbox(target.vaultHome, target.name);
}

export async function removeSnapshot(opener: Opener, name: string): Promise<void> {
  const folder = new Folder(vaultHome(opener.user.env), "snapshot", name);
  using _lock = await folder.lock();
  await recordFor(opener, folder, { action: "snapshot.rm", detail: { snapshot: name } });
  folder.remove();
}

/**
 * The caller holds the source's lock, so it cannot start meanwhile. If it runs, its daemon rehydrates it and lets it go
 * on when this connection ends, however that comes about.
 */
async function capture(
  opener: Opener,
  { source, manifest }: { source: Folder; manifest: SandboxManifest },
  to: string,
): Promise<Capture> {
  const { identity } = opener.vault;
  try {
    await using cleanup = new AsyncDisposableStack();
    const client = cleanup.use(await DaemonClient.open(source));
    await client?.prove(identity.records);
    cleanup.defer(async () => void (await client?.call("release", {})));
    const purged = (await client?.call("hold", {}))?.result.purged ?? [];
    const confirmed_at = new Date().toISOString();

    using handedOver = readList(source, "handed-over", { identity, manifest });
    using redactor = new Redactor(handedOver);
    const { files, bytes, skipped } = await copyFiles(source.files, to, redactor);
    if (skipped > 0) opener.user.warn(`sockets and pipes are not captured, and ${source.name} has ${skipped}`);
    const searched_for = [...new Set([...handedOver].map(({ name }) => name))].sort();
    const source_state = client ? "running" : "stopped";
    return { files, bytes, purge: { confirmed_at, source_state, files: purged, searched_for } };
  } catch (error) {
    const detail = { reason: explain(error).code };
    const event = { action: "sandbox.snapshot", outcome: "denied", sandbox: source.name, detail } as const;
    await recordFor(opener, source, event).catch(() => {});
    throw error;
  }
}

/** The source's own secrets stay with it. The new sandbox keeps their flags only if it is given values of its own. */
function inheritedRecipe({ user }: Opener, source: SandboxManifest | SnapshotManifest, { own }: CreateOptions): Recipe {
  const lost = source.own_secrets.filter((key) => !own?.has(key));
  for (const key of lost)
    user.warn(`${key} was the source's own secret and is not copied; --own ${key} gives a new one`);
  return lost.length > 0 ? withoutSecrets(source.recipe, lost) : source.recipe;
}

function findSnapshot({ user }: Opener, from: string): Folder {
  const named = new Folder(vaultHome(user.env), "snapshot", from);
  if (named.exists) return named;
  const newest = listSnapshots(named.vaultHome, (text) => user.warn(text)).findLast(({ sandbox }) => sandbox === from);
  if (!newest) throw named.missing();
  return new Folder(named.vaultHome, "snapshot", newest.name);
}

function unusedName({ vaultHome: home, name }: Folder): Folder {
  const time = new Date().toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  const stem = `${[...name].slice(0, MAX_PREFIX).join("")}-${time}`;
  for (let attempt = 1; ; attempt++) {
    const folder = new Folder(home, "snapshot", attempt === 1 ? stem : `${stem}.${attempt}`);
    if (!folder.exists) return folder;
  }
}
