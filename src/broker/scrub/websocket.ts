import { type Filter, filterWhole, join, NOTHING } from "../../base/net/filter.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { type Frame, frameFilter, whole } from "./frames.ts";
import type { Scrubber } from "./scrubber.ts";

const FINAL = 0x80;
const RESERVED_BITS = 0x70;
const MASKED = 0x80;
const CONTINUATION = 0;
const FIRST_CONTROL_OPCODE = 8;
const MAX_SHORT_LENGTH = 125;

/** Scrubs what a server sends, a whole message at a time however it is split into frames, and frames it anew. */
export function websocketFilter(scrubber: Scrubber): Filter {
  let message: { stream: Filter; opcode: number } | undefined;
  return frameFilter((bytes): Frame | undefined => {
    const lengths = readLengths(bytes);
    if (!lengths) return undefined;
    const first = bytes.readUInt8(0);
    const opcode = first & 0x0f;
    // Either would make the payload unreadable: reserved bits mean an extension, such as compression.
    if (first & RESERVED_BITS || bytes.readUInt8(1) & MASKED) throw malformed();
    if (opcode >= FIRST_CONTROL_OPCODE) {
      if (!(first & FINAL) || lengths.payloadLength > MAX_SHORT_LENGTH) throw malformed();
      return { ...lengths, take: whole((payload) => frame(first, filterWhole(scrubber.stream(true), payload))) };
    }
    if ((opcode === CONTINUATION) !== (message !== undefined)) throw malformed();
    message ??= { stream: scrubber.stream(), opcode };
    const current = message;
    if (first & FINAL) message = undefined;
    const take: Frame["take"] = (piece, isLast) => {
      const ends = isLast && (first & FINAL) !== 0;
      const payload = ends ? filterWhole(current.stream, piece) : current.stream.push(piece);
      if (!ends && payload.length === 0) return NOTHING;
      const output = frame((ends ? FINAL : 0) | current.opcode, payload);
      current.opcode = CONTINUATION;
      return output;
    };
    return { ...lengths, take };
  });
}

function readLengths(bytes: Buffer): Omit<Frame, "take"> | undefined {
  if (bytes.length < 2) return undefined;
  const short = bytes.readUInt8(1) & ~MASKED;
  if (short <= MAX_SHORT_LENGTH) return { headerLength: 2, payloadLength: short };
  const headerLength = short === 126 ? 4 : 10;
  if (bytes.length < headerLength) return undefined;
  const payloadLength = short === 126 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2));
  if (!Number.isSafeInteger(payloadLength)) throw malformed();
  return { headerLength, payloadLength };
}

function frame(first: number, payload: Uint8Array): Uint8Array {
  const { length } = payload;
  if (length <= MAX_SHORT_LENGTH) return join(Uint8Array.of(first, length), payload);
  if (length <= 0xffff) return join(Uint8Array.of(first, 126, length >> 8, length & 0xff), payload);
  const header = Buffer.from([first, 127, 0, 0, 0, 0, 0, 0, 0, 0]);
  header.writeBigUInt64BE(BigInt(length), 2);
  return join(header, payload);
}

function malformed(): Refusal {
  return new Refusal("unreadable_reply", "the server sent a WebSocket frame that cannot be checked for secrets");
}
