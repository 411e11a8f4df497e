import { Queue } from "./queue.ts";

/** The narrowest wrapping in common use: `xxd -p` and Ruby wrap at 60 columns, PEM at 64, MIME at 76. */
const MIN_LINE = 60;
const MAX_BREAK = 32;

/** What may follow each byte of a line break: LF or CRLF, as it is or escaped for JSON, then indentation. */
const FOLLOWERS: Readonly<Record<string, string>> = {
  "": "\r\n\\",
  "\r": "\r\n",
  "\n": " ",
  "\\": "rn",
  r: "\\",
  n: " ",
  " ": " ",
};

/** For each byte, 1 if it is in the hex alphabet or either base64 alphabet. */
const ENCODED = new Uint8Array(256).fill(1, 0x2f, 0x3a).fill(1, 0x41, 0x5b).fill(1, 0x61, 0x7b);
ENCODED[0x2b] = ENCODED[0x2d] = ENCODED[0x5f] = 1;

/** A line break that was taken out before offset `at` of the unwrapped text, and the bytes removed up to there. */
interface Break {
  readonly at: number;
  readonly removed: number;
}

/**
 * Takes the line breaks out of wrapped base64 and hex. Only a break after a long run of such characters counts:
 * if any break could lie inside a match, the end of nearly every line of output would have to be held back.
 */
export class Unwrapper {
  /** The length of the unwrapped text so far. */
  length = 0;
  readonly #breaks = new Queue<Break>();
  #removed = 0;
  #forgotten = 0;
  /** How many encoded characters the input ends in. */
  #run = 0;
  /** The length and last byte of the line break that the input ends in. */
  #breakLength = 0;
  #breakByte = "";

  /** Returns `chunk` itself when nothing is taken out, and otherwise a copy. */
  push(chunk: Uint8Array): Uint8Array {
    let text = chunk;
    let kept = 0;
    let from = 0;
    for (let at = 0; at < chunk.length; ) {
      const start = this.#breakLength > 0 ? at : this.#endOfLongRun(chunk, at);
      at = this.#endOfBreak(chunk, start);
      if (at === start) continue;
      if (text === chunk) text = new Uint8Array(chunk);
      text.copyWithin(kept, from, start);
      kept += start - from;
      from = at;
      this.#removed += at - start;
      this.#breaks.add({ at: this.length + kept, removed: this.#removed });
    }
    if (text !== chunk) text = text.copyWithin(kept, from).subarray(0, kept + chunk.length - from);
    this.length += text.length;
    return text;
  }

  /** Where a byte of the unwrapped text was in the input. */
  inputOffset(offset: number): number {
    let low = 0;
    for (let high = this.#breaks.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.#breaks.at(middle) as Break).at <= offset) low = middle + 1;
      else high = middle;
    }
    return offset + (this.#breaks.at(low - 1)?.removed ?? this.#forgotten);
  }

  /** Whether any break was taken out that has not been forgotten. */
  get remembersBreaks(): boolean {
    return this.#breaks.length > 0;
  }

  /** Promises that nothing before `offset` will be asked for. */
  forget(offset: number): void {
    for (let first = this.#breaks.first; first && first.at <= offset; first = this.#breaks.first) {
      this.#forgotten = first.removed;
      this.#breaks.dropFirst();
    }
  }

  /** Reads backwards from where a long enough run would end, which passes most of ordinary text unread. */
  #endOfLongRun(chunk: Uint8Array, from: number): number {
    let runStart = from - this.#run;
    let known = from;
    for (;;) {
      const probe = Math.max(known, Math.min(runStart + MIN_LINE, chunk.length));
      let back = probe;
      while (back > known && ENCODED[chunk[back - 1] as number] === 1) back--;
      if (back > known) runStart = back;
      known = probe;
      if (known === chunk.length || known - runStart >= MIN_LINE) break;
    }
    while (known < chunk.length && ENCODED[chunk[known] as number] === 1) known++;
    this.#run = known === chunk.length ? Math.min(known - runStart, MIN_LINE) : 0;
    return known;
  }

  #endOfBreak(chunk: Uint8Array, from: number): number {
    for (let at = from; at < chunk.length; at++) {
      const byte = String.fromCharCode(chunk[at] as number);
      if (this.#breakLength === MAX_BREAK || !FOLLOWERS[this.#breakByte]?.includes(byte)) {
        this.#breakLength = 0;
        this.#breakByte = "";
        return at;
      }
      this.#breakLength++;
      this.#breakByte = byte;
    }
    return chunk.length;
  }
}
