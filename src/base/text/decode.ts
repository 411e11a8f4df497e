import { attempt, UnseenError } from "../errors.ts";

export interface DecodedText {
  /** Without a byte-order mark, and with its line endings as they were. Never holds NUL. */
  readonly text: string;
  /** The bytes were not Unicode and nothing named their encoding, so they were read as Windows-1252. */
  readonly guessed: boolean;
}

/** Names that people know from Windows, Python and iconv, and that the Encoding Standard spells otherwise. */
const ALIASES = new Map([
  ["utf-8-sig", "utf-8"],
  ["utf16", "utf-16le"],
  ["utf16le", "utf-16le"],
  ["utf16be", "utf-16be"],
  ["latin-1", "windows-1252"],
  ["macroman", "macintosh"],
  ["cp874", "windows-874"],
  ["cp932", "shift_jis"],
  ["cp936", "gbk"],
  ["cp949", "euc-kr"],
  ["cp950", "big5"],
]);

/** What the UTF-8 form of Western letters and punctuation looks like, one character a byte. */
const WESTERN_UTF8 = /[\xC2\xC3][\x80-\xBF]|\xE2[\x80-\xBF]{2}|^\xEF\xBB\xBF/;

export interface DecodeOptions {
  /** What messages call the file. */
  readonly name: string;
  readonly encoding?: string;
  /** What the user can do about bytes that do not decode. */
  readonly hint: string;
}

/** Decodes a text file. A byte-order mark outranks `encoding`, which outranks detection. */
export function decodeText(bytes: Uint8Array, { name, encoding, hint }: DecodeOptions): DecodedText {
  const asked = encoding === undefined ? undefined : canonicalEncoding(encoding);
  const known = markedEncoding(bytes, name) ?? asked ?? unmarkedUtf16(bytes);
  const exact = decodeExactly(bytes, known ?? "utf-8");
  if (exact !== undefined) return { text: withoutNul(exact, name), guessed: false };

  const damaged = decoder(known ?? "utf-8", false).decode(bytes);
  const where = `${name} line ${lineAt(damaged, damaged.indexOf("\uFFFD"))}`;
  if (known !== undefined) throw new UnseenError("ERR_ENCODING", `${where}: the bytes are not valid ${known}`, hint);
  const text = withoutNul(decoder("windows-1252", false).decode(bytes), name);
  if (WESTERN_UTF8.test(Buffer.from(bytes).toString("latin1"))) {
    throw new UnseenError(
      "ERR_ENCODING",
      `${where}: the bytes are not UTF-8, though other parts of the file seem to be`,
      hint,
    );
  }
  return { text, guessed: true };
}

/**
 * Whether text read as Windows-1252 looks as if it was written so. Other code pages come out as long runs of
 * accented letters, as rare symbols, or as punctuation in the middle of a word.
 */
export function looksWestern(text: string): boolean {
  const rare = /[^\0-\x7F\xA0À-ÖØ-öø-ÿŒœ€£§°²µ·´ªº«»¡¿©®™–—‘’“”„…•]/;
  const run = /[À-ÿ]{4}|[^\0-\x7F]{6}|(?<!\p{L})[À-ÿ]{3}(?!\p{L})/u;
  const misplaced = /\p{L}[“”„‘•«»¿¡]\p{L}/u;
  return !rare.test(text) && !run.test(text) && !misplaced.test(text);
}

/** The number, from 1, of the line that holds an offset. */
export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let index = 0; index < offset; index++) {
    if (text[index] === "\n" || (text[index] === "\r" && text[index + 1] !== "\n")) line++;
  }
  return line;
}

/** The text of valid UTF-8, a leading U+FEFF included. */
export function utf8Text(bytes: Uint8Array): string | undefined {
  return attempt(() => new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes));
}

function markedEncoding(bytes: Uint8Array, name: string): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 4)).toString("hex");
  if (start === "fffe0000" || start === "0000feff") {
    throw new UnseenError("ERR_ENCODING", `${name} line 1: the file is in UTF-32`, "save the file as UTF-8");
  }
  if (start.startsWith("efbbbf")) return "utf-8";
  if (start.startsWith("fffe")) return "utf-16le";
  return start.startsWith("feff") ? "utf-16be" : undefined;
}

/** Every format read here starts with an ASCII character, which in UTF-16 has exactly one zero byte. */
function unmarkedUtf16(bytes: Uint8Array): string | undefined {
  if (bytes.length < 2 || (bytes[0] === 0) === (bytes[1] === 0)) return undefined;
  return bytes[0] === 0 ? "utf-16be" : "utf-16le";
}

function canonicalEncoding(label: string): string {
  try {
    return decoder(ALIASES.get(label.toLowerCase()) ?? label, false).encoding;
  } catch {
    throw new UnseenError(
      "ERR_ENCODING",
      "that encoding is not known",
      "use a name such as utf-8, utf-16le, windows-1252, windows-1251, shift_jis or gbk",
    );
  }
}

function decoder(encoding: string, fatal: boolean): TextDecoder {
  return new TextDecoder(encoding as Bun.Encoding, { fatal });
}

function decodeExactly(bytes: Uint8Array, encoding: string): string | undefined {
  return attempt(() => decoder(encoding, true).decode(bytes));
}

function withoutNul(text: string, name: string): string {
  const offset = text.indexOf("\0");
  if (offset === -1) return text;
  throw new UnseenError(
    "ERR_ENCODING",
    `${name} line ${lineAt(text, offset)}: a NUL byte, so this is not text in one encoding`,
    "save the file as UTF-8 (in Windows PowerShell, >> appends UTF-16 to any file)",
  );
}
