/** Where git keeps a work tree's data, and which of those files make git run something. */
import { dirname, join, resolve } from "node:path";
import { ancestors, isWithin } from "../../base/file-rules.ts";
import { inspect, list, readRegular, trace } from "../../os/files.ts";
import type { Guard } from "./view.ts";

export interface Repository {
  readonly workTree: string;
  /** Holds HEAD and the index. */
  readonly gitFolder: string;
  /** Holds the objects, config and hooks. It differs from `gitFolder` in a linked work tree. */
  readonly commonFolder: string;
}

const MAX_MODULE_DEPTH = 8;

function follow(file: string, pattern: RegExp): string | undefined {
  const written = pattern.exec(readRegular(file)?.toString() ?? "")?.[1];
  return written === undefined ? undefined : trace(resolve(dirname(file), written))?.real;
}

export function repositoryAt(workTree: string): Repository | undefined {
  const entry = trace(join(workTree, ".git"))?.real;
  if (entry === undefined) return undefined;
  const gitFolder = inspect(entry)?.isDirectory() ? entry : follow(entry, /^gitdir: (.+)/);
  if (gitFolder === undefined || list(gitFolder).length === 0) return undefined;
  return { workTree, gitFolder, commonFolder: follow(join(gitFolder, "commondir"), /^(.+)/) ?? gitFolder };
}

/** The repository that the project is part of. One that spans HOME, as for dotfiles, does not count. */
export function enclosingRepository(root: string, home: string): Repository | undefined {
  for (const folder of [root, ...ancestors(root)]) {
    if (folder !== root && (isWithin(home, folder) || inspect(folder)?.uid !== inspect(root)?.uid)) break;
    const repository = repositoryAt(folder);
    if (repository) return repository;
  }
  return undefined;
}

/** Whether git's data names this work tree in return. A `.git` file alone could point at any repository. */
export function ownsItsData({ workTree, gitFolder, commonFolder }: Repository): boolean {
  const entry = join(workTree, ".git");
  if (gitFolder === entry) return commonFolder === gitFolder;
  if (gitFolder === commonFolder) return follow(join(gitFolder, "config"), /^\s*worktree = (.+)/m) === workTree;
  return dirname(gitFolder) === join(commonFolder, "worktrees") && follow(join(gitFolder, "gitdir"), /^(.+)/) === entry;
}

export function repositoryGuards(repositories: readonly Repository[]): Guard[] {
  const inUse = new Set(repositories.map(({ gitFolder }) => gitFolder));
  const commonFolders = new Set(repositories.flatMap(({ commonFolder }) => withModules(commonFolder, 0)));
  const pointers = repositories.map(({ workTree }) => join(workTree, ".git")).filter((path) => !inUse.has(path));
  return [
    ...pointers.map((path) => ({ path })),
    ...[...commonFolders].flatMap((folder) => folderGuards(folder, inUse)),
  ];
}

function folderGuards(common: string, inUse: ReadonlySet<string>): Guard[] {
  const perWorkTree = /worktreeconfig/i.test(readRegular(join(common, "config"))?.toString() ?? "");
  const ownConfig = (folder: string) => (perWorkTree ? [{ path: join(folder, "config.worktree"), content: "" }] : []);
  const linked = subfolders(join(common, "worktrees")).flatMap((folder) => {
    // Git would prune the record of a work tree that it cannot see.
    if (!inUse.has(folder)) return [{ path: folder }];
    return [{ path: join(folder, "commondir") }, { path: join(folder, "gitdir") }, ...ownConfig(folder)];
  });
  return [
    { path: join(common, "config"), content: "" },
    { path: join(common, "hooks") },
    // This file would send git to another folder for its config and hooks.
    { path: join(common, "commondir"), content: "./\n" },
    // Git would adopt a folder that it found there for a submodule, config and all.
    ...(list(join(common, "modules")).length === 0 ? [{ path: join(common, "modules") }] : []),
    ...ownConfig(common),
    ...linked,
  ];
}

function subfolders(folder: string): string[] {
  return list(folder).flatMap((entry) => (entry.isDirectory() ? [join(folder, entry.name)] : []));
}

/** A git folder and those of its submodules, whose names may hold slashes. */
function withModules(folder: string, depth: number): string[] {
  if (depth > MAX_MODULE_DEPTH) return [];
  const isGitFolder = depth === 0 || inspect(join(folder, "config"))?.isFile();
  const below = subfolders(isGitFolder ? join(folder, "modules") : folder).flatMap((at) => withModules(at, depth + 1));
  return isGitFolder ? [folder, ...below] : below;
}
