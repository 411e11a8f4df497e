import { type Field, fieldValue } from "../../base/net/fields.ts";
import { type Filter, filterWhole, join, NOTHING } from "../../base/net/filter.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { loadZlib } from "../builtins.ts";
import { MAX_COMPRESSED_MESSAGE_BYTES } from "../limits.ts";
import { ExpansionBudget } from "./codings.ts";
import { type Frame, frameFilter, whole } from "./frames.ts";
import type { Scrubber } from "./scrubber.ts";

const HEADER_LENGTH = 5;
const COMPRESSED = 0x01;
/** Compression, Connect's end of stream and gRPC-Web's trailers. */
const KNOWN_FLAGS = 0x83;

/** gRPC, and the two relatives that share its framing. */
export function isGrpc(contentType: string): boolean {
  return /^application\/(grpc(-web)?($|[+;])|connect\+)/.test(contentType);
}

export function messageCoding(fields: readonly Field[]): string {
  return fieldValue(fields, "grpc-encoding") ?? fieldValue(fields, "connect-content-encoding") ?? "identity";
}

/** Scrubs each message alone and to its own length, which protobuf repeats inside. Messages go on unpacked. */
export function grpcFilter(scrubber: Scrubber, coding: string): Filter {
  const budget = new ExpansionBudget();
  return frameFilter((bytes): Frame | undefined => {
    if (bytes.length < HEADER_LENGTH) return undefined;
    const flags = bytes.readUInt8(0);
    const lengths = { headerLength: HEADER_LENGTH, payloadLength: bytes.readUInt32BE(1) };
    if (flags & ~KNOWN_FLAGS) throw new Refusal("unreadable_reply", "the reply is not valid gRPC");
    const stream = scrubber.stream(true);
    if (flags & COMPRESSED) {
      if (lengths.payloadLength > MAX_COMPRESSED_MESSAGE_BYTES) throw unreadableMessage();
      const take = whole((packed) => {
        const message = unpack(packed, coding);
        budget.received(packed.length);
        budget.unpacked(message.length);
        return join(header(flags & ~COMPRESSED, message.length), filterWhole(stream, message));
      });
      return { ...lengths, take };
    }
    let unsent = header(flags, lengths.payloadLength);
    const take: Frame["take"] = (piece, isLast) => {
      const output = join(unsent, stream.push(piece), isLast ? stream.end() : NOTHING);
      unsent = NOTHING;
      return output;
    };
    return { ...lengths, take };
  });
}

function header(flags: number, length: number): Uint8Array {
  const bytes = Buffer.alloc(HEADER_LENGTH, flags);
  bytes.writeUInt32BE(length, 1);
  return bytes;
}

function unpack(packed: Uint8Array, coding: string): Uint8Array {
  if (coding !== "gzip" && coding !== "deflate") throw unreadableMessage();
  const { gunzipSync, inflateSync } = loadZlib();
  try {
    return (coding === "gzip" ? gunzipSync : inflateSync)(packed, { maxOutputLength: MAX_COMPRESSED_MESSAGE_BYTES });
  } catch {
    throw unreadableMessage();
  }
}

function unreadableMessage(): Refusal {
  const message = "a compressed gRPC message is too large, damaged, or in neither gzip nor deflate";
  return new Refusal("unreadable_reply", message, "turn the client's compression off");
}
