import { isUtf8 } from "node:buffer";
import { byteEscapes, type Escape, jsonEscapes } from "./escapes.ts";

/** What to write in place of each character that is not a letter or digit, by its code. */
type Rewrite = readonly (Uint8Array | undefined)[];

/** Writes values in every escaped form. */
export class Escaper {
  readonly #bytes = new Rewrites(byteEscapes(), "latin1");
  readonly #json = new Rewrites(jsonEscapes(), "utf8");

  /** The forms that differ from the value itself. */
  forms(value: Uint8Array): Uint8Array[] {
    const codes = specials(value);
    const forms = this.#bytes.distinct(codes).map((rewrite) => apply(rewrite, value));
    if (codes.every((code) => code < 0x80)) {
      for (const rewrite of this.#json.distinct(codes)) forms.push(apply(rewrite, value));
    } else if (isUtf8(value)) {
      const characters = codePoints(value);
      for (const rewrite of this.#json.distinct(specials(characters))) forms.push(apply(rewrite, characters));
      characters.fill(0);
    }
    return forms;
  }
}

/** Most escapes agree on the little punctuation that a value has. This finds the few that differ, and remembers. */
class Rewrites {
  readonly #escapes: readonly Escape[];
  readonly #encoding: BufferEncoding;
  readonly #spellings = new Map<number, readonly string[]>();
  readonly #known = new Map<string, readonly Rewrite[]>();

  constructor(escapes: readonly Escape[], encoding: BufferEncoding) {
    this.#escapes = [(character) => character, ...escapes];
    this.#encoding = encoding;
  }

  distinct(codes: readonly number[]): readonly Rewrite[] {
    return this.#known.getOrInsertComputed(codes.join(), () => {
      const signatures = this.#escapes.map(() => "");
      for (const code of codes) {
        const spellings = this.#spell(code);
        // No spelling has a Z in it.
        for (let index = 0; index < spellings.length; index++) signatures[index] += `${spellings[index]}Z`;
      }
      // The first is that of the value as it is.
      return [...new Set(signatures)].slice(1).map((signature) => this.#rewrite(codes, signatures.indexOf(signature)));
    });
  }

  #rewrite(codes: readonly number[], index: number): Rewrite {
    const rewrite: Uint8Array[] = [];
    for (const code of codes) rewrite[code] = Buffer.from(this.#spell(code)[index] as string, this.#encoding);
    return rewrite;
  }

  /** The character as each escape writes it. */
  #spell(code: number): readonly string[] {
    return this.#spellings.getOrInsertComputed(code, () => {
      const character = String.fromCodePoint(code);
      return this.#escapes.map((write) => write(character));
    });
  }
}

/** The distinct codes that are not ASCII letters or digits, in rising order. */
function specials(codes: Uint8Array | Uint32Array): number[] {
  const found = new Set<number>();
  for (let index = 0; index < codes.length; index++) {
    const code = codes[index] as number;
    const lower = code | 0x20;
    if ((code < 0x30 || code > 0x39) && (lower < 0x61 || lower > 0x7a)) found.add(code);
  }
  return [...found].sort((one, other) => one - other);
}

function apply(rewrite: Rewrite, codes: Uint8Array | Uint32Array): Uint8Array {
  let length = 0;
  for (let index = 0; index < codes.length; index++) length += rewrite[codes[index] as number]?.length ?? 1;
  const form = new Uint8Array(length);
  for (let index = 0, at = 0; index < codes.length; index++) {
    const spelling = rewrite[codes[index] as number];
    if (!spelling) form[at++] = codes[index] as number;
    else for (let offset = 0; offset < spelling.length; offset++) form[at++] = spelling[offset] as number;
  }
  return form;
}

/** Decodes valid UTF-8 into memory that can be wiped, as a string cannot. */
function codePoints(text: Uint8Array): Uint32Array {
  const codes = new Uint32Array(text.reduce((count, byte) => count + (byte >> 6 === 2 ? 0 : 1), 0));
  let last = -1;
  for (const byte of text) {
    if (byte >> 6 === 2) codes[last] = ((codes[last] as number) << 6) | (byte & 63);
    else codes[++last] = byte & (0x7f >> Math.clz32(~byte << 24));
  }
  return codes;
}
