import { isUtf8 } from "node:buffer";
import { Draw } from "./draw.ts";
import { lengthClass, tokenStandIn } from "./token.ts";

/** Keeps what is slow to make. Nothing in it comes from a real value. */
export interface StandInCache {
  get(id: string): Uint8Array | undefined;
  set(id: string, bytes: Uint8Array): void;
}

export interface StandInRequest {
  readonly value: Uint8Array;
  /** Not secret: the project's id and the variable's name. */
  readonly seed: string;
}

export function makeStandIn({ value, seed }: StandInRequest, _cache?: StandInCache): Uint8Array {
  for (let draw = new Draw(seed); ; draw = draw.part("again")) {
    const made = isUtf8(value)
      ? Buffer.from(tokenStandIn(Buffer.from(value).toString(), draw))
      : draw.bytes(lengthClass(value.length));
    if (value.length === 0 || !made.equals(value)) return made;
  }
}

export function makeStandIns(
  requests: ReadonlyMap<string, StandInRequest>,
  cache?: StandInCache,
): Map<string, Uint8Array> {
  return new Map([...requests].map(([name, request]) => [name, makeStandIn(request, cache)]));
}

/** The names whose value is the public half of a private key among the values. No key is read as a key yet. */
export function halvesOfPrivateKeys(_values: ReadonlyMap<string, string>): Set<string> {
  return new Set();
}
