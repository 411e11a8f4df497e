/** Does what the host asks. */
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { type RpcFailure, RpcServer, type RpcTransport } from "../../base/rpc.ts";
import { listenUnix } from "../../os/descriptors.ts";
import { MACOS } from "../../os/libc.ts";
import { connectLoopback, listenLoopback } from "../../os/loopback.ts";
import { isInMemory } from "../../os/memory-folder.ts";
import { localStarter } from "../../os/process/local.ts";
import type { PrepareRequest, SupervisorCalls, SupervisorEvents } from "../protocol.ts";
import type { Guests } from "./guests.ts";

/** Resolves when the host has left. It is told each error as it is, since it knows every value in here. */
export function serveHost(transport: RpcTransport<number>, guests: Guests): Promise<void> {
  const describe = (thrown: unknown) => thrown as RpcFailure;
  const server = new RpcServer<SupervisorCalls, SupervisorEvents, number>(transport, { describe });
  return server.serve({
    prepare,
    async start(request, { body, handles }) {
      const { exited } = await guests.start(request, body, handles);
      exited.then((status) => server.announce(`exited ${request.child}`, { status }));
    },
    signal: ({ child, signal, target }) => guests.get(child)?.signal(signal, target),
    write({ path, inMemory, mode }, { body }) {
      if (inMemory) readySecretsFolder(dirname(path));
      fs.rmSync(path, { force: true, recursive: true });
      fs.writeFileSync(path, body, { flag: "wx", mode });
    },
    links({ folder, target, names }) {
      fs.rmSync(folder, { force: true, recursive: true });
      fs.mkdirSync(folder, { mode: 0o700 });
      for (const name of names) fs.symlinkSync(target, join(folder, name));
    },
    purge: ({ paths }) => purge(paths),
    pause: () => guests.pause(),
    resume: () => guests.resume(),
    terminate: () => guests.terminate(),
    listen(request, { outgoing }) {
      const { fd, port } = listenLoopback(request.address, request.port);
      outgoing.push(fd);
      return { port };
    },
    listenUnix({ path }, { outgoing }) {
      outgoing.push(listenUnix(path));
      fs.chmodSync(path, 0o600);
    },
    async connect({ port }, { outgoing }) {
      outgoing.push(await connectLoopback(port));
    },
    async terminal(_, { outgoing }) {
      const { master, slave, path } = await localStarter.openTerminal();
      outgoing.push(master, slave);
      return { path };
    },
  });
}

function prepare({ folders, links, files }: PrepareRequest): { path?: string } {
  for (const folder of folders) fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  for (const [path, target] of links) fs.symlinkSync(target, path);
  for (const [path, text] of files)
    if (!fs.lstatSync(path, { throwIfNoEntry: false })) fs.writeFileSync(path, text, { flag: "wx" });
  return { path: process.env.PATH };
}

/** A guest may have changed the folder since it was made. On macOS it is a RAM disk, which the runner checked. */
function readySecretsFolder(folder: string): void {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (MACOS || isInMemory(folder)) fs.chmodSync(folder, 0o700);
  else throw new UnseenError("ERR_WALL_FILE", `${folder} is not in memory, so no secret is written there`);
}

/** A file that the guest has removed already counts as gone. */
function purge(paths: readonly string[]): void {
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
  const stats = fs.lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return undefined;
  if (!stats.isFile() || stats.size > MAX_VALUE_BYTES) return "something else has taken its place";
  fs.chmodSync(dirname(path), 0o700);
  fs.chmodSync(path, 0o600);
  const fd = fs.openSync(path, fs.constants.O_WRONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
  try {
    fs.writeFileSync(fd, Buffer.alloc(stats.size));
  } finally {
    fs.closeSync(fd);
  }
  fs.unlinkSync(path);
  return fs.lstatSync(path, { throwIfNoEntry: false }) && "it is still there";
}
