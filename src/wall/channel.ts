/** Messages between the host and the supervisor: a JSON head, a body of bytes, and descriptors on a second socket. */
import { close, receiveDescriptors, sendDescriptors } from "../os/descriptors.ts";
import { Reader, writeAll } from "../os/streams.ts";

export interface Sockets {
  readonly control: number;
  readonly descriptors: number;
}

export interface ChannelMessage<Head> {
  readonly head: Head;
  /** It may hold values, so whoever receives it wipes it. */
  readonly body?: Uint8Array;
  /** Whoever receives them closes them. */
  readonly descriptors?: readonly number[];
}

/** The lengths of head and body, and the number of descriptors. */
const PREFIX_BYTES = 12;

export class Channel implements Disposable {
  readonly #reader: Reader;
  readonly #closed = new AbortController();
  #sending: Promise<unknown> = Promise.resolve();
  #unread: Uint8Array = new Uint8Array(0);

  /** Takes over the sockets. A message that is longer than `maxBytes` breaks the channel. */
  constructor(
    private readonly sockets: Sockets,
    private readonly maxBytes: number,
  ) {
    this.#reader = new Reader(sockets.control);
  }

  /** The descriptors must stay open until this resolves. */
  send({ head, body = new Uint8Array(0), descriptors = [] }: ChannelMessage<unknown>): Promise<void> {
    const text = JSON.stringify(head);
    const frame = Buffer.alloc(PREFIX_BYTES + Buffer.byteLength(text) + body.length);
    frame.writeUInt32LE(frame.write(text, PREFIX_BYTES), 0);
    frame.writeUInt32LE(body.length, 4);
    frame.writeUInt32LE(descriptors.length, 8);
    frame.set(body, frame.length - body.length);
    const sent = this.#sending.then(async () => {
      try {
        this.#closed.signal.throwIfAborted();
        if (descriptors.length > 0) sendDescriptors(this.sockets.descriptors, descriptors);
        await writeAll(this.sockets.control, frame, this.#closed.signal);
      } finally {
        frame.fill(0);
      }
    });
    this.#sending = sent.catch(() => {});
    return sent;
  }

  /** Nothing once the other side has closed. */
  async receive(): Promise<Required<ChannelMessage<unknown>> | undefined> {
    const prefix = await this.#take(PREFIX_BYTES);
    if (!prefix) return undefined;
    const [headBytes, bodyBytes, count] = [prefix.readUInt32LE(0), prefix.readUInt32LE(4), prefix.readUInt32LE(8)];
    if (headBytes + bodyBytes > this.maxBytes) throw new Error("a message is too long");
    const content = await this.#take(headBytes + bodyBytes);
    if (!content || this.#closed.signal.aborted) return undefined;
    const head: unknown = JSON.parse(content.toString("utf8", 0, headBytes));
    const descriptors = count > 0 ? receiveDescriptors(this.sockets.descriptors) : [];
    if (descriptors.length === count) return { head, body: content.subarray(headBytes), descriptors };
    close(...descriptors);
    throw new Error("a message came without its descriptors");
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
