import { write, writeSync } from "node:fs";
import { errorCode } from "../base/errors.ts";
import { close, isNonBlocking, pipe, setNonBlocking } from "./descriptors.ts";
import { cFunction, cMemory } from "./libc.ts";

const STDIN = 0;
const POLLIN = 1;
const POLLOUT = 4;
/** What macOS answers for some devices, /dev/tty among them. */
const POLLNVAL = 0x20;
/** How long the event loop may stand still for a reader that is only just behind. */
const BRIEF_WAIT_MS = 1;
const LONGEST_RETRY_MS = 20;

const poll = cFunction("poll", ["ptr", "i64_fast", "i32"]);

/**
 * Reads a pipe, socket or terminal on the event loop, only a little ahead of its consumer. It owns the descriptor,
 * unless that is stdin, which other processes share.
 */
export class Reader implements AsyncIterable<Uint8Array>, Disposable {
  readonly #fd: number;
  readonly #chunks: ReadableStreamDefaultReader<Uint8Array>;
  #stopped = false;

  constructor(fd: number) {
    this.#fd = fd === STDIN ? fd : setNonBlocking(fd);
    this.#chunks = Bun.file(fd).stream().getReader() as ReadableStreamDefaultReader<Uint8Array>;
  }

  /** The next chunk, or undefined at the end or once disposed. */
  async read(): Promise<Uint8Array | undefined> {
    try {
      return (await this.#chunks.read()).value;
    } catch (error) {
      // A terminal reports its end as EIO.
      if (errorCode(error) === "EIO" || errorCode(error) === "ECONNRESET") return undefined;
      throw error;
    }
  }

  /** Whether the system holds input that has not been read yet. */
  get behind(): boolean {
    return !this.#stopped && isReadable(this.#fd);
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    for (let chunk = await this.read(); chunk; chunk = await this.read()) yield chunk;
  }

  [Symbol.dispose](): void {
    if (this.#stopped) return;
    this.#stopped = true;
    this.#chunks.cancel().catch(() => {});
    if (this.#fd !== STDIN) close(this.#fd);
  }
}

/** Whether a read would return at once, after waiting at most `waitMs` with the event loop standing still. */
export function isReadable(fd: number, waitMs = 0): boolean {
  return isReady(fd, POLLIN, waitMs);
}

/** Writes everything and leaves the descriptor's flags alone. A stalled reader never stalls the event loop. */
export async function writeAll(fd: number, bytes: Uint8Array, signal?: AbortSignal): Promise<void> {
  let offset = 0;
  let stalls = 0;
  while (offset < bytes.length && !signal?.aborted) {
    try {
      offset += isNonBlocking(fd) ? writeSync(fd, bytes, offset) : await writeOnThread(fd, bytes.subarray(offset));
      stalls = 0;
    } catch (error) {
      if (errorCode(error) !== "EAGAIN" && errorCode(error) !== "EINTR") throw error;
      if (stalls === 0 && isReady(fd, POLLOUT, BRIEF_WAIT_MS)) continue;
      await Bun.sleep(Math.min(stalls++, LONGEST_RETRY_MS));
    }
  }
}

/** Gives a child its input through a pipe, which this closes. A child need not read all of it. */
async function feed(fd: number, input: Uint8Array, signal: AbortSignal): Promise<void> {
  try {
    await writeAll(setNonBlocking(fd), input, signal);
  } catch (error) {
    if (errorCode(error) !== "EPIPE") throw error;
  } finally {
    close(fd);
  }
}

function writeOnThread(fd: number, bytes: Uint8Array): Promise<number> {
  return new Promise((resolve, reject) => write(fd, bytes, (error, count) => (error ? reject(error) : resolve(count))));
}

function isReady(fd: number, events: number, waitMs: number): boolean {
  const request = cMemory(8);
  request.writeInt32LE(fd, 0);
  request.writeInt16LE(events, 4);
  return poll(request, 1, waitMs) > 0 && (request.readInt16LE(6) & POLLNVAL) === 0;
}

/** The reading end, which the caller closes, of a pipe that is fed `input` until `cleanup` runs. */
export function inputPipe(input: Uint8Array, cleanup: AsyncDisposableStack): number {
  const { read, write } = pipe();
  const finished = new AbortController();
  const fed = feed(write, input, finished.signal);
  cleanup.defer(() => fed);
  cleanup.defer(() => finished.abort());
  return read;
}
