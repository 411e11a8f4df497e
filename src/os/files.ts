import { randomBytes } from "node:crypto";
import {
  appendFileSync,
  closeSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  linkSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { SecretValue } from "../base/crypto/secret-value.ts";
import { errorCode, UnseenError } from "../base/errors.ts";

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

/** Reads a file, a FIFO or a descriptor to its end, and stops as soon as it proves too large. */
export function readBounded(source: string | number, limit: number, name = String(source)): SecretValue {
  let fd: number | undefined;
  try {
    fd = typeof source === "number" ? source : openSync(source, "r");
    const { size } = fstatSync(fd);
    const content = size > limit ? undefined : readUpTo(fd, limit, size);
    if (content) return content;
    throw new UnseenError("ERR_TOO_LARGE", `${name} is larger than the limit of ${sizeInWords(limit)}`);
  } catch (error) {
    throw fileError("read", name, error);
  } finally {
    if (fd !== undefined && fd !== source) closeSync(fd);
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
      return readSync(fd, into);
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
      writeFileSync(this.path, content, { mode, flag: "wx" });
    } catch (error) {
      this[Symbol.dispose]();
      throw fileError("write", target, error);
    }
  }

  publish(how: "replace" | "create"): void {
    try {
      flush(this.path);
      if (how === "create") this.#create();
      else renameSync(this.path, this.#target);
      flush(dirname(this.#target));
    } catch (error) {
      throw fileError("write", this.#target, error);
    }
  }

  [Symbol.dispose](): void {
    try {
      for (const suffix of ["", "-wal", "-shm", "-journal"]) rmSync(this.path + suffix, { force: true });
    } catch {
      // The folder is unusable, and the error that says so is already on its way.
    }
  }

  #create(): void {
    try {
      linkSync(this.path, this.#target);
    } catch (error) {
      if (errorCode(error) === "EEXIST") throw error;
      // FAT and some network disks have no hard links: claim the name, then move over it.
      closeSync(openSync(this.#target, "wx"));
      renameSync(this.path, this.#target);
    }
  }
}

/** Keeps the file's inode. It is never emptied first, and it grows before any of it is changed. */
export function overwrite(path: string, content: string): void {
  const bytes = Buffer.from(content);
  let fd: number | undefined;
  try {
    fd = openSync(path, "r+");
    const { size } = fstatSync(fd);
    if (bytes.length > size) appendFileSync(path, "\n".repeat(bytes.length - size));
    writeFileSync(fd, bytes);
    ftruncateSync(fd, bytes.length);
    fsyncSync(fd);
  } catch (error) {
    throw fileError("write", path, error);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function flush(path: string): void {
  const fd = openSync(path, "r");
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}
