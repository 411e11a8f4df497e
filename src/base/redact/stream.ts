import type { Match, Matcher } from "./matcher.ts";
import { Queue } from "./queue.ts";
import { Search } from "./search.ts";

export interface RedactStream {
  /** Returns all that is known to be safe. It may return a view of `chunk`, and never keeps a reference to it. */
  push(chunk: Uint8Array): Uint8Array;
  /** The true end of the input: releases what was held. */
  end(): Uint8Array;
  /** The input was cut short (a cap, a reset, a kill): what was held may be most of a value, and is dropped. */
  cut(): Uint8Array;
  /** How many bytes are held back now. */
  readonly held: number;
  /** The names of the values that have been replaced. */
  readonly found: ReadonlySet<string>;
}

export interface StreamOptions {
  /** Cuts each replacement, or pads it with `*`, to the length of what it hides: for data that states its lengths. */
  readonly keepLength?: boolean;
}

/** What stands for a target in the output. */
export interface Mask {
  readonly name: string;
  readonly replacement: string;
}

/** Bytes of the input, and their offset in it. */
interface Piece {
  readonly start: number;
  readonly bytes: Uint8Array;
}

/**
 * Every byte of every match is hidden. A match inside a longer one is ignored; matches that overlap give one
 * replacement each, or one between them if they are of the same target.
 */
export class MaskingStream implements RedactStream {
  readonly found = new Set<string>();
  readonly #masks: readonly Mask[];
  readonly #matcher: () => Matcher;
  readonly #options: StreamOptions;
  readonly #search = new Search();
  /** Matches that a longer one could still swallow. Starts and ends both rise. */
  readonly #pending = new Queue<Match>();
  /** Copies of the input from `#done` up to the chunk in hand. */
  readonly #held = new Queue<Piece>();
  /** The input before this offset has been passed on or replaced. */
  #done = 0;
  #lastTarget = -1;

  /** The matcher is asked for at each chunk: it may change, and none is built for a stream that stays empty. */
  constructor(matcher: () => Matcher, masks: readonly Mask[], options: StreamOptions = {}) {
    this.#options = options;
    this.#matcher = matcher;
    this.#masks = masks;
  }

  get held(): number {
    return this.#search.length - this.#done;
  }

  push(chunk: Uint8Array): Uint8Array {
    const piece = { start: this.#search.length, bytes: chunk };
    for (const match of this.#search.push(chunk, this.#matcher())) this.#consider(match);
    const output = this.#release(this.#search.settled, piece);
    const start = Math.max(this.#done, piece.start);
    if (start < this.#search.length)
      this.#held.add({ start, bytes: new Uint8Array(chunk.subarray(start - piece.start)) });
    return output;
  }

  end(): Uint8Array {
    return this.#release(this.#search.length);
  }

  cut(): Uint8Array {
    const output: Uint8Array[] = [];
    for (let match = this.#pending.first; match; match = this.#pending.first) this.#replace(match, output);
    this.#done = this.#search.length;
    this.#wipeReleased();
    return Buffer.concat(output);
  }

  #consider(match: Match): void {
    let last = this.#pending.last;
    if (last && last.start <= match.start && last.end >= match.end) return;
    for (; last && last.start >= match.start; last = this.#pending.last) this.#pending.dropLast();
    this.#pending.add(match);
  }

  #release(settled: number, chunk?: Piece): Uint8Array {
    const output: Uint8Array[] = [];
    for (let match = this.#pending.first; match && match.start < settled; match = this.#pending.first) {
      this.#pass(match.start, output, chunk);
      this.#replace(match, output);
    }
    this.#pass(settled, output, chunk);
    this.#wipeReleased();
    return output.length === 1 ? (output[0] as Uint8Array) : Buffer.concat(output);
  }

  #replace(match: Match, output: Uint8Array[]): void {
    const mask = this.#masks[match.target] as Mask;
    const continues = match.start < this.#done && match.target === this.#lastTarget;
    const replacement = Buffer.from(continues ? "" : mask.replacement);
    output.push(
      this.#options.keepLength ? fit(replacement, match.end - Math.max(match.start, this.#done)) : replacement,
    );
    this.found.add(mask.name);
    this.#lastTarget = match.target;
    this.#done = match.end;
    this.#pending.dropFirst();
  }

  /** Passes on the input up to `end` unchanged. */
  #pass(end: number, output: Uint8Array[], chunk?: Piece): void {
    while (this.#done < end) {
      this.#wipeReleased();
      const piece = this.#held.first ?? (chunk as Piece);
      const bytes = piece.bytes.subarray(this.#done - piece.start, end - piece.start);
      output.push(piece === chunk ? bytes : new Uint8Array(bytes));
      this.#done += bytes.length;
    }
  }

  #wipeReleased(): void {
    for (let piece = this.#held.first; piece; piece = this.#held.first) {
      if (piece.start + piece.bytes.length > this.#done) return;
      piece.bytes.fill(0);
      this.#held.dropFirst();
    }
  }
}

function fit(replacement: Buffer, length: number): Buffer {
  const fitted = Buffer.alloc(length, "*");
  replacement.copy(fitted);
  return fitted;
}
