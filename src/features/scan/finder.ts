/** Finds values, in every form that the redactor knows, in bytes that come in pieces, and says on which lines. */
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { type Match, Matcher } from "../../base/redact/matcher.ts";
import { PatternSet } from "../../base/redact/patterns.ts";
import { Search } from "../../base/redact/search.ts";
import { whyTooWeak } from "./weak.ts";

/** For one value in one file. A log can hold it a million times. */
export const MAX_LINES_REPORTED = 20;

export interface Hit {
  /** The value's index among those that the finder was given. */
  readonly target: number;
  readonly line: number;
}

export interface Sighting extends Hit {
  /** From the current folder in the work tree, from the repository's top in git. Null where a git object has none. */
  readonly path: string | null;
  /** Whether git ignores the file. */
  readonly ignored?: boolean;
  /** The commit that brought the content to that path, or whose message it is. */
  readonly commit?: string;
  /** The id of a tag, or of a blob that is in no commit. */
  readonly object?: string;
}

export interface Searched {
  readonly sightings: readonly Sighting[];
  /** How many files or git objects were read. */
  readonly searched: number;
  /** What should have been read and could not be, each with its cause. */
  readonly unread: readonly string[];
}

export class Finder implements Disposable {
  readonly #patterns = new PatternSet(whyTooWeak);
  readonly #matcher: Matcher;

  constructor(values: readonly SecretValue[]) {
    for (const [target, value] of values.entries()) this.#patterns.add(value.expose(), target);
    this.#matcher = new Matcher(this.#patterns.upTo(Number.POSITIVE_INFINITY));
  }

  open(): FileSearch {
    return new FileSearch(this.#matcher);
  }

  find(content: Buffer): Hit[] {
    const search = this.open();
    search.push(content);
    return search.hits;
  }

  /** A file's name can hold a value too, and must not show it. */
  mask(text: string): string {
    const bytes = Buffer.from(text);
    const matches = new Search().push(bytes, this.#matcher);
    for (const { start, end } of matches) bytes.fill(0, start, end);
    return bytes.toString().replace(/\0+/g, "[REDACTED]");
  }

  [Symbol.dispose](): void {
    this.#matcher[Symbol.dispose]();
    this.#patterns[Symbol.dispose]();
  }
}

/** The search of one file. Lines are counted only as far as needed, which in most files is not at all. */
export class FileSearch {
  readonly hits: Hit[] = [];
  readonly #search = new Search();
  readonly #reported = new Map<number, { lines: number; line: number; end: number }>();
  /** The last bytes of the file so far, in which a match may yet begin, and the line on which they start. */
  #window: Buffer = Buffer.alloc(0);
  #line = 1;

  constructor(private readonly matcher: Matcher) {}

  /** The chunk must stay as it is until the next has been pushed. */
  push(chunk: Buffer): void {
    const passed = this.#window.length - (this.#search.length - this.#search.settled);
    this.#line += countLines(this.#window, 0, passed);
    this.#window = passed === this.#window.length ? chunk : Buffer.concat([this.#window.subarray(passed), chunk]);
    const base = this.#search.settled;
    const matches = this.#search.push(chunk, this.matcher);
    let line = this.#line;
    let counted = 0;
    for (const match of matches.sort((one, other) => one.start - other.start || other.end - one.end)) {
      line += countLines(this.#window, counted, match.start - base);
      counted = match.start - base;
      this.#report(match, line);
    }
  }

  /** The lines of a PEM key match one by one as well as together, and are one find. */
  #report({ target, start, end }: Match, line: number): void {
    const last = this.#reported.getOrInsertComputed(target, () => ({ lines: 0, line: 0, end: 0 }));
    if (start >= last.end && line !== last.line && last.lines++ < MAX_LINES_REPORTED) this.hits.push({ target, line });
    last.line = line;
    last.end = Math.max(last.end, end);
  }
}

function countLines(bytes: Buffer, from: number, to: number): number {
  let lines = 0;
  for (let at = from; at < to; at++) if (bytes[at] === 0x0a) lines++;
  return lines;
}
