import { type Filter, filterWhole, join, joinAll, NOTHING, view } from "../../base/net/filter.ts";
import { Refusal } from "../../base/net/refusal.ts";
import type { Scrubbing } from "../protocol.ts";
import { HEADER_BYTES } from "./wire.ts";

/**
 * Scrubs what a server sends, each message alone and to its own length. Nothing is held back once a message is
 * whole, so a client never waits for the end of an answer.
 */
export class MessageScrubber {
  #header = NOTHING;
  /** Of a message that came in part: what is still to come, and the stream that it goes through. */
  #remaining = 0;
  #stream?: Filter;

  constructor(private readonly scrubber: Scrubbing) {}

  /** Whether the guest has whole messages only, so that one of ours can follow. */
  get isBetweenMessages(): boolean {
    return this.#stream === undefined;
  }

  push(chunk: Buffer): Uint8Array {
    const continued = Math.min(this.#remaining, chunk.length);
    const earlier = this.#stream ? this.#continue(this.#stream, chunk.subarray(0, continued)) : NOTHING;
    const bytes =
      continued === 0 && this.#header.length === 0 ? chunk : view(join(this.#header, chunk.subarray(continued)));
    let end = 0;
    while (end + HEADER_BYTES <= bytes.length && end + lengthAt(bytes, end) <= bytes.length)
      end += lengthAt(bytes, end);
    this.#header = NOTHING;
    if (end === bytes.length && earlier.length === 0) return this.#whole(bytes);
    return join(earlier, this.#whole(bytes.subarray(0, end)), this.#begin(bytes.subarray(end)));
  }

  /** One search covers them all, and as a rule finds nothing. */
  #whole(messages: Buffer): Uint8Array {
    if (!this.scrubber.finds(messages)) return messages;
    const pieces: Uint8Array[] = [];
    for (let at = 0; at < messages.length; at += lengthAt(messages, at)) {
      const body = messages.subarray(at + HEADER_BYTES, at + lengthAt(messages, at));
      pieces.push(messages.subarray(at, at + HEADER_BYTES), filterWhole(this.scrubber.stream(true), body));
    }
    return joinAll(pieces);
  }

  #begin(start: Buffer): Uint8Array {
    if (start.length < HEADER_BYTES) {
      this.#header = start;
      return NOTHING;
    }
    this.#remaining = lengthAt(start, 0) - HEADER_BYTES;
    this.#stream = this.scrubber.stream(true);
    return join(start.subarray(0, HEADER_BYTES), this.#continue(this.#stream, start.subarray(HEADER_BYTES)));
  }

  #continue(stream: Filter, piece: Uint8Array): Uint8Array {
    this.#remaining -= piece.length;
    if (this.#remaining > 0) return stream.push(piece);
    this.#stream = undefined;
    return filterWhole(stream, piece);
  }
}

/** Of the whole message that starts there. */
function lengthAt(bytes: Buffer, at: number): number {
  const length = 1 + bytes.readInt32BE(at + 1);
  if (length < HEADER_BYTES) throw new Refusal("unreadable_reply", "the server sent a message of an invalid length");
  return length;
}
