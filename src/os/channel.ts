/** The transport for base/rpc.ts on one machine: a JSON head and a body on one socket, and descriptors on a second. */
import { Mutex } from "../base/locks.ts";
import type { RpcMessage, RpcTransport } from "../base/rpc.ts";
import { close, receiveDescriptors, sendDescriptors } from "./descriptors.ts";
import { Reader, writeAll } from "./streams.ts";

export interface Sockets {
  readonly control: number;
  readonly descriptors: number;
}

/** The lengths of head and body, and the number of descriptors. */
const PREFIX_BYTES = 12;

export class Channel implements RpcTransport<number> {
  readonly #reader: Reader;
  readonly #closed = new AbortController();
  readonly #sending = new Mutex();
  #unread: Uint8Array = new Uint8Array(0);

  /** Takes over the sockets. A message that is longer than `maxBytes` breaks the channel. */
  constructor(
    private readonly sockets: Sockets,
    private readonly maxBytes: number,
  ) {
    this.#reader = new Reader(sockets.control);
  }

  send({ head, body = new Uint8Array(0), handles = [] }: Partial<RpcMessage<number>>): Promise<void> {
    const text = JSON.stringify(head);
    const frame = Buffer.alloc(PREFIX_BYTES + Buffer.byteLength(text) + body.length);
    frame.writeUInt32LE(frame.write(text, PREFIX_BYTES), 0);
    frame.writeUInt32LE(body.length, 4);
    frame.writeUInt32LE(handles.length, 8);
    frame.set(body, frame.length - body.length);
    return this.#sending.run(async () => {
      try {
        this.#closed.signal.throwIfAborted();
        if (handles.length > 0) sendDescriptors(this.sockets.descriptors, handles);
        await writeAll(this.sockets.control, frame, this.#closed.signal);
      } finally {
        frame.fill(0);
      }
    });
  }

  async receive(): Promise<RpcMessage<number> | undefined> {
    const prefix = await this.#take(PREFIX_BYTES);
    if (!prefix) return undefined;
    const [headBytes, bodyBytes, count] = [prefix.readUInt32LE(0), prefix.readUInt32LE(4), prefix.readUInt32LE(8)];
    if (headBytes + bodyBytes > this.maxBytes) throw new Error("a message is too long");
    const content = await this.#take(headBytes + bodyBytes);
    if (!content || this.#closed.signal.aborted) return undefined;
    const head: unknown = JSON.parse(content.toString("utf8", 0, headBytes));
    const handles = count > 0 ? receiveDescriptors(this.sockets.descriptors) : [];
    if (handles.length === count) return { head, body: content.subarray(headBytes), handles };
    close(...handles);
    throw new Error("a message came without its descriptors");
  }

  release(handles: readonly number[]): void {
    close(...handles);
  }

  [Symbol.dispose](): void {
    if (this.#closed.signal.aborted) return;
    this.#closed.abort();
    this.#reader[Symbol.dispose]();
    close(this.sockets.descriptors);
  }

  async #take(length: number): Promise<Buffer | undefined> {
    const taken = Buffer.alloc(length);
    for (let filled = 0; filled < length; ) {
      const chunk = this.#unread.length > 0 ? this.#unread : await this.#reader.read();
      if (!chunk) return undefined;
      const part = chunk.subarray(0, length - filled);
      taken.set(part, filled);
      part.fill(0);
      filled += part.length;
      this.#unread = chunk.subarray(part.length);
    }
    return taken;
  }
}
