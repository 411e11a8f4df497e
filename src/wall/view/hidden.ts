/** Turns the paths to hide into masks that leave git undisturbed. */
import { lstatSync } from "node:fs";
import { join, relative } from "node:path";
import { isWithin } from "../../base/file-rules.ts";
import { readRegular } from "../../os/files.ts";
import { type GuestRepository, withoutGitCredentials } from "./git-config.ts";
import { type IndexEntry, indexEntries } from "./git-index.ts";
import type { Repository } from "./repositories.ts";
import type { Guard, Hidden, TrackedFile } from "./view.ts";

const MAX_INDEX_BYTES = 512 * 1024 * 1024;
export const GIT_LOGIN = "a login in git's config";

export interface Masks {
  readonly hidden: Hidden[];
  readonly repositories: GuestRepository[];
}

export function planMasks(paths: readonly string[], guards: readonly Guard[], all: readonly Repository[]): Masks {
  const everyTracked: TrackedFile[] = [];
  const fixed = guards.map(({ path }) => path);
  const repositories = all.flatMap((repository) => {
    const below = (list: readonly string[]) =>
      list
        .filter((path) => path !== repository.workTree && isWithin(path, repository.workTree))
        .map((path) => relative(repository.workTree, path))
        .filter((path) => !`/${path}/`.includes("/.git/"));
    const guest = { gitFolder: repository.gitFolder, masked: below(paths), fixed: below(fixed) };
    const tracked = trackedFiles(repository, guest.masked);
    for (const file of tracked) everyTracked.push(file);
    return guest.masked.length + guest.fixed.length > 0 ? [{ ...guest, tracksMasked: tracked.length > 0 }] : [];
  });
  const hidden = paths.flatMap((path): Hidden[] => {
    // Any failure but absence stops the start: a file that cannot be examined cannot be hidden.
    const stats = lstatSync(path, { throwIfNoEntry: false });
    if (!stats) return [];
    const isFolder = stats.isDirectory();
    const own = everyTracked.filter((file) => (file.path === path ? !isFolder : isFolder && isWithin(file.path, path)));
    return [{ path, isFolder, tracked: own, watched: !stats.isSocket() }];
  });
  return { hidden, repositories };
}

/** The entries at or below `paths`, which are relative to the work tree. Their own paths are absolute. */
function trackedFiles({ workTree, gitFolder, commonFolder }: Repository, paths: readonly string[]): IndexEntry[] {
  const index = paths.length > 0 ? readRegular(join(gitFolder, "index"), MAX_INDEX_BYTES) : undefined;
  if (!index) return [];
  const config = readRegular(join(commonFolder, "config"))?.toString() ?? "";
  const entries = indexEntries(index, paths, /objectformat\s*=\s*sha256/i.test(config) ? 32 : 20);
  return entries.map((entry) => ({ ...entry, path: join(workTree, entry.path) }));
}

/** The entries at or below `paths`, which are absolute, in every repository that holds one. */
export function trackedAmong(paths: readonly string[], repositories: readonly Repository[]): IndexEntry[] {
  return repositories.flatMap((repository) => {
    const within = paths.filter((path) => isWithin(path, repository.workTree));
    const wanted = within.map((path) => relative(repository.workTree, path));
    return trackedFiles(repository, wanted);
  });
}

/** A mask for a git config file that holds a login, such as a token in a remote's URL. */
export function maskGitCredentials(path: string): Hidden[] {
  const text = readRegular(path)?.toString();
  const cleaned = text === undefined ? undefined : withoutGitCredentials(text);
  if (cleaned === undefined || cleaned === text) return [];
  return [{ path, isFolder: false, tracked: [], content: Buffer.from(cleaned), credential: GIT_LOGIN, watched: true }];
}
