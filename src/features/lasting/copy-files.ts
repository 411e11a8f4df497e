/**
 * Copies a guest's files. A guest may be changing them meanwhile, so each is opened from its folder's descriptor with no
 * link followed, and the bytes that are searched are the very ones that are written.
 */
import * as fs from "node:fs";
import { errorCode, UnseenError } from "../../base/errors.ts";
import type { Redactor } from "../../base/redact/redactor.ts";
import { fileError } from "../../os/files.ts";
import { MACOS } from "../../os/libc.ts";

export interface Copied {
  files: number;
  bytes: number;
  /** Sockets, pipes and devices, which are left out. */
  skipped: number;
}

/** Names are bytes, since a guest's need not be UTF-8. */
interface Entry {
  readonly from: Buffer;
  readonly to: Buffer;
  /** As the guest would write it. */
  readonly shown: Buffer;
}

/** macOS has no path to a descriptor's entries, but can refuse a link anywhere in a path. */
const O_NOFOLLOW_ANY = 0x20000000;
const READ = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK | (MACOS ? O_NOFOLLOW_ANY : fs.constants.O_NOFOLLOW);
const CHUNK_BYTES = 1024 * 1024;
const PERMISSIONS = 0o777;
const YIELD_EVERY_MS = 50;

/** `to` is an empty folder. With a redactor, it fails at the first value, before any of that is written. */
export async function copyFiles(from: string, to: string, redactor?: Redactor): Promise<Copied> {
  using copier = new Copier(redactor);
  const entry = { from: Buffer.from(fs.realpathSync(from)), to: Buffer.from(to), shown: Buffer.from("~") };
  await copier.copy(entry);
  return copier.copied;
}

class Copier implements Disposable {
  readonly copied: Copied = { files: 0, bytes: 0, skipped: 0 };
  readonly #chunk = Buffer.alloc(CHUNK_BYTES);
  readonly #zeros = Buffer.alloc(CHUNK_BYTES);
  #yieldedAt = performance.now();

  constructor(private readonly redactor: Redactor | undefined) {}

  async copy(entry: Entry): Promise<void> {
    try {
      this.#refuse(entry, "name", this.redactor?.find(entry.shown));
      const stats = fs.lstatSync(entry.from);
      if (stats.isSymbolicLink()) this.#link(entry);
      else if (stats.isDirectory() || stats.isFile()) await this.#opened(entry);
      else this.copied.skipped++;
    } catch (error) {
      throw fileError("copy", this.#nameOf(entry), error);
    }
  }

  [Symbol.dispose](): void {
    this.#chunk.fill(0);
  }

  #link(entry: Entry): void {
    const target = fs.readlinkSync(entry.from, "buffer");
    this.#refuse(entry, "link", this.redactor?.find(target));
    fs.symlinkSync(target, entry.to);
    this.copied.files++;
  }

  async #opened(entry: Entry): Promise<void> {
    const fd = fs.openSync(entry.from, READ);
    try {
      const stats = fs.fstatSync(fd);
      if (stats.isDirectory()) await this.#folder(entry, fd);
      else if (stats.isFile()) await this.#file(entry, fd, stats.size);
      else return;
      fs.utimesSync(entry.to, stats.atimeMs / 1000, stats.mtimeMs / 1000);
      fs.chmodSync(entry.to, stats.mode & PERMISSIONS);
    } finally {
      fs.closeSync(fd);
    }
  }

  async #folder({ from, to, shown }: Entry, fd: number): Promise<void> {
    const anchor = MACOS ? from : Buffer.from(`/proc/self/fd/${fd}`);
    try {
      fs.mkdirSync(to, 0o700);
    } catch (error) {
      // Only the topmost is there already.
      if (errorCode(error) !== "EEXIST" || shown.length > 1) throw error;
    }
    for (const name of fs.readdirSync(anchor, "buffer")) {
      const below = (folder: Buffer) => Buffer.concat([folder, Buffer.from("/"), name]);
      await this.copy({ from: below(anchor), to: below(to), shown: below(shown) });
    }
  }

  async #file(entry: Entry, source: number, size: number): Promise<void> {
    const stream = this.redactor?.stream();
    const fd = fs.openSync(entry.to, "wx", 0o600);
    let written = 0;
    const write = (bytes: Uint8Array) => {
      this.#refuse(entry, "content", stream && [...stream.found][0]);
      // A sparse file stays sparse.
      const isHole = this.#zeros.subarray(0, bytes.length).equals(bytes);
      for (let done = 0; !isHole && done < bytes.length; ) {
        done += fs.writeSync(fd, bytes, done, bytes.length - done, written + done);
      }
      written += bytes.length;
    };
    try {
      for (let left = size, length = 1; left > 0 && length > 0; left -= length) {
        length = fs.readSync(source, this.#chunk, 0, Math.min(left, CHUNK_BYTES), null);
        const bytes = this.#chunk.subarray(0, length);
        write(stream ? stream.push(bytes) : bytes);
        await this.#letOthersRun();
      }
      if (stream) write(stream.end());
      fs.ftruncateSync(fd, written);
    } finally {
      fs.closeSync(fd);
    }
    this.copied.files++;
    this.copied.bytes += written;
  }

  async #letOthersRun(): Promise<void> {
    if (performance.now() - this.#yieldedAt < YIELD_EVERY_MS) return;
    await new Promise(setImmediate);
    this.#yieldedAt = performance.now();
  }

  #refuse(entry: Entry, where: "name" | "link" | "content", key: string | undefined): void {
    if (key === undefined) return;
    const place = { name: "the name of ", link: "the target of the link ", content: "" }[where];
    const message = `${place}${this.#nameOf(entry)} holds the value of ${key}, so nothing was captured`;
    throw new UnseenError("ERR_SNAPSHOT_SECRET", message, "remove it in the sandbox, then try again");
  }

  #nameOf({ shown }: Entry): string {
    return Buffer.from(this.redactor?.redact(shown) ?? shown).toString();
  }
}
