/** Bytes to look for, and the index of the target that they give away. */
export interface Pattern {
  readonly bytes: Uint8Array;
  readonly target: number;
}

/** The state before any byte. No edge leads to it, so it also stands for "no child". */
export const START = 0;

// A state is the offset of a record of these fields. Patterns are numbered from 1, so that 0 is "none".
/** The byte on the edge from the parent. */
const LABEL = 0;
const DEPTH = 1;
/** The first of the patterns that pass through the state; `#nextPattern` chains the rest. */
const PATTERNS = 2;
/** The only child, or the negated offset of a row of 256 children. */
const CHILDREN = 3;
/** The state of the longest proper suffix, or UNOPENED. */
const FALLBACK = 4;
/** The longest pattern that ends here. */
const MATCH = 5;
/** The state of the longest suffix that more input could turn into a match. */
const UNFINISHED = 6;
const RECORD = 7;
const UNOPENED = -1;

/**
 * An Aho-Corasick automaton whose states are worked out when input first reaches them. Most output holds no secret,
 * so most states are never made, and neither start-up time nor memory grows with the patterns' length.
 */
export class Automaton implements Disposable {
  readonly #patterns: readonly Pattern[];
  readonly #nextPattern: Int32Array;
  #cells = new Int32Array(1 << 12);
  #used = RECORD;

  /** Of two equal patterns, the earlier is reported. */
  constructor(patterns: readonly Pattern[]) {
    this.#patterns = patterns;
    this.#nextPattern = new Int32Array(patterns.length + 1);
    for (let number = 1; number <= patterns.length; number++) this.#enlist(START, number);
    this.#open(START, START);
  }

  step(state: number, byte: number): number {
    for (let from = state; ; from = this.#cells[from + FALLBACK] as number) {
      const child = this.#child(from, byte);
      if (child !== START) {
        if (this.#cells[child + FALLBACK] === UNOPENED) this.#openChildren(from, byte);
        return child;
      }
      if (from === START) return START;
    }
  }

  /** How many of the last bytes the state stands for. */
  depth(state: number): number {
    return this.#cells[state + DEPTH] as number;
  }

  /** The state of just those last bytes that could still turn out to begin a match. It goes on as `state` would. */
  unfinished(state: number): number {
    return this.#cells[state + UNFINISHED] as number;
  }

  /** One of the patterns that begin with the bytes that the state stands for. */
  anyPattern(state: number): Pattern | undefined {
    return this.#patterns[(this.#cells[state + PATTERNS] as number) - 1];
  }

  /** The longest pattern that ends at the last byte. */
  match(state: number): Pattern | undefined {
    const number = this.#cells[state + MATCH] as number;
    return number === 0 ? undefined : this.#patterns[number - 1];
  }

  [Symbol.dispose](): void {
    this.#cells.fill(0);
    this.#nextPattern.fill(0);
  }

  #child(state: number, byte: number): number {
    const cells = this.#cells;
    const children = cells[state + CHILDREN] as number;
    if (children < 0) return cells[byte - children] as number;
    return cells[children + LABEL] === byte ? children : START;
  }

  /** Opens a child and the states that it falls back to, shortest first, since each depends on the next. */
  #openChildren(parent: number, byte: number): void {
    const unopened: number[] = [];
    let fallback = START;
    for (let from = parent; ; from = this.#cells[from + FALLBACK] as number) {
      const child = this.#child(from, byte);
      if (child !== START) {
        if (this.#cells[child + FALLBACK] !== UNOPENED) {
          fallback = child;
          break;
        }
        unopened.push(child);
      }
      if (from === START) break;
    }
    for (let state = unopened.pop(); state !== undefined; state = unopened.pop()) {
      this.#open(state, fallback);
      fallback = state;
    }
  }

  /** Deals the state's patterns out to its children, which stay unopened. */
  #open(state: number, fallback: number): void {
    const depth = this.depth(state);
    let match = 0;
    for (let number = this.#cells[state + PATTERNS] as number; number !== 0; ) {
      const next = this.#nextPattern[number] as number;
      const { bytes } = this.#patterns[number - 1] as Pattern;
      if (depth < bytes.length) {
        const byte = bytes[depth] as number;
        this.#enlist(this.#child(state, byte) || this.#addChild(state, byte), number);
      } else if (match === 0 || number < match) match = number;
      number = next;
    }
    const cells = this.#cells;
    cells[state + FALLBACK] = fallback;
    cells[state + MATCH] = match || (cells[fallback + MATCH] as number);
    cells[state + UNFINISHED] = cells[state + CHILDREN] === START ? this.unfinished(fallback) : state;
  }

  #enlist(state: number, number: number): void {
    this.#nextPattern[number] = this.#cells[state + PATTERNS] as number;
    this.#cells[state + PATTERNS] = number;
  }

  #addChild(parent: number, byte: number): number {
    const child = this.#allocate(RECORD);
    this.#cells[child + LABEL] = byte;
    this.#cells[child + DEPTH] = this.depth(parent) + 1;
    this.#cells[child + FALLBACK] = UNOPENED;

    const children = this.#cells[parent + CHILDREN] as number;
    if (children === START) this.#cells[parent + CHILDREN] = child;
    else if (children < 0) this.#cells[byte - children] = child;
    else {
      const row = this.#allocate(256);
      this.#cells[row + (this.#cells[children + LABEL] as number)] = children;
      this.#cells[row + byte] = child;
      this.#cells[parent + CHILDREN] = -row;
    }
    return child;
  }

  /** May replace `#cells`. */
  #allocate(count: number): number {
    if (this.#used + count > this.#cells.length) {
      const larger = new Int32Array(this.#cells.length * 2);
      larger.set(this.#cells);
      this.#cells.fill(0);
      this.#cells = larger;
    }
    this.#used += count;
    return this.#used - count;
  }
}
