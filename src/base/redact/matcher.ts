import { Automaton, type Pattern, START } from "./automaton.ts";
import { Prefilter } from "./prefilter.ts";

export interface Match {
  start: number;
  end: number;
  readonly target: number;
}

/** How far a text has got: it ends in the first `length` bytes of `pattern`, and in no longer beginning of any. */
export interface Progress {
  readonly pattern: Pattern | undefined;
  readonly length: number;
  /** A short cut for the matcher that made this. Another, with more patterns, goes by the fields above. */
  readonly matcher: Matcher | undefined;
  readonly state: number;
}

export const NO_PROGRESS: Progress = { pattern: undefined, length: 0, matcher: undefined, state: START };

/** At this depth or less the prefilter takes over again, and reads those few bytes a second time. */
const SHALLOW = 2;

/** Finds patterns in text that comes in pieces. It keeps nothing of any one text. */
export class Matcher implements Disposable {
  readonly #automaton: Automaton;
  readonly #prefilter: Prefilter;

  constructor(readonly patterns: readonly Pattern[]) {
    this.#automaton = new Automaton(patterns);
    this.#prefilter = new Prefilter(patterns);
  }

  /**
   * Adds to `matches` the longest match that ends at each byte. Offsets count from the start of `text`, so a match
   * that began in an earlier piece has a negative start.
   */
  scan(text: Uint8Array, before: Progress, matches: Match[]): Progress {
    const automaton = this.#automaton;
    const state = automaton.unfinished(this.#run(text, this.#resume(before), matches));
    if (state === START) return NO_PROGRESS;
    return { pattern: automaton.anyPattern(state), length: automaton.depth(state), matcher: this, state };
  }

  [Symbol.dispose](): void {
    this.#automaton[Symbol.dispose]();
    this.#prefilter[Symbol.dispose]();
  }

  #resume({ pattern, length, matcher, state }: Progress): number {
    if (matcher === this || !pattern) return state;
    let resumed = START;
    for (let at = 0; at < length; at++) resumed = this.#automaton.step(resumed, pattern.bytes[at] as number);
    return resumed;
  }

  #run(text: Uint8Array, from: number, matches: Match[]): number {
    const automaton = this.#automaton;
    const words = new DataView(text.buffer, text.byteOffset, text.length);
    let state = from;
    let entered = -1;
    for (let at = 0; at < text.length; ) {
      const depth = automaton.depth(state);
      if (depth <= SHALLOW && at - depth > entered) {
        entered = this.#prefilter.next(words, at - depth);
        at = entered;
        state = START;
      }
      state = automaton.step(state, text[at++] as number);
      const pattern = automaton.match(state);
      if (pattern) matches.push({ start: at - pattern.bytes.length, end: at, target: pattern.target });
    }
    return state;
  }
}
