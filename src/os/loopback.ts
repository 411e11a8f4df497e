/** TCP sockets on this network's loopback, as bare descriptors that can be handed to the host. */
import { close, closeOnExec, setNonBlocking } from "./descriptors.ts";
import { cFunction, checked, cMemory, errno, MACOS, systemError } from "./libc.ts";

export type LoopbackAddress = "127.0.0.1" | "::1";

const AF_INET = 2;
const AF_INET6 = MACOS ? 30 : 10;
const SOCK_STREAM = 1;
const [EISCONN, EALREADY, EINPROGRESS] = MACOS ? [56, 37, 36] : [106, 114, 115];
const BACKLOG = 1024;
const CONNECT_TIMEOUT_MS = 30_000;

const c = {
  bind: cFunction("bind", ["i32", "ptr", "u32"]),
  connect: cFunction("connect", ["i32", "ptr", "u32"]),
  getsockname: cFunction("getsockname", ["i32", "ptr", "ptr"]),
  listen: cFunction("listen", ["i32", "i32"]),
  socket: cFunction("socket", ["i32", "i32", "i32"]),
};

function openSocket(address: LoopbackAddress, port: number): { fd: number; name: Buffer } {
  const family = address === "::1" ? AF_INET6 : AF_INET;
  const name = cMemory(family === AF_INET6 ? 28 : 16);
  name.set(MACOS ? [name.length, family] : [family, 0]);
  name.writeUInt16BE(port, 2);
  if (family === AF_INET6) name[23] = 1;
  else name.set([127, 0, 0, 1], 4);
  return { fd: setNonBlocking(closeOnExec(checked("socket", c.socket(family, SOCK_STREAM, 0)))), name };
}

export function listenLoopback(address: LoopbackAddress, port: number): { fd: number; port: number } {
  const { fd, name } = openSocket(address, port);
  try {
    checked("bind", c.bind(fd, name, name.length));
    checked("listen", c.listen(fd, BACKLOG));
    checked("getsockname", c.getsockname(fd, name, Uint32Array.of(name.length)));
    return { fd, port: name.readUInt16BE(2) };
  } catch (error) {
    close(fd);
    throw error;
  }
}

/** A dev server that listens on `localhost` may have taken either address. */
export function connectLoopback(port: number): Promise<number> {
  return connectTo("127.0.0.1", port).catch(() => connectTo("::1", port));
}

async function connectTo(address: LoopbackAddress, port: number): Promise<number> {
  const { fd, name } = openSocket(address, port);
  const deadline = Date.now() + CONNECT_TIMEOUT_MS;
  // Asking again gives the outcome, which on loopback is known at once unless the server's queue is full.
  while (c.connect(fd, name, name.length) < 0) {
    const number = errno();
    if (number === EISCONN) break;
    if (number === EINPROGRESS) continue;
    if (number !== EALREADY || Date.now() > deadline) {
      close(fd);
      throw systemError("connect", number);
    }
    await Bun.sleep(5);
  }
  return fd;
}
