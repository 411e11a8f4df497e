import { type Match, type Matcher, NO_PROGRESS } from "./matcher.ts";
import { Unwrapper } from "./unwrapper.ts";

/** Looks through one stream, both as it is written and unwrapped. Offsets count from the stream's start. */
export class Search {
  /** How many bytes have been read. */
  length = 0;
  /** No match that is yet to be reported starts before this offset. */
  settled = 0;
  readonly #unwrapper = new Unwrapper();
  #written = NO_PROGRESS;
  #unwrapped = NO_PROGRESS;

  /** The matches that end in this chunk, in the order of their ends. The matcher may have gained patterns. */
  push(chunk: Uint8Array, matcher: Matcher): Match[] {
    const matches: Match[] = [];
    const alike = this.#written.state === this.#unwrapped.state;
    this.#written = matcher.scan(chunk, this.#written, matches);
    for (const match of matches) {
      match.start += this.length;
      match.end += this.length;
    }
    this.length += chunk.length;

    const unwrapped = this.#unwrapper.push(chunk);
    // The same bytes from the same state would give the same matches, unless one reaches back over a line break.
    if (alike && !this.#unwrapper.remembersBreaks) this.#unwrapped = this.#written;
    else this.#scanUnwrapped(unwrapped, matcher, matches);
    if (unwrapped !== chunk) unwrapped.fill(0);

    const unwrappedSettled = this.#unwrapper.length - this.#unwrapped.length;
    this.#unwrapper.forget(unwrappedSettled);
    this.settled = Math.min(this.length - this.#written.length, this.#unwrapper.inputOffset(unwrappedSettled));
    return matches;
  }

  #scanUnwrapped(text: Uint8Array, matcher: Matcher, matches: Match[]): void {
    const found: Match[] = [];
    const base = this.#unwrapper.length - text.length;
    this.#unwrapped = matcher.scan(text, this.#unwrapped, found);
    for (const match of found) {
      match.start = this.#unwrapper.inputOffset(base + match.start);
      match.end = this.#unwrapper.inputOffset(base + match.end - 1) + 1;
      matches.push(match);
    }
    matches.sort((one, other) => one.end - other.end);
  }
}
