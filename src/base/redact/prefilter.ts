import type { Pattern } from "./automaton.ts";

/** Every pattern is known by this many of its first bytes, so none may be shorter. */
const HEAD = 6;
/** A pattern of this length is also known by the bytes up to here, since heads such as `https:` are everywhere. */
const LONG_HEAD = 16;
/** A head holds three four-byte words, so reading a word at every third byte meets one of each head's. */
const STRIDE = 3;

// What a slot's bits say of the key that hashes to it.
const WORD_AT_0 = 1;
const WORD_AT_1 = 2;
const WORD_AT_2 = 4;
const ANY_WORD = WORD_AT_0 | WORD_AT_1 | WORD_AT_2;
const HEAD_OF_SHORT = 8;
const HEAD_OF_LONG = 16;
const LONG_HEAD_OF_LONG = 32;

const MULTIPLIER = 0x9e3779b1 | 0;

/** Skips the text in which no pattern begins. It may stop in vain, but never passes a match. */
export class Prefilter implements Disposable {
  readonly #slots: Uint8Array;
  readonly #shift: number;

  constructor(patterns: readonly Pattern[]) {
    // 256 slots or more for each pattern keep needless stops near one word in a hundred.
    const bits = Math.min(23, 40 - Math.clz32(patterns.length));
    this.#slots = new Uint8Array(1 << bits);
    this.#shift = 32 - bits;
    for (const { bytes } of patterns) {
      const first = wordAt(bytes, 0);
      const third = wordAt(bytes, 2);
      const head = combine(first, third);
      this.#mark(first, WORD_AT_0);
      this.#mark((first >>> 8) | (third << 8), WORD_AT_1);
      this.#mark(third, WORD_AT_2);
      if (bytes.length < LONG_HEAD) this.#mark(head, HEAD_OF_SHORT);
      else {
        this.#mark(head, HEAD_OF_LONG);
        this.#mark(combine(combine(head, wordAt(bytes, 8)), wordAt(bytes, 12)), LONG_HEAD_OF_LONG);
      }
    }
  }

  /** The first offset from `from` on at which a pattern may begin, counting one that the text's end cuts short. */
  next(text: DataView, from: number): number {
    const slots = this.#slots;
    const shift = this.#shift;
    const last = text.byteLength - HEAD;
    let at = from + STRIDE - 1;
    for (; at <= last; at += STRIDE) {
      // Four words at a time, for fewer branches.
      for (; at + 4 * STRIDE <= last; at += 4 * STRIDE) {
        const any =
          (slots[Math.imul(text.getInt32(at, true), MULTIPLIER) >>> shift] as number) |
          (slots[Math.imul(text.getInt32(at + STRIDE, true), MULTIPLIER) >>> shift] as number) |
          (slots[Math.imul(text.getInt32(at + 2 * STRIDE, true), MULTIPLIER) >>> shift] as number) |
          (slots[Math.imul(text.getInt32(at + 3 * STRIDE, true), MULTIPLIER) >>> shift] as number);
        if (any & ANY_WORD) break;
      }
      let slot = this.#slot(text.getInt32(at, true));
      while (!(slot & ANY_WORD) && at + STRIDE <= last) {
        at += STRIDE;
        slot = this.#slot(text.getInt32(at, true));
      }
      if (slot & WORD_AT_2 && this.#mayBegin(text, at - 2)) return at - 2;
      if (slot & WORD_AT_1 && this.#mayBegin(text, at - 1)) return at - 1;
      if (slot & WORD_AT_0 && this.#mayBegin(text, at)) return at;
    }
    return at - (STRIDE - 1);
  }

  [Symbol.dispose](): void {
    this.#slots.fill(0);
  }

  #mayBegin(text: DataView, at: number): boolean {
    const head = combine(text.getInt32(at, true), text.getInt32(at + 2, true));
    const slot = this.#slot(head);
    if (slot & HEAD_OF_SHORT) return true;
    if (!(slot & HEAD_OF_LONG)) return false;
    if (at + LONG_HEAD > text.byteLength) return true;
    const longHead = combine(combine(head, text.getInt32(at + 8, true)), text.getInt32(at + 12, true));
    return (this.#slot(longHead) & LONG_HEAD_OF_LONG) !== 0;
  }

  #slot(key: number): number {
    return this.#slots[Math.imul(key, MULTIPLIER) >>> this.#shift] as number;
  }

  #mark(key: number, bit: number): void {
    const index = Math.imul(key, MULTIPLIER) >>> this.#shift;
    this.#slots[index] = (this.#slots[index] as number) | bit;
  }
}

function combine(key: number, word: number): number {
  return Math.imul(key ^ (key >>> 15), 0x2c1b3c6d) ^ word;
}

function wordAt(bytes: Uint8Array, at: number): number {
  return (
    (bytes[at] as number) |
    ((bytes[at + 1] as number) << 8) |
    ((bytes[at + 2] as number) << 16) |
    ((bytes[at + 3] as number) << 24)
  );
}
