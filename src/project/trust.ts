import { join } from "node:path";
import { type MacFields, manifestDigest } from "../base/crypto/hash.ts";
import { UnseenError } from "../base/errors.ts";
import { overwrite, StagedFile } from "../os/files.ts";
import type { AuditEvent } from "../vault/audit-chain.ts";
import type { Address } from "../vault/listing.ts";
import { isShared, localOf, writeLocally } from "../vault/open-store.ts";
import { ensurePlace } from "../vault/places.ts";
import { tampered } from "../vault/secrets/secret-info.ts";
import type { VaultSession } from "../vault/session.ts";
import type { Queries } from "../vault/store/database.ts";
import { findTrust, saveTrust, type TrustRow } from "../vault/store/identities.ts";
import { manifestsWithDigest, saveManifest } from "../vault/store/places.ts";
import { ifWithinReach } from "../vault/team/refusals.ts";
import type { Vault } from "../vault/vault.ts";
import { newManifestText, withAllowedHosts, withPackage, withSetting } from "./manifest/edit.ts";
import { parseManifest } from "./manifest/file.ts";
import {
  MANIFEST_NAME,
  type ManifestFile,
  readManifestFile,
  untrusted,
  untrustedByMembers,
  type Workspace,
  workspaceOf,
} from "./workspace.ts";

/** An unlocked vault and a workspace whose trust has been proven. */
export type Session = VaultSession<Workspace>;

/** What the user last trusted in this folder, authenticated. A token trusts no folder. */
export async function provenContent(vault: Vault, queries: Queries, folder: string): Promise<string | undefined> {
  if (vault.unlockedBy === "token") return undefined;
  const row = await findTrust(isShared(vault.database) ? vault.database.local : queries, vault.identity.id, folder);
  if (row && !isSound(vault, row)) throw tampered(`the trust record of ${folder}`);
  return row?.content;
}

export async function checkTrust(vault: Vault, file: ManifestFile | undefined): Promise<void> {
  if (!file) return;
  if (vault.keyring.tokenProject) return checkTrustedByMember(vault, vault.keyring.tokenProject, file);
  const trusted = await provenContent(vault, vault.database, file.folder);
  if (trusted !== file.content) throw untrusted(file, trusted !== undefined);
}

/** Trusts the content that the user was shown, whatever the file holds by now. */
export async function trustManifest(vault: Vault, file: ManifestFile): Promise<void> {
  vault.requirePassword("trust");
  const earlier = await findTrust(localOf(vault.database), vault.identity.id, file.folder);
  if (earlier && !isSound(vault, earlier)) {
    // The user was shown a difference from a forged record, which is no review.
    await recordTrust(vault, { ...file, content: "" }, { action: "trust", outcome: "error" });
    const message = `the trust record of ${file.folder} was edited, and has been cleared`;
    throw new UnseenError("ERR_DECRYPT_AUTH", message, "run unseen trust again to review the whole file");
  }
  await recordTrust(vault, file, { action: "trust" });
}

export async function createManifest(vault: Vault, folder: string, address: Address): Promise<ManifestFile> {
  const content = newManifestText(address.project, address.environment);
  const file = { folder, path: join(folder, MANIFEST_NAME), content };
  using staged = new StagedFile(file.path, content, 0o666);
  await recordTrust(vault, file, { action: "trust" });
  staged.publish("create");
  return file;
}

export async function allowHosts(vault: Vault, workspace: Workspace, hosts: readonly string[]): Promise<ManifestFile> {
  vault.requirePassword("allow");
  const file = workspace.file ?? (await createManifest(vault, workspace.root, workspace.address));
  await rewrite(vault, file, withAllowedHosts(file.content, [...hosts]), { action: "allow", detail: { hosts } });
  return file;
}

export function addPackage(vault: Vault, file: ManifestFile, path: string): Promise<void> {
  return rewrite(vault, file, withPackage(file.content, path), { action: "trust", detail: { package: path } });
}

/** Keeps unseen.toml pointing at a project or an environment that was renamed. */
export function followRename(
  vault: Vault,
  file: ManifestFile,
  setting: "project" | "environment",
  name: string,
): Promise<void> {
  return rewrite(vault, file, withSetting(file.content, setting, name), { action: "trust" });
}

/** Nobody reviews a file for a token, so it takes one that a member of its project has trusted, in any folder. */
function checkTrustedByMember(vault: Vault, projectId: string, file: ManifestFile): Promise<void> {
  return vault.database.snapshot(async (queries) => {
    const project = await vault.reopenProject(queries, projectId);
    const rows = await manifestsWithDigest(queries, manifestDigest(file));
    if (!rows.some((row) => project.vouchesForManifest(row))) throw untrustedByMembers(file);
  });
}

/** Only trusted content is edited, so an edit never blesses someone else's change along with it. */
async function rewrite(vault: Vault, file: ManifestFile, content: string, event: AuditEvent): Promise<void> {
  await checkTrust(vault, file);
  if (readManifestFile(file.folder)?.content !== file.content) throw untrusted(file, true);
  if (content === file.content) return;
  // In place, because replacing the file would drop the read-only mount over it in every running sandbox.
  overwrite(file.path, content);
  await recordTrust(vault, { ...file, content }, event).catch((error: unknown) => {
    overwrite(file.path, file.content);
    throw error;
  });
}

async function recordTrust(vault: Vault, file: ManifestFile, event: AuditEvent): Promise<void> {
  vault.requirePerson("trust");
  const manifest = parseManifest(file.content, file.path);
  const { identity } = vault;
  const row = { identity_id: identity.id, folder: file.folder, content: file.content, trusted_at: Date.now() };
  const events = [{ ...event, detail: { ...event.detail, file: file.path } }];
  await vault.database.transaction(async (queries) => {
    // A newcomer may review the file before their team has added them.
    const address = manifest.project === undefined ? undefined : workspaceOf(file.folder, manifest, {}).address;
    const project = address && (await ifWithinReach(ensurePlace(vault, queries, address)))?.place.project;
    if (project) await saveManifest(queries, project.signManifest(manifestDigest(file)));
    await (project ? vault.recordChange(queries, project, events) : vault.record(queries, identity, events));
    const signed = { ...row, mac: identity.records.sign(trustFields(row)) };
    await writeLocally(vault.database, queries, (local) => saveTrust(local, signed));
  });
}

function isSound(vault: Vault, row: TrustRow): boolean {
  return vault.identity.records.verify(trustFields(row), row.mac);
}

function trustFields(row: Omit<TrustRow, "mac">): MacFields {
  return ["trust", row.identity_id, row.folder, row.content, row.trusted_at];
}
