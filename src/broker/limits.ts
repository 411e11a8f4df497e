import { UnseenError } from "../base/errors.ts";

/** In milliseconds. A reply that has begun, like a tunnel, may be silent for as long as it likes. */
export interface Timeouts {
  /** For each step by which a guest opens a connection, and for each request's head. */
  readonly greeting: number;
  /** To resolve, connect and shake hands upstream. */
  readonly connect: number;
  /** Between two pieces of a request's body. */
  readonly upload: number;
  /** Until the reply to a GET or HEAD begins. */
  readonly read: number;
  /** Until any other reply begins. A model may think for minutes before it sends a header. */
  readonly write: number;
}

export function timeoutsFrom(env: Readonly<Record<string, string | undefined>>): Timeouts {
  const defaults = { greeting: 10_000, connect: 10_000, upload: 60_000, read: 60_000, write: 600_000 };
  if (!env.UNSEEN_REPLY_TIMEOUT) return defaults;
  const wait = Number(env.UNSEEN_REPLY_TIMEOUT) * 1000;
  if (wait > 0 && wait <= 86_400_000) return { ...defaults, read: wait, write: wait };
  throw new UnseenError("ERR_USAGE", "UNSEEN_REPLY_TIMEOUT must be a number of seconds, up to 86400");
}

export const MAX_CONNECTIONS = 4096;
export const MAX_STREAMS_PER_CONNECTION = 256;
export const MAX_PIPELINED_REQUESTS = 1024;
export const MAX_HEAD_BYTES = 64 * 1024;
export const IDLE_UPSTREAM_MS = 15_000;
export const HTTP2_WINDOW_BYTES = 1024 * 1024;

/** The longest URL, and the longest body, that a user is shown for approval. */
export const MAX_SHOWN_BYTES = 4096;

/** A reply up to this length is scrubbed whole, and so keeps a Content-Length. */
export const MAX_BUFFERED_REPLY_BYTES = 64 * 1024;

/** A compressed reply may unpack to this much, plus MAX_EXPANSION times what the upstream really sent. */
export const FREE_DECODED_BYTES = 256 * 1024 * 1024;
export const MAX_EXPANSION = 200;

/** A compressed gRPC message is held whole, since its length goes first. */
export const MAX_COMPRESSED_MESSAGE_BYTES = 16 * 1024 * 1024;
