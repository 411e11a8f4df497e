import { chmodSync, closeSync, constants, lstatSync, mkdirSync, openSync, unlinkSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { MACOS } from "../../os/libc.ts";
import { isInMemory } from "../../os/memory-folder.ts";

/** A guest may have changed the folder since it was made. On macOS it is a RAM disk, which the runner checked. */
export function readySecretsFolder(folder: string): void {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (MACOS || isInMemory(folder)) chmodSync(folder, 0o700);
  else throw new UnseenError("ERR_WALL_FILE", `${folder} is not in memory, so no secret is written there`);
}

/** A file that the guest has removed already counts as gone. */
export function purge(paths: readonly string[]): void {
  for (const path of paths) {
    let problem: string | undefined;
    try {
      problem = shred(path);
    } catch (error) {
      problem = errorCode(error) ?? "it failed";
    }
    if (problem) throw new UnseenError("ERR_PURGE", `${path} could not be overwritten and removed: ${problem}`);
  }
}

/** Returns what went wrong, if anything did. */
function shred(path: string): string | undefined {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return undefined;
  if (!stats.isFile() || stats.size > MAX_VALUE_BYTES) return "something else has taken its place";
  chmodSync(dirname(path), 0o700);
  chmodSync(path, 0o600);
  const fd = openSync(path, constants.O_WRONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    writeFileSync(fd, Buffer.alloc(stats.size));
  } finally {
    closeSync(fd);
  }
  unlinkSync(path);
  return lstatSync(path, { throwIfNoEntry: false }) && "it is still there";
}
