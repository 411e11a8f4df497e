/** Looking at, reading and writing the host's files, many of which an earlier guest could have written. */
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { SecretValue } from "../base/crypto/secret-value.ts";
import { attempt, errorCode, UnseenError } from "../base/errors.ts";
import { isWithin, isWithinAny } from "../base/file-rules.ts";

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  ENOTDIR: "a part of the path is not a folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EEXIST: "it already exists",
  ELOOP: "its symbolic links form a loop",
  EROFS: "the disk is read-only",
  ENOSPC: "the disk is full",
  EDQUOT: "the disk is full",
};

export function fileError(verb: string, name: string, error: unknown): unknown {
  const code = errorCode(error);
  if (!code || error instanceof UnseenError) return error;
  const full = code === "ENOSPC" || code === "EDQUOT";
  return new UnseenError(full ? "ERR_DISK_FULL" : "ERR_FILE", `cannot ${verb} ${name}: ${CAUSES[code] ?? code}`);
}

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
  return attempt(() => fs.lstatSync(path, { throwIfNoEntry: false }));
}

/** Empty also for a folder that is missing or out of our reach. */
export function list(folder: string): fs.Dirent[] {
  return attempt(() => fs.readdirSync(folder, { withFileTypes: true })) ?? [];
}

/** Nothing if the path is missing or out of our reach. */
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

/** Reads a file, a FIFO or a descriptor to its end, and stops as soon as it proves too large. */
export function readBounded(source: string | number, limit: number, name = String(source)): SecretValue {
  let fd: number | undefined;
  try {
    fd = typeof source === "number" ? source : fs.openSync(source, "r");
    const { size } = fs.fstatSync(fd);
    const content = size > limit ? undefined : readUpTo(fd, limit, size);
    if (content) return content;
    throw new UnseenError("ERR_TOO_LARGE", `${name} is larger than the limit of ${sizeInWords(limit)}`);
  } catch (error) {
    throw fileError("read", name, error);
  } finally {
    if (fd !== undefined && fd !== source) fs.closeSync(fd);
  }
}

function readUpTo(fd: number, limit: number, expected: number): SecretValue | undefined {
  let buffer = Buffer.alloc(Math.max(expected + 1, 64 * 1024));
  let length = 0;
  for (let count = -1; count !== 0 && length <= limit; length += count) {
    if (length === buffer.length) {
      const full = buffer;
      buffer = Buffer.concat([full], length * 2);
      full.fill(0);
    }
    count = readWhenReady(fd, buffer.subarray(length));
  }
  if (length <= limit) return SecretValue.adopt(buffer.subarray(0, length));
  buffer.fill(0);
  return undefined;
}

/** An inherited descriptor may be non-blocking. */
function readWhenReady(fd: number, into: Buffer): number {
  for (;;) {
    try {
      return fs.readSync(fd, into);
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") throw error;
      Bun.sleepSync(5);
    }
  }
}

function sizeInWords(bytes: number): string {
  return bytes >= 1024 * 1024 ? `${bytes / 1024 / 1024} MiB` : `${bytes / 1024} KiB`;
}

/** Drops the newline that `echo` or an editor adds. The result shares the value's memory. */
export function withoutFinalNewline(value: SecretValue): SecretValue {
  const bytes = value.expose();
  const newline = bytes.at(-1) !== 0x0a ? 0 : bytes.at(-2) === 0x0d ? 2 : 1;
  return SecretValue.adopt(bytes.subarray(0, bytes.length - newline));
}

/** A file that is filled under another name and then takes its place whole, or never. */
export class StagedFile implements Disposable {
  readonly path: string;
  readonly #target: string;

  constructor(target: string, content: Uint8Array | string, mode: number) {
    this.#target = target;
    this.path = `${target}.new-${randomBytes(6).toString("hex")}`;
    try {
      fs.writeFileSync(this.path, content, { mode, flag: "wx" });
    } catch (error) {
      this[Symbol.dispose]();
      throw fileError("write", target, error);
    }
  }

  publish(how: "replace" | "create"): void {
    try {
      flush(this.path);
      if (how === "create") this.#create();
      else fs.renameSync(this.path, this.#target);
      flush(dirname(this.#target));
    } catch (error) {
      throw fileError("write", this.#target, error);
    }
  }

  [Symbol.dispose](): void {
    try {
      for (const suffix of ["", "-wal", "-shm", "-journal"]) fs.rmSync(this.path + suffix, { force: true });
    } catch {
      // The folder is unusable, and the error that says so is already on its way.
    }
  }

  #create(): void {
    try {
      fs.linkSync(this.path, this.#target);
    } catch (error) {
      if (errorCode(error) === "EEXIST") throw error;
      // FAT and some network disks have no hard links: claim the name, then move over it.
      fs.closeSync(fs.openSync(this.#target, "wx"));
      fs.renameSync(this.path, this.#target);
    }
  }
}

/** Keeps the file's inode. It is never emptied first, and it grows before any of it is changed. */
export function overwrite(path: string, content: string): void {
  const bytes = Buffer.from(content);
  let fd: number | undefined;
  try {
    fd = fs.openSync(path, "r+");
    const { size } = fs.fstatSync(fd);
    if (bytes.length > size) fs.appendFileSync(path, "\n".repeat(bytes.length - size));
    fs.writeFileSync(fd, bytes);
    fs.ftruncateSync(fd, bytes.length);
    fs.fsyncSync(fd);
  } catch (error) {
    throw fileError("write", path, error);
  } finally {
    if (fd !== undefined) fs.closeSync(fd);
  }
}

function flush(path: string): void {
  const fd = fs.openSync(path, "r");
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Whole or not at all, and for its owner alone. */
export function replaceFile(path: string, content: Uint8Array | string): void {
  using staged = new StagedFile(path, content, 0o600);
  staged.publish("replace");
}
