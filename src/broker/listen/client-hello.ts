import { parseTarget, type Target } from "../../base/net/host.ts";
import { hostAndPort, Refusal } from "../../base/net/refusal.ts";
import type { Parser } from "../../os/peek.ts";

const TLS_HANDSHAKE = 0x16;
/** A fatal "unrecognized name". */
export const TLS_ALERT: Uint8Array = Uint8Array.of(0x15, 3, 3, 0, 2, 2, 112);

const RECORD_HEADER = 5;
const MAX_HELLO_BYTES = 32 * 1024;
const SERVER_NAME_EXTENSION = 0;

export type Opening = "tls" | "http2" | "other";

/** Tells what a guest speaks in a tunnel, consuming nothing, and refuses TLS that asks for another server. */
export function openingFor(target: Target): Parser<Opening> {
  return (bytes) => {
    if (bytes[0] !== TLS_HANDSHAKE) {
      return { parsed: bytes.toString("latin1", 0, 4) === "PRI " ? "http2" : "other", length: 0 };
    }
    const names = serverNames(bytes);
    if (!names) return undefined;
    if (names.every((name) => parseTarget(name, target.port)?.host === target.host))
      return { parsed: "tls", length: 0 };
    throw new Refusal("authority_mismatch", `the TLS handshake names another host than ${hostAndPort(target)}`);
  };
}

/** The names in a ClientHello, or nothing until all of it is there. */
export function serverNames(bytes: Buffer): string[] | undefined {
  const hello = firstMessage(bytes);
  if (!hello) return undefined;
  const message = new Cursor(hello);
  message.take(2 + 32); // version and random
  for (const width of [1, 2, 1]) message.vector(width); // session, ciphers and compression
  const names: string[] = [];
  const extensions = message.done ? message : message.vector(2);
  while (!extensions.done) {
    const type = extensions.take(2).readUInt16BE();
    const content = extensions.vector(2);
    const list = type === SERVER_NAME_EXTENSION ? content.vector(2) : undefined;
    while (list && !list.done) {
      list.take(1); // the kind of name
      names.push(list.vector(2).bytes.toString("latin1"));
    }
  }
  return names;
}

/** A handshake message may be spread over several records. */
function firstMessage(bytes: Buffer): Buffer | undefined {
  const pieces: Buffer[] = [];
  for (let at = 0; at + RECORD_HEADER <= bytes.length; ) {
    const end = at + RECORD_HEADER + bytes.readUInt16BE(at + 3);
    if (bytes[at] !== TLS_HANDSHAKE || end > MAX_HELLO_BYTES || pieces.length > 64) throw malformed();
    if (end > bytes.length) break;
    pieces.push(bytes.subarray(at + RECORD_HEADER, end));
    const joined = Buffer.concat(pieces);
    const length = joined.length >= 4 ? 4 + joined.readUIntBE(1, 3) : Infinity;
    if (joined.length >= length) return joined.subarray(4, length);
    at = end;
  }
  return undefined;
}

class Cursor {
  #at = 0;

  constructor(readonly bytes: Buffer) {}

  get done(): boolean {
    return this.#at === this.bytes.length;
  }

  take(length: number): Buffer {
    if (this.#at + length > this.bytes.length) throw malformed();
    this.#at += length;
    return this.bytes.subarray(this.#at - length, this.#at);
  }

  /** Bytes that have their length in front, in `width` bytes. */
  vector(width: number): Cursor {
    return new Cursor(this.take(this.take(width).readUIntBE(0, width)));
  }
}

function malformed(): Refusal {
  return new Refusal("bad_request", "the TLS handshake is malformed");
}
