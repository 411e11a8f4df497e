import type { Pattern } from "./automaton.ts";
import { base64Forms, hexForms, utf16Forms } from "./encodings.ts";
import { Escaper } from "./escaper.ts";
import { partsOf } from "./parts.ts";
import { isLineBreak, trimLineBreaks, whyNotRedacted } from "./redactable.ts";

/** Parts of one value past this many are looked for only as they are written, which bounds time and memory. */
const MAX_ENCODED_PARTS = 256;

/** A pattern whose other forms are yet to be made, and the list that they go to. None is shorter than it is. */
interface Original {
  readonly pattern: Pattern;
  readonly forms: Pattern[];
}

/** All that would give some values away, in memory of its own. It only ever grows. */
export class PatternSet implements Disposable {
  readonly #values: Pattern[] = [];
  readonly #valueForms: Pattern[] = [];
  readonly #parts: Pattern[] = [];
  readonly #partForms: Pattern[] = [];
  #originals: Original[] = [];
  #escaper: Escaper | undefined;
  #all: readonly Pattern[] = [];
  /** `#all` has every pattern of up to this many bytes. */
  #completeTo = -1;

  /** `isLeftOut` judges values and their parts. It must leave out at least what `whyNotRedacted` does. */
  constructor(private readonly isLeftOut: (bytes: Uint8Array) => unknown = whyNotRedacted) {}

  add(value: Buffer, target: number): void {
    if (this.isLeftOut(value)) return;
    this.#completeTo = -1;
    const whole = withoutLeadingBreaks(value);
    const trimmed = trimLineBreaks(value);
    this.#keep({ bytes: new Uint8Array(whole), target }, this.#values, this.#valueForms);
    if (trimmed.length < whole.length) {
      this.#keep({ bytes: new Uint8Array(trimmed), target }, this.#valueForms, this.#valueForms);
    }
    let count = 0;
    for (const bytes of partsOf(value)) {
      if (this.isLeftOut(bytes) || bytes.equals(trimmed)) bytes.fill(0);
      else this.#keep({ bytes, target }, this.#parts, ++count <= MAX_ENCODED_PARTS ? this.#partForms : undefined);
    }
  }

  /** Whether this very value has been added. */
  has(value: Buffer): boolean {
    const whole = withoutLeadingBreaks(value);
    return this.#values.some(({ bytes }) => whole.equals(bytes));
  }

  /**
   * At least the patterns that fit in `length` bytes, so that a few short words do not pay for all. The same array
   * comes back until the set grows. Of equal patterns the earlier counts, so values come before parts: a value that
   * is also a part of another keeps its own name.
   */
  upTo(length: number): readonly Pattern[] {
    if (length <= this.#completeTo) return this.#all;
    this.#completeTo = 2 ** Math.ceil(Math.log2(length));
    const fits = ({ pattern }: Original) => pattern.bytes.length <= this.#completeTo;
    for (const { pattern, forms } of this.#originals.filter(fits)) {
      for (const bytes of this.#otherForms(pattern.bytes)) forms.push({ bytes, target: pattern.target });
    }
    this.#originals = this.#originals.filter((original) => !fits(original));
    const all = this.#patterns();
    if (all.length > this.#all.length) this.#all = all;
    return this.#all;
  }

  [Symbol.dispose](): void {
    for (const { bytes } of this.#patterns()) bytes.fill(0);
    this.#escaper = undefined;
  }

  #keep(pattern: Pattern, list: Pattern[], forms: Pattern[] | undefined): void {
    list.push(pattern);
    if (forms) this.#originals.push({ pattern, forms });
  }

  #otherForms(bytes: Uint8Array): Uint8Array[] {
    this.#escaper ??= new Escaper();
    return this.#escaper.forms(bytes).concat(base64Forms(bytes), hexForms(bytes), utf16Forms(bytes));
  }

  #patterns(): Pattern[] {
    return this.#values.concat(this.#valueForms, this.#parts, this.#partForms);
  }
}

/** A pattern that began with a line break would hold back the end of every line. */
function withoutLeadingBreaks(value: Buffer): Buffer {
  return isLineBreak(value[0]) ? value.subarray(value.findIndex((byte) => !isLineBreak(byte))) : value;
}
