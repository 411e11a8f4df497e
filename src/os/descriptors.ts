import { UnseenError } from "../base/errors.ts";
import { cFunction, checked, cMemory, cVariadic, MACOS, writePointer } from "./libc.ts";

const F_GETFD = 1;
const F_SETFD = 2;
const F_GETFL = 3;
const F_SETFL = 4;
const F_SETOWN = MACOS ? 6 : 8;
const FD_CLOEXEC = 1;
const F_DUPFD_CLOEXEC = MACOS ? 67 : 1030;
const O_NONBLOCK = MACOS ? 0x4 : 0x800;
const O_ASYNC = MACOS ? 0x40 : 0x2000;

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOL_SOCKET = MACOS ? 0xffff : 1;
const SCM_RIGHTS = 1;
const MSG_DONTWAIT = MACOS ? 0x80 : 0x40;
const MAX_SOCKET_PATH = MACOS ? 103 : 107;
const MAX_DESCRIPTORS = 16;

/** Offsets in `struct msghdr` and `struct cmsghdr`. Every length fits the low half of its field. */
const MESSAGE = { size: 56, vector: 16, vectorCount: 24, control: 32, controlLength: 40 };
const CONTROL = MACOS ? { level: 4, type: 8, data: 12 } : { level: 8, type: 12, data: 16 };

const c = {
  accept: cFunction("accept", ["i32", "ptr", "ptr"]),
  bind: cFunction("bind", ["i32", "ptr", "u32"]),
  close: cFunction("close", ["i32"]),
  connect: cFunction("connect", ["i32", "ptr", "u32"]),
  dup2: cFunction("dup2", ["i32", "i32"]),
  fcntl: cVariadic("fcntl", ["i32", "i32"], ["i64_fast"]),
  listen: cFunction("listen", ["i32", "i32"]),
  pipe: cFunction("pipe", ["ptr"]),
  recvmsg: cFunction("recvmsg", ["i32", "ptr", "i32"], "i64_fast"),
  sendmsg: cFunction("sendmsg", ["i32", "ptr", "i32"], "i64_fast"),
  socket: cFunction("socket", ["i32", "i32", "i32"]),
  socketpair: cFunction("socketpair", ["i32", "i32", "i32", "ptr"]),
};

/** Every descriptor that this file returns is blocking and closes on exec, unless its function says otherwise. */
export function pipe(): { read: number; write: number } {
  const ends = cMemory(8);
  checked("pipe", c.pipe(ends));
  return { read: closeOnExec(ends.readInt32LE(0)), write: closeOnExec(ends.readInt32LE(4)) };
}

export function socketPair(): [number, number] {
  const ends = cMemory(8);
  checked("socketpair", c.socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  return [closeOnExec(ends.readInt32LE(0)), closeOnExec(ends.readInt32LE(4))];
}

export function close(...descriptors: readonly number[]): void {
  for (const fd of new Set(descriptors)) c.close(fd);
}

export function duplicate(fd: number, atLeast = 3): number {
  return checked("fcntl", c.fcntl(fd, F_DUPFD_CLOEXEC, atLeast));
}

export function closeOnExec(fd: number, closes = true): number {
  checked("fcntl", c.fcntl(fd, F_SETFD, closes ? FD_CLOEXEC : 0));
  return fd;
}

export function isOpen(fd: number): boolean {
  return c.fcntl(fd, F_GETFD, 0) >= 0;
}

export function survivesExec(fd: number): boolean {
  return c.fcntl(fd, F_GETFD, 0) === 0;
}

/** The flag is shared with every copy of the descriptor, so never set it on one that was inherited. */
export function setNonBlocking(fd: number): number {
  checked("fcntl", c.fcntl(fd, F_SETFL, c.fcntl(fd, F_GETFL, 0) | O_NONBLOCK));
  return fd;
}

export function isNonBlocking(fd: number): boolean {
  return (checked("fcntl", c.fcntl(fd, F_GETFL, 0)) & O_NONBLOCK) !== 0;
}

/** A non-blocking listener. The folder that holds `path` decides who can connect. */
export function listenUnix(path: string): number {
  return withUnixSocket(path, (fd, address) => {
    checked("bind", c.bind(fd, address, address.length));
    checked("listen", c.listen(fd, 128));
    setNonBlocking(fd);
  });
}

/** Takes a connection that is already waiting, or fails with `EAGAIN`. */
export function acceptUnix(listener: number): number {
  return closeOnExec(checked("accept", c.accept(listener, null, null)));
}

/** From now on, each connection to the listener raises SIGIO. Handle that first: it would end the process. */
export function signalConnections(listener: number): void {
  checked("fcntl", c.fcntl(listener, F_SETOWN, process.pid));
  checked("fcntl", c.fcntl(listener, F_SETFL, c.fcntl(listener, F_GETFL, 0) | O_ASYNC));
}

/** Without `wait` the socket is non-blocking, and a listener whose queue is full gives `EAGAIN`. */
export function connectUnix(path: string, { wait = true } = {}): number {
  return withUnixSocket(path, (fd, address) => {
    checked("connect", c.connect(wait ? fd : setNonBlocking(fd), address, address.length));
  });
}

function withUnixSocket(path: string, prepare: (fd: number, address: Buffer) => void): number {
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH) {
    const message = `the socket path ${path} is longer than ${MAX_SOCKET_PATH} bytes`;
    throw new UnseenError("ERR_SOCKET_PATH", message, "set TMPDIR to a shorter path");
  }
  const address = cMemory(MAX_SOCKET_PATH + 3);
  address[MACOS ? 1 : 0] = AF_UNIX;
  address.write(path, 2);
  const fd = closeOnExec(checked("socket", c.socket(AF_UNIX, SOCK_STREAM, 0)));
  try {
    prepare(fd, address);
    return fd;
  } catch (error) {
    close(fd);
    throw error;
  }
}

/**
 * Sends copies of 1 to 16 descriptors, without waiting. The event loop must never read the other end, for a plain read
 * discards them: send first, then announce them on another channel.
 */
export function sendDescriptors(socket: number, descriptors: readonly number[]): void {
  if (descriptors.length < 1 || descriptors.length > MAX_DESCRIPTORS) {
    throw new RangeError(`a message holds 1 to ${MAX_DESCRIPTORS} descriptors`);
  }
  const { header, control } = controlMessage(descriptors.length);
  control.writeUInt32LE(control.length, 0);
  control.writeInt32LE(SOL_SOCKET, CONTROL.level);
  control.writeInt32LE(SCM_RIGHTS, CONTROL.type);
  for (const [index, fd] of descriptors.entries()) control.writeInt32LE(fd, CONTROL.data + 4 * index);
  checked("sendmsg", c.sendmsg(socket, header, MSG_DONTWAIT));
}

/** The descriptors of one message. It never waits: with nothing sent it fails with `EAGAIN`, at the end it gives []. */
export function receiveDescriptors(socket: number): number[] {
  const { header, control } = controlMessage(MAX_DESCRIPTORS);
  checked("recvmsg", c.recvmsg(socket, header, MSG_DONTWAIT));
  if (control.readInt32LE(CONTROL.level) !== SOL_SOCKET || control.readInt32LE(CONTROL.type) !== SCM_RIGHTS) return [];
  const length = (Math.min(control.readUInt32LE(0), control.length) - CONTROL.data) / 4;
  return Array.from({ length }, (_, index) => closeOnExec(control.readInt32LE(CONTROL.data + 4 * index)));
}

/** A message of one byte with room for descriptors. Its parts share one allocation, which `header` keeps alive. */
function controlMessage(count: number): { header: Buffer; control: Buffer } {
  const memory = cMemory(MESSAGE.size + 24 + CONTROL.data + 4 * count);
  const header = memory.subarray(0, MESSAGE.size);
  const vector = memory.subarray(MESSAGE.size, MESSAGE.size + 16);
  const payload = memory.subarray(MESSAGE.size + 16, MESSAGE.size + 17);
  const control = memory.subarray(MESSAGE.size + 24);
  writePointer(vector, 0, payload);
  vector.writeUInt32LE(payload.length, 8);
  writePointer(header, MESSAGE.vector, vector);
  header.writeUInt32LE(1, MESSAGE.vectorCount);
  writePointer(header, MESSAGE.control, control);
  header.writeUInt32LE(control.length, MESSAGE.controlLength);
  return { header, control };
}

/** Until it is disposed, what this process and its children write to stdout goes to stderr. */
export function divertStdout(): Disposable {
  const original = duplicate(1);
  checked("dup2", c.dup2(2, 1));
  return {
    [Symbol.dispose](): void {
      checked("dup2", c.dup2(original, 1));
      close(original);
    },
  };
}
