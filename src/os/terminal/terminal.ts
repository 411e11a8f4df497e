import { constants, openSync } from "node:fs";
import { close, closeOnExec } from "../descriptors.ts";
import { cFunction, checked, cMemory, cVariadic, MACOS, readCString, systemError } from "../libc.ts";
import type { Terminal } from "../process/types.ts";

const TCSANOW = 0;
/** macOS sets EXTPROC only by this request. */
const TIOCEXT = 0x80047460;
const TIOCGWINSZ = MACOS ? 0x40087468 : 0x5413;
const TIOCSWINSZ = MACOS ? 0x80087467 : 0x5414;

/** The layout of `struct termios`, and the bits that we use. */
const TERMIOS = MACOS
  ? { input: 0, output: 8, local: 24, suspendKey: 42, endKey: 32, ISIG: 0x80, ICANON: 0x100, EXTPROC: 0x800 }
  : { input: 0, output: 4, local: 12, suspendKey: 27, endKey: 21, ISIG: 0x1, ICANON: 0x2, EXTPROC: 0x10000 };
const ICRNL = 0x100;
const OPOST = 0x1;
const ECHO = 0x8;
const TCIFLUSH = MACOS ? 1 : 0;

const c = {
  cfmakeraw: cFunction("cfmakeraw", ["ptr"]),
  getpgrp: cFunction("getpgrp", []),
  grantpt: cFunction("grantpt", ["i32"]),
  ioctl: cVariadic("ioctl", ["i32", "i64_fast"], ["ptr"]),
  isatty: cFunction("isatty", ["i32"]),
  openpt: cFunction("posix_openpt", ["i32"]),
  ptsname: cFunction("ptsname", ["i32"], "ptr"),
  tcflush: cFunction("tcflush", ["i32", "i32"]),
  tcgetpgrp: cFunction("tcgetpgrp", ["i32"]),
  tcgetsid: cFunction("tcgetsid", ["i32"]),
  tcgetattr: cFunction("tcgetattr", ["i32", "ptr"]),
  tcsetattr: cFunction("tcsetattr", ["i32", "i32", "ptr"]),
  unlockpt: cFunction("unlockpt", ["i32"]),
};

export function isTerminal(fd: number): boolean {
  return c.isatty(fd) === 1;
}

export function openPseudoTerminal(): Terminal {
  const flags = constants.O_RDWR | constants.O_NOCTTY;
  const master = closeOnExec(checked("posix_openpt", c.openpt(flags)));
  try {
    checked("grantpt", c.grantpt(master));
    checked("unlockpt", c.unlockpt(master));
    const name = c.ptsname(master);
    if (name === 0) throw systemError("ptsname");
    const path = readCString(name);
    return { master, slave: closeOnExec(openSync(path, flags)), path };
  } catch (error) {
    close(master);
    throw error;
  }
}

/** A terminal's `struct termios`, or undefined once it has hung up. */
export function readModes(fd: number): Buffer | undefined {
  const modes = cMemory(128);
  return c.tcgetattr(fd, modes) < 0 ? undefined : modes;
}

export function writeModes(fd: number, modes: Buffer): void {
  c.tcsetattr(fd, TCSANOW, modes);
}

/** Every byte passes as it is, both ways, and nothing is echoed. */
export function rawModes(modes: Buffer): Buffer {
  const raw = Buffer.from(modes);
  c.cfmakeraw(raw);
  return raw;
}

/** Whether the terminal turns LF into CRLF, among other things. */
export function withOutputProcessing(modes: Buffer, on: boolean): Buffer {
  return withFlags(modes, TERMIOS.output, OPOST, on ? OPOST : 0);
}

/** For a pseudo-terminal behind a terminal that does the echoing, line editing and output processing for it. */
export function makePassive({ master, slave }: Terminal): void {
  const modes = readModes(slave);
  if (!modes) return;
  writeModes(slave, withFlags(withOutputProcessing(modes, false), TERMIOS.local, TERMIOS.EXTPROC, TERMIOS.EXTPROC));
  if (MACOS) c.ioctl(master, TIOCEXT, Int32Array.of(1));
}

/** `modes`, but treating keys as `model` does. */
export function withKeyHandling(modes: Buffer, model: Buffer): Buffer {
  const local = withFlags(
    modes,
    TERMIOS.local,
    TERMIOS.ICANON | TERMIOS.ISIG | ECHO,
    model.readUInt32LE(TERMIOS.local),
  );
  return withFlags(local, TERMIOS.input, ICRNL, model.readUInt32LE(TERMIOS.input));
}

function withFlags(modes: Buffer, offset: number, mask: number, flags: number): Buffer {
  const changed = Buffer.from(modes);
  changed.writeInt32LE((modes.readInt32LE(offset) & ~mask) | (flags & mask), offset);
  return changed;
}

/** Whether the terminal echoes, edits lines and turns keys into signals, as it does for a plain command. */
export function isCooked(modes: Buffer): boolean {
  const wanted = TERMIOS.ICANON | TERMIOS.ISIG | ECHO;
  return (modes.readUInt32LE(TERMIOS.local) & wanted) === wanted;
}

/** Ctrl-Z or Ctrl-D, unless the user chose others. */
export function specialKey(modes: Buffer, key: "suspendKey" | "endKey"): number {
  return modes.readUInt8(TERMIOS[key]);
}

/** Whether we can read the terminal and set its modes without being stopped for it. */
export function isInForeground(fd: number): boolean {
  const group = c.tcgetpgrp(fd);
  return group <= 0 || group === c.getpgrp();
}

/** Whether the session's leader has the terminal, and not a job that it started as a shell. */
export function isLeaderInForeground(master: number): boolean {
  return c.tcgetpgrp(master) === c.tcgetsid(master);
}

export function discardInput(fd: number): void {
  c.tcflush(fd, TCIFLUSH);
}

export function copySize(from: number, to: number): void {
  const size = cMemory(8);
  if (c.ioctl(from, TIOCGWINSZ, size) === 0) c.ioctl(to, TIOCSWINSZ, size);
}

/** A terminal that does not know its size is taken for a small one. */
export function terminalSize(fd: number): { rows: number; columns: number } {
  const size = cMemory(8);
  c.ioctl(fd, TIOCGWINSZ, size);
  return { rows: size.readUInt16LE(0) || 24, columns: size.readUInt16LE(2) || 80 };
}
