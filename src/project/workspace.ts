/** Finds out which project a folder belongs to. It needs no key; `Session` authenticates what it finds. */

import { realpathSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { manifestDigest } from "../base/crypto/hash.ts";
import { UnseenError } from "../base/errors.ts";
import { checkFolder, checkLabel } from "../base/names.ts";
import { folderOfPackage, packageAt } from "../base/packages.ts";
import { readBounded } from "../os/files.ts";
import type { Address } from "../vault/listing.ts";
import { localOf, Store } from "../vault/open-store.ts";
import type { Queries } from "../vault/store/database.ts";
import { findOwner, findTrust } from "../vault/store/identities.ts";
import { manifestsWithDigest } from "../vault/store/places.ts";
import { decodeManifest, MAX_MANIFEST_BYTES, parseManifest } from "./manifest/file.ts";
import { DEFAULT_MANIFEST, type Manifest } from "./manifest/manifest.ts";

export const MANIFEST_NAME = "unseen.toml";
export const DEFAULT_ENVIRONMENT = "dev";

export interface ManifestFile {
  readonly folder: string;
  readonly path: string;
  readonly content: string;
}

export interface Workspace {
  readonly address: Address;
  /** The folder of unseen.toml, or the current one where there is none. */
  readonly root: string;
  readonly manifest: Manifest;
  readonly file?: ManifestFile;
}

/** The nearest unseen.toml at or above `start`. */
export function findManifestFile(start: string): ManifestFile | undefined {
  for (let folder = realpathSync(start); ; folder = dirname(folder)) {
    const file = readManifestFile(folder);
    if (file || folder === dirname(folder)) return file;
  }
}

export function readManifestFile(folder: string): ManifestFile | undefined {
  const path = join(folder, MANIFEST_NAME);
  // A FIFO by that name would hang us, and a running wall keeps the name taken with an empty folder.
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
  return { folder, path, content: decodeManifest(readBounded(path, MAX_MANIFEST_BYTES).expose(), path) };
}

/** What the user last trusted in this folder. */
export async function trustedContent(queries: Queries, folder: string): Promise<string | undefined> {
  if (queries instanceof Store && queries.byToken) return undefined;
  const local = localOf(queries);
  const owner = await findOwner(local);
  return owner && (await findTrust(local, owner.id, folder))?.content;
}

/**
 * Flags come before unseen.toml, and inside a package its folder is the default. A file that is not trusted stops
 * everything, since it could loosen or redirect.
 */
export async function findWorkspace(queries: Queries, cwd: string, flags: Partial<Address>): Promise<Workspace> {
  const file = findManifestFile(cwd);
  if (!file) return workspaceOf(realpathSync(cwd), DEFAULT_MANIFEST, flags);
  const manifest = parseManifest(file.content, file.path);
  if (queries instanceof Store && queries.byToken) {
    if ((await manifestsWithDigest(queries, manifestDigest(file))).length === 0) throw untrustedByMembers(file);
  } else {
    const trusted = await trustedContent(queries, file.folder);
    if (trusted !== file.content) throw untrusted(file, trusted !== undefined);
  }
  const workspace = { ...workspaceOf(file.folder, manifest, flags), file };
  const path = packageAt(workspace.manifest.packages, file.folder, realpathSync(cwd));
  if (path === undefined || flags.folder !== undefined) return workspace;
  return { ...workspace, address: { ...workspace.address, folder: folderOfPackage(path) } };
}

/** The project that is meant here, trusted or not, for a command that shows the name and has it confirmed. */
export function namedProject(cwd: string, flags: Partial<Address>): string {
  const file = flags.project === undefined ? findManifestFile(cwd) : undefined;
  return workspaceOf(cwd, file ? parseManifest(file.content, file.path) : DEFAULT_MANIFEST, flags).address.project;
}

export function workspaceOf(root: string, manifest: Manifest, flags: Partial<Address>): Workspace {
  const project = flags.project ?? manifest.project;
  if (project === undefined) {
    throw new UnseenError(
      "ERR_NO_PROJECT",
      `no ${MANIFEST_NAME} in ${root} or above it names a project`,
      "run unseen init in the project's folder, or pass --project NAME",
    );
  }
  const address = {
    project: checkLabel("project", project),
    environment: checkLabel("environment", flags.environment ?? manifest.environment ?? DEFAULT_ENVIRONMENT),
    folder: checkFolder(flags.folder ?? ""),
  };
  // One project's requirements, references and packages say nothing about another's secrets.
  const foreign = manifest.project !== undefined && manifest.project !== project;
  return {
    address,
    root,
    manifest: foreign ? { ...manifest, require: [], secrets: new Map(), packages: [] } : manifest,
  };
}

export function untrusted(file: ManifestFile, changed: boolean): UnseenError {
  return new UnseenError(
    "ERR_UNTRUSTED",
    changed ? `${file.path} has changed since you trusted it` : `${file.path} is not trusted yet`,
    "review it and accept it: unseen trust",
  );
}

export function untrustedByMembers(file: ManifestFile): UnseenError {
  return new UnseenError(
    "ERR_UNTRUSTED",
    `no member of the token's project has trusted ${file.path} as it is now`,
    "a member runs unseen trust on a checkout that has the same file",
  );
}
