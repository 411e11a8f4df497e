/** Searches files on disk. Paths are Latin-1 strings here, one character a byte, as in git.ts. */
import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  lstatSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  realpathSync,
} from "node:fs";
import { basename, join, relative, resolve } from "node:path";
import { errorCode, explain } from "../../base/errors.ts";
import { ancestors } from "../../base/file-rules.ts";
import { fileError } from "../../os/files.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { Finder, Hit, Searched } from "./finder.ts";
import { Git, readable } from "./git.ts";

const CHUNK_BYTES = 1024 * 1024;
/** Large, and filled by package managers. They are passed over unless git could commit them, or the user names them. */
const DEPENDENCIES = new Set(["node_modules", ".venv", "venv", "vendor", "target", ".tox", ".terraform", "Pods"]);

/** A file or folder, and the top of the innermost repository that holds it. */
interface Entry {
  readonly path: string;
  readonly repository: string | undefined;
}

export async function searchWorkTree(
  finder: Finder,
  user: Surroundings,
  root: string,
  paths: readonly string[],
): Promise<Searched> {
  const walk = new Walk(finder);
  for (const entry of startingPoints(paths.length > 0 ? paths : [root], user.cwd, finder)) walk.visit(entry);
  while (walk.deferred.length > 0) {
    const folders = walk.deferred.splice(0).filter(({ repository }) => repository !== undefined);
    const ignored = await ignoredAmong(folders, user, root);
    for (const folder of folders) if (!ignored.has(folder.path)) walk.visit(folder);
  }

  const ignored = await ignoredAmong([...walk.found, ...walk.failed], user, root);
  const cwd = realPath(user.cwd);
  const shown = (path: string) => readable(relative(cwd, path)) || ".";
  const unread: string[] = [];
  for (const { path, error } of walk.failed) {
    const { message } = explain(fileError("read", shown(path), error));
    // A database's data folder belongs to another user, and git will not commit it.
    if (ignored.has(path)) user.warn(finder.mask(`${message}; git ignores it`));
    else unread.push(message);
  }
  const sightings = walk.found
    .sort((one, other) => (one.path < other.path ? -1 : 1))
    .flatMap(({ path, hits }) => hits.map((hit) => ({ path: shown(path), ignored: ignored.has(path), ...hit })));
  return { sightings, searched: walk.searched, unread };
}

/** A link that the user names is followed. */
function startingPoints(paths: readonly string[], cwd: string, finder: Finder): Entry[] {
  return paths.map((given) => {
    try {
      const path = realPath(resolve(cwd, given));
      return { path, repository: [path, ...ancestors(path)].find(isRepository) };
    } catch (error) {
      throw fileError("read", finder.mask(given), error);
    }
  });
}

class Walk {
  readonly found: (Entry & { hits: Hit[] })[] = [];
  readonly failed: (Entry & { error: unknown })[] = [];
  /** Folders of dependencies, which were not entered. */
  readonly deferred: Entry[] = [];
  searched = 0;
  readonly #seen = new Set<string>();
  /** Used in turn, because a search looks back into the chunk before. */
  readonly #buffers = [Buffer.alloc(CHUNK_BYTES), Buffer.alloc(CHUNK_BYTES)];

  constructor(private readonly finder: Finder) {}

  visit(start: Entry): void {
    const pending = [start];
    for (let entry = pending.pop(); entry; entry = pending.pop()) {
      if (this.#seen.has(entry.path)) continue;
      try {
        const stats = lstatSync(bytesOf(entry.path));
        const deferred = entry !== start && stats.isDirectory() && DEPENDENCIES.has(basename(entry.path));
        if (deferred) this.deferred.push(entry);
        else if (stats.isDirectory()) for (const child of childrenOf(entry)) pending.push(child);
        else if (stats.isFile()) this.#note(entry, this.#searchFile(entry.path));
        else if (stats.isSymbolicLink())
          this.#note(entry, this.finder.find(readlinkSync(bytesOf(entry.path), "buffer")));
        if (!deferred) this.#seen.add(entry.path);
      } catch (error) {
        if (errorCode(error) === undefined) throw error;
        if (errorCode(error) !== "ENOENT") this.failed.push({ ...entry, error });
      }
    }
  }

  #note(entry: Entry, hits: Hit[]): void {
    this.searched++;
    if (hits.length > 0) this.found.push({ ...entry, hits });
  }

  /** The file may have become a link or a FIFO since it was listed. */
  #searchFile(path: string): Hit[] {
    const fd = openSync(bytesOf(path), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    try {
      const search = this.finder.open();
      for (let left = fstatSync(fd).size; left > 0; ) {
        const buffer = this.#buffers.reverse()[0] as Buffer;
        const count = readSync(fd, buffer);
        if (count === 0) break;
        search.push(buffer.subarray(0, count));
        left -= count;
      }
      return search.hits;
    } finally {
      closeSync(fd);
    }
  }
}

function childrenOf({ path, repository }: Entry): Entry[] {
  const names = readdirSync(bytesOf(path), "buffer").map((name) => Buffer.from(name).toString("latin1"));
  const inside = names.includes(".git") ? path : repository;
  return names.filter((name) => name !== ".git").map((name) => ({ path: join(path, name), repository: inside }));
}

/** Asks each entry's own repository. Where git is missing or fails, nothing counts as ignored. */
async function ignoredAmong(entries: readonly Entry[], user: Surroundings, root: string): Promise<Set<string>> {
  const ignored = new Set<string>();
  for (const [top, inside] of Map.groupBy(entries, ({ repository }) => repository)) {
    const git = top === undefined ? undefined : Git.at(readable(top), user, root);
    if (top === undefined || !git) continue;
    // "./" keeps a name that starts with a colon from being read as a pathspec's magic.
    const input = bytesOf(inside.map(({ path }) => `./${relative(top, path)}\0`).join(""));
    try {
      const names = await git.list(["check-ignore", "-z", "--stdin"], "\0", { input, upToStatus: 1 });
      for (const name of names) ignored.add(join(top, name));
    } catch {
      user.warn("git could not say which files it ignores; see whether git status works here");
    }
  }
  return ignored;
}

function isRepository(folder: string): boolean {
  return existsSync(bytesOf(join(folder, ".git")));
}

function realPath(path: string): string {
  return Buffer.from(realpathSync(path)).toString("latin1");
}

function bytesOf(path: string): Buffer {
  return Buffer.from(path, "latin1");
}
