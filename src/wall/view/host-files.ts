/** Careful looks at host files, many of which an earlier guest could have written. */
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { errorCode } from "../../base/errors.ts";
import { isWithin, isWithinAny } from "../../base/file-rules.ts";

export interface SymbolicLink {
  readonly path: string;
  readonly target: string;
}

/** Where a path really leads, and the symbolic links on the way. */
export interface Traced {
  readonly real: string;
  readonly links: readonly SymbolicLink[];
}

const MAX_LINKS = 40;

/** `lstat`, or nothing for a path that is missing or out of our reach. */
export function inspect(path: string): fs.Stats | undefined {
  try {
    return fs.lstatSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

export function list(folder: string): fs.Dirent[] {
  try {
    return fs.readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

/** Nothing if the path does not exist. */
export function trace(path: string): Traced | undefined {
  if (!fs.existsSync(path)) return undefined;
  const links: SymbolicLink[] = [];
  const parts = path.split("/");
  let real = "/";
  for (let part = parts.shift(); part !== undefined; part = parts.shift()) {
    const next = join(real, part);
    if (part === "" || !inspect(next)?.isSymbolicLink()) {
      real = next;
      continue;
    }
    const target = fs.readlinkSync(next);
    if (links.push({ path: next, target }) > MAX_LINKS) return undefined;
    parts.unshift(...target.split("/"));
    if (target.startsWith("/")) real = "/";
  }
  return { real, links };
}

/** Whether a guest could have chosen where the path leads, by planting a link that leaves the folders it writes. */
export function isSteerable({ real, links }: Traced, writable: readonly string[]): boolean {
  return links.some((link) =>
    writable.some((folder) => isWithin(dirname(link.path), folder) && !isWithin(real, folder)),
  );
}

/** A path that no guest can have written or redirected. */
export function traceTrusted(path: string, writable: readonly string[]): Traced | undefined {
  const traced = trace(path);
  return traced && !isWithinAny(traced.real, writable) && !isSteerable(traced, writable) ? traced : undefined;
}

/** A regular file's bytes. Anything else, such as a link or a pipe that would block, gives nothing. */
export function readRegular(path: string, maxBytes = 1024 * 1024): Buffer | undefined {
  let fd: number;
  try {
    fd = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK | fs.constants.O_NOFOLLOW);
  } catch (error) {
    if (errorCode(error) === "EMFILE") throw error;
    return undefined;
  }
  try {
    const stats = fs.fstatSync(fd);
    return stats.isFile() && stats.size <= maxBytes ? fs.readFileSync(fd) : undefined;
  } finally {
    fs.closeSync(fd);
  }
}
