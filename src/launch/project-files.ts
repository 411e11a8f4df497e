/** What a project's variables mean for its files: those that they point to, and the dotenv files that held them. */

import { statSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { attempt } from "../base/errors.ts";
import { isWithin } from "../base/file-rules.ts";
import { MAX_FILE_BYTES } from "../base/limits.ts";
import { folderOfPackage, pathsNamedBy, splitKey } from "../base/packages.ts";
import { someNames } from "../base/text/messages.ts";
import { readBounded } from "../os/files.ts";
import { type Delivery, givesRealValue } from "../project/policy.ts";
import type { Session } from "../project/trust.ts";
import { formatExport, whyNotExported } from "../vault/formats/export-file.ts";
import type { Contents } from "../vault/secrets/contents.ts";
import { readAll } from "../vault/secrets/reading.ts";
import type { CredentialFile, Wall } from "../wall/types.ts";
import { bytesOf, type Variables, variablesIn } from "./deliver.ts";

const LOADED_BY_DEFAULT = [".env", ".env.local"];
const MAX_PATH_BYTES = 1024;
const ASSIGNED_NAME = /^(?:\xef\xbb\xbf)?[ \t]*(?:export[ \t]+)?(\w[\w.-]*)[ \t]*[=:]/gm;

/** The files that plain variables may name, from the folder of the package that each belongs to. */
export async function filesPointedTo(
  { workspace, user }: Session,
  contents: Contents,
  plan: readonly Delivery[],
): Promise<string[]> {
  const specs = plan
    .map(({ spec }) => spec)
    .filter(({ kind, origin }) => kind === "plain" && origin.at === "vault" && origin.length <= MAX_PATH_BYTES);
  using values = await readAll(contents, specs);
  return [...values].flatMap(([key, value]) => {
    const folder = splitKey(key).folder ?? workspace.address.folder;
    const path = workspace.manifest.packages.find((each) => folderOfPackage(each) === folder) ?? ".";
    return pathsNamedBy(value.expose().toString(), [workspace.root, resolve(workspace.root, path)], user.env.HOME);
  });
}

/** By path, with the vault folder whose variables each is filled from. */
export function dotenvFiles({ workspace: { root, manifest, address } }: Session): Map<string, string> {
  const served = manifest.packages.filter((path) => address.folder === "" || address.folder === folderOfPackage(path));
  const files = ["", ...served].flatMap((path) =>
    LOADED_BY_DEFAULT.map((name) => [join(root, path, name), folderOfPackage(path)] as const),
  );
  return new Map(files.filter(([path]) => isSmallFile(path)));
}

/**
 * Some loaders read the file alone, so a hidden one is given what the guest's environment has for its names. It holds
 * no real value, and no other name, since strict loaders refuse those.
 */
export async function fillDotenvFiles(
  wall: Wall,
  files: ReadonlyMap<string, string>,
  { plan, variables }: { plan: readonly Delivery[]; variables: Variables },
): Promise<void> {
  const real = new Set(plan.filter(givesRealValue).map(({ spec }) => spec.key));
  const harmless = new Map([...variables].filter(([key]) => !real.has(key)));
  for (const [path, folder] of files) {
    const names = namesIn(path);
    const entries = [...variablesIn(plan, harmless, folder)]
      .filter(([key]) => names.has(key))
      .map(([key, content]) => ({ key, value: bytesOf(content) }))
      .filter((entry) => whyNotExported("dotenv", entry) === undefined);
    await wall.fillDotenv(path, Buffer.from(formatExport("dotenv", entries)).toString());
  }
}

/** One line, or none. */
export function describeCredentialFiles(files: readonly CredentialFile[], root: string): string[] {
  const parts = [...Map.groupBy(files, ({ shown }) => shown)].map(([shown, group]) => {
    const names = someNames(group.map(({ path }) => (isWithin(path, root) ? relative(root, path) : path)));
    return `${shown === "copy" ? "with stand-ins" : "blank"}: ${names}`;
  });
  return parts.length > 0 ? [`a sandbox sees credential files ${parts.join("; ")}`] : [];
}

function isSmallFile(path: string): boolean {
  const stat = attempt(() => statSync(path, { throwIfNoEntry: false }));
  return stat?.isFile() === true && stat.size <= MAX_FILE_BYTES;
}

/** None for a file that cannot be read, which then stays blank. */
function namesIn(path: string): Set<string | undefined> {
  try {
    using content = readBounded(path, MAX_FILE_BYTES);
    return new Set(
      content
        .expose()
        .toString("latin1")
        .replaceAll("\0", "")
        .matchAll(ASSIGNED_NAME)
        .map(([, name]) => name),
    );
  } catch {
    return new Set();
  }
}
