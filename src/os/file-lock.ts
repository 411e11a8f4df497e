/** The one way for processes to take turns. The kernel drops a lock when its holder ends, so none is ever stale. */
import { fstatSync } from "node:fs";
import { inspect } from "./files.ts";
import { cFunction } from "./libc.ts";

const OPERATIONS = { shared: 1, exclusive: 2 } as const;
const WITHOUT_WAITING = 4;

const flock = cFunction("flock", ["i32", "i32"]);

/**
 * Locks the file or folder that was opened from `path`, until `fd` is closed. False if another holder is in the way,
 * and also if the last one removed or replaced it: a lock on what no longer has the name keeps nobody out.
 */
export function tryLock(fd: number, path: string, mode: keyof typeof OPERATIONS): boolean {
  return flock(fd, OPERATIONS[mode] | WITHOUT_WAITING) === 0 && fstatSync(fd).ino === inspect(path)?.ino;
}
