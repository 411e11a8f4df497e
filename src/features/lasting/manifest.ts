/** manifest.json: what a sandbox or a snapshot is made from. It can be read without a key, and not changed without one. */
import { join } from "node:path";
import type { Authenticator, MacFields } from "../../base/crypto/hash.ts";
import { UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES } from "../../base/limits.ts";
import type { SandboxRequest } from "../../launch/request.ts";
import { readBounded, replaceFile } from "../../os/files.ts";
import type { Address } from "../../vault/listing.ts";
import type { Folder, FolderKind } from "./folders.ts";
import type { Purge } from "./types.ts";

const FORMAT = 1;
const FILE = "manifest.json";

/** How to start a sandbox: references and paths, never values. */
export interface Recipe {
  readonly address: Address;
  /** The project's folder. */
  readonly root: string;
  /** Whether that folder had an unseen.toml, which must then be there at every start. */
  readonly governed: boolean;
  /** What the request's relative paths are read against. */
  readonly cwd: string;
  readonly request: SandboxRequest;
  readonly program?: string;
}

interface Common {
  readonly name: string;
  readonly created_at: string;
  readonly recipe: Recipe;
  /** The names of the sandbox's own secrets. A snapshot has none of their values. */
  readonly own_secrets: readonly string[];
}

export interface SandboxManifest extends Common {
  /** Ties what is sealed to this sandbox, and not to a later one of its name. */
  readonly id: string;
}

export interface SnapshotManifest extends Common {
  readonly sandbox: string;
  readonly purge: Purge;
  readonly files: number;
  readonly bytes: number;
}

/** With `records` it is authenticated. Without, it is fit only to be shown. */
export function readManifest<Content extends Common = SandboxManifest>(
  folder: Folder,
  records?: Authenticator,
): Content {
  const path = join(folder.path, FILE);
  let stored: { format?: unknown; manifest?: Content; mac?: unknown } | undefined;
  try {
    stored = JSON.parse(readBounded(path, MAX_FILE_BYTES).expose().toString());
  } catch {
    if (!folder.exists) throw folder.missing();
  }
  if (typeof stored?.format === "number" && stored.format > FORMAT) {
    throw new UnseenError("ERR_SANDBOX_FORMAT", `${path} was written by a newer Unseen`, "upgrade Unseen");
  }
  const manifest = stored?.manifest;
  if (stored?.format !== FORMAT || !manifest || !isShowable(manifest)) throw damaged(folder, FILE);
  // A disk that ignores case finds a folder under other names too.
  if (manifest.name.toLowerCase() === folder.name.toLowerCase() && manifest.name !== folder.name)
    throw folder.missing();
  if (!records) return manifest;
  const mac = Buffer.from(String(stored.mac), "hex");
  if (manifest.name === folder.name && records.verify(fieldsOf(folder.kind, manifest), mac)) return manifest;
  throw damaged(folder, FILE);
}

export function writeManifest(
  folder: string,
  manifest: SandboxManifest | SnapshotManifest,
  records: Authenticator,
): void {
  const mac = records.sign(fieldsOf("id" in manifest ? "sandbox" : "snapshot", manifest)).toHex();
  replaceFile(join(folder, FILE), `${JSON.stringify({ format: FORMAT, manifest, mac }, null, 2)}\n`);
}

export function damaged({ kind, name }: Folder, file: string): UnseenError {
  return new UnseenError(
    "ERR_DECRYPT_AUTH",
    `${file} of ${kind} ${name} was made with another vault or token, or is damaged or edited`,
    `use the one that made it, or remove it: unseen sandbox rm ${kind === "snapshot" ? "--snapshot " : ""}${name}`,
  );
}

function fieldsOf(kind: FolderKind, manifest: Common): MacFields {
  return [`${kind} manifest`, FORMAT, JSON.stringify(manifest)];
}

function isShowable({ name, created_at, recipe, own_secrets }: Partial<Common>): boolean {
  const { project, environment, folder } = recipe?.address ?? {};
  const texts = [name, created_at, project, environment, folder, recipe?.root, recipe?.request?.backend ?? ""];
  const isText = (value: unknown) => typeof value === "string";
  return Array.isArray(own_secrets) && [...texts, ...own_secrets].every(isText) && recipe?.request instanceof Object;
}
