/**
 * A mount needs something to land on, so a guarded path that is missing gets a mountpoint while any sandbox runs.
 * It is an empty folder wherever possible, since git does not see one. The sticky bit marks it as ours, and each
 * sandbox holds a shared lock on it: removing it would take it from under the others.
 */
import * as fs from "node:fs";
import { dirname } from "node:path";
import { attempt, errorCode, UnseenError } from "../../base/errors.ts";
import { tryLock } from "../../os/file-lock.ts";
import { inspect } from "../../os/files.ts";
import type { Guard } from "../view/view.ts";

const STICKY = 0o1000;
const ATTEMPTS = 400;
const RETRY_MS = 5;

function isMountpoint(stats: fs.Stats | undefined): stats is fs.Stats {
  return stats !== undefined && (stats.mode & (STICKY | 0o002)) === STICKY && stats.uid === process.getuid?.();
}

function open(path: string): number | undefined {
  return attempt(() => fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK));
}

/** Makes sure that the path exists until `cleanup` runs. False if neither we nor a guest could create it. */
export function holdMountpoint(guard: Guard, cleanup: AsyncDisposableStack): boolean {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    if (!inspect(guard.path) && !create(guard)) return false;
    const stats = inspect(guard.path);
    if (stats && !isMountpoint(stats)) return true;
    const fd = open(guard.path);
    if (fd === undefined) continue;
    if (tryLock(fd, guard.path, "shared")) {
      cleanup.defer(() => fs.closeSync(fd));
      return true;
    }
    fs.closeSync(fd);
    Bun.sleepSync(RETRY_MS);
  }
  throw new UnseenError(
    "ERR_WALL_GUARD",
    `${guard.path} cannot be locked`,
    "stop other sandboxes here, then remove it",
  );
}

function create({ path, content }: Guard): boolean {
  try {
    if (content === undefined) fs.mkdirSync(path, STICKY | 0o755);
    else createFile(path, content);
  } catch (error) {
    const code = errorCode(error);
    if (code === "EEXIST") return true;
    // The owner of a folder could make it writable again.
    if (code === "EROFS" || (code === "EACCES" && inspect(dirname(path))?.uid !== process.getuid?.())) return false;
    const hint = `make ${dirname(path)} writable, or take it out of files.write`;
    throw new UnseenError("ERR_WALL_GUARD", `${path} cannot be guarded (${code})`, hint);
  }
  return true;
}

/** Git must never find it half written. */
function createFile(path: string, content: string): void {
  const draft = `${path}.unseen-${process.pid}`;
  const fd = fs.openSync(draft, "wx");
  try {
    fs.writeSync(fd, content);
    fs.fchmodSync(fd, STICKY | 0o644);
    fs.linkSync(draft, path);
  } finally {
    fs.closeSync(fd);
    fs.unlinkSync(draft);
  }
}

/** Removes a mountpoint that no sandbox holds. One that the user has filled meanwhile becomes theirs. */
export function releaseMountpoint({ path, content }: Guard): void {
  const fd = isMountpoint(inspect(path)) ? open(path) : undefined;
  if (fd === undefined) return;
  try {
    const stats = fs.fstatSync(fd);
    if (!tryLock(fd, path, "exclusive")) return;
    if (stats.isDirectory() && fs.readdirSync(path).length === 0) fs.rmdirSync(path);
    else if (stats.isFile() && stats.size === content?.length) fs.unlinkSync(path);
    else fs.fchmodSync(fd, stats.mode & 0o777);
  } catch {
    // The next sandbox in this project tries again.
  } finally {
    fs.closeSync(fd);
  }
}
