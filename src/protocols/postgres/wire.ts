/** The framing of PostgreSQL's protocol, version 3. */

import { Refusal, type RefusalCode } from "../../base/net/refusal.ts";
import type { Parser } from "../../os/peek.ts";

export const PROTOCOL_3_0 = 3 << 16;
export const [CANCEL_REQUEST, SSL_REQUEST, GSS_REQUEST] = [80877102, 80877103, 80877104];
/** A type, and a length that counts itself. */
export const HEADER_BYTES = 5;

/** PostgreSQL's own limit. */
const MAX_STARTUP_BYTES = 10_000;
const MAX_LOGIN_MESSAGE_BYTES = 64 * 1024;
const SQLSTATES: Partial<Record<RefusalCode, string>> = {
  bad_request: "08P01",
  token_required: "28P01",
  outside_limits: "28000",
  host_denied: "28000",
  not_approved: "28000",
  revoked: "57P01",
  internal_error: "XX000",
};
const CANNOT_CONNECT = "08001";

export interface PostgresMessage {
  readonly type: string;
  readonly body: Buffer;
}

/** A refusal that keeps the server's own SQLSTATE, by which a client may decide to try again. */
export class ServerRefusal extends Refusal {
  constructor(
    readonly sqlState: string,
    message: string,
    hint?: string,
  ) {
    super("upstream_failed", message, hint);
  }
}

type Part = number | string | Uint8Array;

/** A number takes four bytes, and a string ends in a zero. The packets that open a connection have no type. */
export function message(type: string, ...parts: readonly Part[]): Buffer {
  const body = Buffer.concat(parts.map(encode));
  return Buffer.concat([Buffer.from(type), encode(body.length + 4), body]);
}

export function errorResponse(refusal: Refusal): Buffer {
  const sqlState = refusal instanceof ServerRefusal ? refusal.sqlState : (SQLSTATES[refusal.code] ?? CANNOT_CONNECT);
  // Few clients show the field that is meant for a hint.
  return message("E", "SFATAL", "VFATAL", `C${sqlState}`, `M${refusal.statusText}`, "");
}

/** A packet that opens a connection, without its length. */
export const readOpening: Parser<Buffer> = (bytes) => {
  if (bytes.length < 4) return undefined;
  const length = bytes.readUInt32BE(0);
  if (length < 8 || length > MAX_STARTUP_BYTES) {
    throw new Refusal("bad_request", "the start-up packet has an invalid length", "this port speaks PostgreSQL");
  }
  return bytes.length < length ? undefined : { parsed: bytes.subarray(4, length), length };
};

/** Reads one message of a login. */
export function messageReader(invalid: () => Refusal): Parser<PostgresMessage> {
  return (bytes) => {
    if (bytes.length < HEADER_BYTES) return undefined;
    const length = 1 + bytes.readUInt32BE(1);
    if (length < HEADER_BYTES || length > MAX_LOGIN_MESSAGE_BYTES) throw invalid();
    if (bytes.length < length) return undefined;
    return { parsed: { type: bytes.toString("latin1", 0, 1), body: bytes.subarray(HEADER_BYTES, length) }, length };
  };
}

function encode(part: Part): Uint8Array {
  if (typeof part === "string") return Buffer.from(`${part}\0`);
  if (typeof part !== "number") return part;
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(part);
  return bytes;
}
