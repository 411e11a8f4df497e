import type { Duplex } from "node:stream";
import { Refusal } from "../base/net/refusal.ts";

/** Returns nothing while it needs more. `length` bytes are then consumed, and the rest is left to be read again. */
export type Parser<Parsed> = (bytes: Buffer) => { parsed: Parsed; length: number } | undefined;

/** Looks at the start of a connection, and leaves it paused. Resolves to nothing if the guest hangs up first. */
export function peek<Parsed>(socket: Duplex, parse: Parser<Parsed>, timeoutMs?: number): Promise<Parsed | undefined> {
  const { promise, resolve, reject } = Promise.withResolvers<Parsed | undefined>();
  let seen: Buffer = Buffer.alloc(0);
  const stop = () => {
    clearTimeout(timer);
    socket.pause().off("data", onData).off("end", onEnd).off("close", onEnd);
  };
  const fail = (error: unknown) => {
    stop();
    reject(error);
  };
  const onEnd = () => {
    stop();
    resolve(undefined);
  };
  const onData = (chunk: Buffer) => {
    seen = Buffer.concat([seen, chunk]);
    try {
      const result = parse(seen);
      if (!result) return;
      stop();
      if (result.length < seen.length) socket.unshift(seen.subarray(result.length));
      resolve(result.parsed);
    } catch (error) {
      fail(error);
    }
  };
  const timer = timeoutMs === undefined ? undefined : setTimeout(() => fail(stalled()), timeoutMs);
  if (socket.destroyed || socket.readableEnded) onEnd();
  else socket.on("data", onData).on("end", onEnd).on("close", onEnd).resume();
  return promise;
}

export function stalled(): Refusal {
  return new Refusal("request_timeout", "the request did not arrive in time");
}

const LINGER_MS = 1000;

/** Sends last words. What the guest still sends is read for a moment, or the reset could overtake them. */
export function hangUp(socket: Duplex, lastWords: Uint8Array): void {
  if (socket.writable) socket.end(lastWords);
  socket.resume();
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}
