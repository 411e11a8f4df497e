/** Tells when a file that is being imported belongs to one package of a monorepo, and not to the whole project. */

import { existsSync, readFileSync, realpathSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { isEnvFile, isWithin } from "../base/file-rules.ts";
import { checkPackagePath, folderOfPackage, packageAt } from "../base/packages.ts";
import { list } from "../os/files.ts";
import { addPackage, checkTrust, type Session } from "./trust.ts";
import { findWorkspace } from "./workspace.ts";

const PACKAGE_FILE =
  /^(?:package\.json|deno\.jsonc?|pyproject\.toml|requirements\.txt|Pipfile|(?:setup|manage)\.py|go\.mod|Cargo\.toml|Gemfile|composer\.json|pom\.xml|build\.gradle(?:\.kts)?|mix\.exs|.*\.csproj|Dockerfile)$/;
const PACKAGE_PARENTS = ["apps", "packages", "services"];
const WORKSPACE_FILES = ["pnpm-workspace.yaml", "go.work", "turbo.json", "nx.json", "lerna.json"];
const SKIPPED = /^(?:\.|(?:node_modules|vendor|venv|target|dist|build)$)/;
const SEARCH_DEPTH = 3;

/** The session in the folder that a file's variables belong in. A package that is new is added to unseen.toml. */
export async function sessionForFile(session: Session, file: string): Promise<Session> {
  const { vault, workspace } = session;
  const path = packageOfFile(session, file);
  if (path === undefined) return realpathSync(dirname(file)) === workspace.root ? session.inFolder("") : session;
  if (!workspace.file || workspace.manifest.packages.includes(path)) return session.inFolder(folderOfPackage(path));
  await addPackage(vault, workspace.file, path);
  const edited = await findWorkspace(vault.database, workspace.root, workspace.address);
  await checkTrust(vault, edited.file);
  return session.inFolder(folderOfPackage(path), edited);
}

/** The path of the package that the file belongs to, whether unseen.toml lists it yet or not. */
function packageOfFile({ workspace, vault }: Session, path: string): string | undefined {
  const { root, manifest, file, address } = workspace;
  const folder = realpathSync(dirname(path));
  if (!file || manifest.project !== address.project || folder === root || !isWithin(folder, root)) return undefined;
  const around = packageAt(manifest.packages, root, folder);
  if (around === relative(root, folder) || vault.unlockedBy === "token" || !looksLikePackage(folder)) return around;
  // A project whose one app lives in a subfolder is no monorepo.
  const several =
    manifest.packages.length > 0 || declaresWorkspaces(root) || hasOtherEnvFile(root, folder, SEARCH_DEPTH);
  return several ? checkPackagePath(relative(root, folder)) : undefined;
}

function looksLikePackage(folder: string): boolean {
  return (
    PACKAGE_PARENTS.includes(basename(dirname(folder))) || list(folder).some(({ name }) => PACKAGE_FILE.test(name))
  );
}

function declaresWorkspaces(root: string): boolean {
  const manifest = list(root).find((entry) => entry.name === "package.json" && entry.isFile());
  if (manifest && /"workspaces"\s*:/.test(readFileSync(join(root, manifest.name), "utf8"))) return true;
  return WORKSPACE_FILES.some((name) => existsSync(join(root, name)));
}

function hasOtherEnvFile(folder: string, own: string, depth: number): boolean {
  if (folder === own) return false;
  return list(folder).some((entry) => {
    if (!entry.isDirectory()) return isEnvFile(entry.name);
    return depth > 0 && !SKIPPED.test(entry.name) && hasOtherEnvFile(join(folder, entry.name), own, depth - 1);
  });
}
