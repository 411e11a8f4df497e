/** The keeper's socket, and the note that it leaves beside it. A sandbox is running while that socket has a listener. */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { errorCode } from "../../base/errors.ts";
import { connectUnix, listenUnix } from "../../os/descriptors.ts";
import type { Folder } from "./folders.ts";
import { replaceFile } from "./manifest.ts";

const SOCKET = "keeper.sock";
const NOTE = "keeper.json";
const NOBODY_THERE = ["ENOENT", "ECONNREFUSED"];

export interface DaemonNote {
  /** Until it has stopped in good order. */
  readonly keeper?: { readonly pid: number; readonly started: string };
  /** What came up as it stopped. */
  readonly warnings?: readonly string[];
}

export function socketPath(folder: Folder): string {
  return join(folder.path, SOCKET);
}

/** The caller holds the folder's lock, and has found no keeper. */
export function openDoor(folder: Folder): number {
  rmSync(socketPath(folder), { force: true });
  return atSocket(folder, listenUnix);
}

/** A connection, or nothing if no keeper runs. It never waits. */
export function knock(folder: Folder): number | undefined {
  try {
    return atSocket(folder, (path) => connectUnix(path, { wait: false }));
  } catch (error) {
    if (NOBODY_THERE.includes(errorCode(error) ?? "")) return undefined;
    throw error;
  }
}

export function readNote(folder: Folder): DaemonNote {
  try {
    return { ...JSON.parse(readFileSync(join(folder.path, NOTE), "utf8")) };
  } catch {
    return {};
  }
}

export function writeNote(folder: Folder, note: DaemonNote): void {
  replaceFile(join(folder.path, NOTE), JSON.stringify(note));
}

/** A socket's path has room for about 100 bytes, so a longer one is reached from inside its folder. */
function atSocket(folder: Folder, open: (path: string) => number): number {
  try {
    return open(socketPath(folder));
  } catch (error) {
    if (errorCode(error) !== "ERR_SOCKET_PATH") throw error;
  }
  const before = process.cwd();
  process.chdir(folder.path);
  try {
    return open(SOCKET);
  } finally {
    process.chdir(before);
  }
}
