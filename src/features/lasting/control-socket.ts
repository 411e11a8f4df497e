/**
 * The daemon's socket, from both ends, and the note that it leaves beside it. A sandbox is running while that socket
 * has a listener. A connection carries descriptors alone, and the first, from the daemon, is the socket for messages.
 */
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { attempt, errorCode, UnseenError } from "../../base/errors.ts";
import { Channel } from "../../os/channel.ts";
import {
  acceptUnix,
  close,
  connectUnix,
  listenUnix,
  receiveDescriptors,
  sendDescriptors,
  signalConnections,
  socketPair,
} from "../../os/descriptors.ts";
import { inspect, replaceFile } from "../../os/files.ts";
import { isReadable } from "../../os/streams.ts";
import type { Folder } from "./folders.ts";
import { MAX_MESSAGE_BYTES } from "./protocol.ts";

/** These names, and the note's `keeper`, are what a daemon of any version has on disk. */
const SOCKET = "keeper.sock";
const NOTE = "keeper.json";
const NOBODY_THERE = ["ENOENT", "ECONNREFUSED", "ECONNRESET"];
const CHECK_MS = 1000;
const LONGEST_RETRY_MS = 20;

export interface DaemonNote {
  /** Until it has stopped in good order. */
  readonly keeper?: { readonly pid: number; readonly started: string };
  /** What came up as it stopped. */
  readonly warnings?: readonly string[];
}

function socketPath(folder: Folder): string {
  return join(folder.path, SOCKET);
}

/** The caller holds the folder's lock, and has found no daemon. */
export function openControlSocket(folder: Folder): number {
  rmSync(socketPath(folder), { force: true });
  return atSocket(folder, listenUnix);
}

/** The event loop cannot watch the listener for us: it would take the connections, and drop their descriptors. */
export function acceptClients(listener: number, serve: (channel: Channel) => void): Disposable {
  let open = true;
  const admitAll = () => {
    while (open && admit(listener, serve));
  };
  process.on("SIGIO", admitAll);
  signalConnections(listener);
  admitAll();
  // Catches up on connections that could not be taken when they came, as for want of descriptors.
  const timer = setInterval(admitAll, CHECK_MS);
  return {
    [Symbol.dispose]() {
      open = false;
      clearInterval(timer);
    },
  };
}

/** False if nobody was waiting. */
function admit(listener: number, serve: (channel: Channel) => void): boolean {
  let connection: number | undefined;
  try {
    using unlessSent = new DisposableStack();
    connection = unlessSent.adopt(acceptUnix(listener), close);
    const [control, theirs] = socketPair();
    unlessSent.adopt(control, close);
    try {
      sendDescriptors(connection, [theirs]);
    } finally {
      close(theirs);
    }
    unlessSent.move();
    serve(new Channel({ control, descriptors: connection }, MAX_MESSAGE_BYTES));
  } catch {
    // A client may give up before its turn.
  }
  return connection !== undefined;
}

/** Without its socket nobody could stop the sandbox, so it stops by itself. */
export function watchControlSocket(folder: Folder, onGone: () => void): Disposable {
  const inode = () => inspect(socketPath(folder))?.ino;
  const ours = inode();
  const timer = setInterval(() => (ours === undefined || inode() !== ours) && onGone(), CHECK_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

/** Nothing if no daemon runs. */
export async function connectToDaemon(folder: Folder, patienceMs: number): Promise<Channel | undefined> {
  const silent = () => {
    const hint = `if it stays so: unseen sandbox stop ${folder.name}`;
    return new UnseenError("ERR_SANDBOX_BUSY", `sandbox ${folder.name} is starting or stopping, or is stuck`, hint);
  };
  using unlessAdmitted = new DisposableStack();
  try {
    const connection = unlessAdmitted.adopt(
      atSocket(folder, (path) => connectUnix(path, { wait: false })),
      close,
    );
    const deadline = Date.now() + patienceMs;
    for (let tries = 0; !isReadable(connection); tries++) {
      if (Date.now() > deadline) throw silent();
      await Bun.sleep(Math.min(tries, LONGEST_RETRY_MS));
    }
    const [control] = receiveDescriptors(connection);
    if (control === undefined) return undefined;
    unlessAdmitted.move();
    return new Channel({ control, descriptors: connection }, MAX_MESSAGE_BYTES);
  } catch (error) {
    if (NOBODY_THERE.includes(errorCode(error) ?? "")) return undefined;
    throw errorCode(error) === "EAGAIN" ? silent() : error;
  }
}

export function readNote(folder: Folder): DaemonNote {
  return { ...attempt(() => JSON.parse(readFileSync(join(folder.path, NOTE), "utf8"))) };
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
