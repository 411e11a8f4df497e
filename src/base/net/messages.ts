import type { Duplex, Readable, Writable } from "node:stream";
import type { Field } from "./fields.ts";
import type { Filter } from "./filter.ts";
import type { Scheme, Target } from "./host.ts";

/** Where requests go. It comes from the CONNECT or SOCKS target, never from a header. */
export interface Origin extends Target {
  readonly scheme: Scheme;
}

export interface RequestHead {
  readonly method: string;
  /** The path and query, byte for byte. */
  readonly url: string;
  readonly fields: readonly Field[];
}

/** A request in either version of HTTP. */
export interface UpstreamRequest extends RequestHead {
  readonly protocol: "http1" | "http2" | "websocket";
  readonly body?: Readable | Buffer;
  /** Known once the body has ended. */
  trailers(): readonly Field[];
}

export interface GuestRequest extends UpstreamRequest {
  readonly body?: Readable;
  /** Every host that the request names: in Host, `:authority` or an absolute URL. */
  readonly authorities: readonly string[];
}

export interface ReplyHead {
  readonly status: number;
  readonly statusText: string;
  readonly fields: readonly Field[];
}

export interface Reply extends ReplyHead {
  /** It emits `end` only if it is whole, and `error` otherwise. */
  readonly body: Readable;
  /** Whether the head was the whole reply, as a gRPC error is. */
  readonly headOnly: boolean;
  /** After a 101, the connection itself. */
  readonly upgraded?: Duplex;
  trailers(): readonly Field[];
}

/** How one reply gets to the guest. */
export interface ReplyPlan {
  /** Has a Content-Length only if it is sure to hold. */
  readonly head: ReplyHead;
  /** To be undone first, outermost first. */
  readonly codings: readonly string[];
  readonly filter: Filter;
  /** What the upstream said that it would send. */
  readonly length?: number;
  readonly bodiless: boolean;
  trailers(): readonly Field[];
}

/** What to ask the upstream, and how to treat its answer. */
export interface Handling {
  readonly fields: readonly Field[];
  plan(reply: Reply): ReplyPlan;
}

/** The guest's side of one request. */
export interface Responder {
  /** Takes the body. It closes when the exchange is over, well or badly. */
  readonly sink: Writable;
  /** For a WebSocket handshake, what the guest sends after it. */
  readonly upgraded?: Duplex;
  sendContinue(): void;
  /** Sends a reply in one go. */
  send(head: ReplyHead, body?: Uint8Array): void;
  /** Sends the head of a reply that streams. */
  begin(head: ReplyHead): void;
  end(trailers: readonly Field[]): void;
  /** Breaks off so that the guest cannot take what it got for a whole reply. */
  abort(): void;
}
