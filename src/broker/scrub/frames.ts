import { type Filter, join, joinAll, NOTHING, view } from "../../base/net/filter.ts";
import { Refusal } from "../../base/net/refusal.ts";

export interface Frame {
  readonly headerLength: number;
  readonly payloadLength: number;
  /** Takes the payload piece by piece, and returns what the guest gets. An empty payload is one empty piece. */
  take(piece: Uint8Array, isLast: boolean): Uint8Array;
}

/** Cuts a body into frames with a length in front. `open` returns nothing until the header is whole. */
export function frameFilter(open: (bytes: Buffer) => Frame | undefined): Filter {
  let header = NOTHING;
  let frame: Frame | undefined;
  let remaining = 0;
  return {
    push(chunk) {
      const output: Uint8Array[] = [];
      let rest = view(join(header, chunk));
      while (rest.length > 0) {
        if (!frame) {
          frame = open(rest);
          if (!frame) break;
          remaining = frame.payloadLength;
          rest = rest.subarray(frame.headerLength);
        }
        const piece = rest.subarray(0, remaining);
        rest = rest.subarray(piece.length);
        remaining -= piece.length;
        output.push(frame.take(piece, remaining === 0));
        if (remaining === 0) frame = undefined;
      }
      header = rest;
      return joinAll(output);
    },
    end() {
      if (frame || header.length > 0) throw new Refusal("unreadable_reply", "the reply ends inside a message");
      return NOTHING;
    },
  };
}

/** A `take` for a payload that is only of use whole. */
export function whole(use: (payload: Uint8Array) => Uint8Array): Frame["take"] {
  const pieces: Uint8Array[] = [];
  return (piece, isLast) => {
    pieces.push(piece);
    return isLast ? use(joinAll(pieces)) : NOTHING;
  };
}
