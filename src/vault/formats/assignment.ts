/** One name and value as a file gives them, before duplicates and references are settled. */
export interface Assignment {
  readonly key: string;
  readonly value: string;
  readonly line: number;
  /** The value with `ESCAPED_DOLLAR` for each `\$`. Absent where the quoting rules expansion out. */
  readonly template?: string;
  /** What the user should check. Each reads on from the key, and none holds any of the value. */
  readonly doubts: readonly string[];
  /** Set by expansion, when it left a reference as written. */
  readonly unfilled?: boolean;
}

/** A name with no value, as in `export NAME`. It sets nothing. */
export type Mention = Pick<Assignment, "key" | "line">;

/** Whether text is short words in capitals, as variables' names are and as pasted keys and most passwords are not. */
export function isUsualName(text: string): boolean {
  return /^[A-Z_]\w{0,254}$/.test(text) && text.split("_").every(isCapitalWord);
}

function isCapitalWord(word: string): boolean {
  return word.length < 16 && /^[A-Z]*\d*[A-Z]*$/.test(word);
}

/** Decoded text never holds NUL, so it is free to stand for a dollar sign that starts no reference. */
export const ESCAPED_DOLLAR = "\0";

/** A fault at a line of a file whose name the thrower does not know. Neither text quotes the line. */
export class LineError extends Error {
  constructor(
    readonly line: number,
    cause: string,
    readonly hint: string,
  ) {
    super(cause);
  }
}

export const NAME_RULE = "a name is 1 to 255 ASCII letters, digits, _, . or -, and starts with a letter or _";
