/** Readers for the values of a parsed unseen.toml. Each fault says where it is. */
import { UnseenError } from "../../base/errors.ts";
import { checkKeyName } from "../../base/names.ts";
import { closest } from "../../base/text/messages.ts";
import { looksEncoded } from "../../vault/formats/dotenv.ts";

/** Keys from the top of the document, and last an index if the place is in an array. */
export type TomlPath = readonly (string | number)[];

/** A fault in the content of unseen.toml. Neither text quotes a value. */
export class ManifestFault extends Error {
  constructor(
    readonly place: TomlPath,
    cause: string,
    readonly hint?: string,
  ) {
    super(cause);
  }
}

export type TomlTable = Readonly<Record<string, unknown>>;
export type ValueReader<Value> = (value: unknown, place: TomlPath) => Value;

export const TOP_KEYS = [
  "project",
  "environment",
  "require",
  "packages",
  "secrets",
  "run",
  "network",
  "files",
  "mcp",
  "deploy",
];
export const SECTION_KEYS = {
  run: ["pass_env"],
  network: ["allow", "deny", "forward", "publish"],
  files: ["write", "read", "hide"],
  mcp: ["unbound", "environments"],
};

/** Refuses unknown keys, and gives a function that reads a known one. */
export function section(value: unknown, place: TomlPath, keys: readonly string[]) {
  const entries = value === undefined ? new Map<string, unknown>() : table(value, place);
  for (const key of entries.keys()) if (!keys.includes(key)) throw unknownKey(key, place, keys);
  return <Value>(key: string, read: ValueReader<Value>): Value | undefined =>
    entries.has(key) ? read(entries.get(key), [...place, key]) : undefined;
}

function unknownKey(key: string, place: TomlPath, keys: readonly string[]): ManifestFault {
  const shown = /^[\w-]{1,32}$/.test(key) && !(key.length > 12 && looksEncoded(key)) ? ` ${key}` : "";
  const where = place.length === 0 ? "" : ` in [${place.join(".")}]`;
  return new ManifestFault([...place, key], `unknown key${shown}${where}`, unknownKeyHint(key, keys));
}

export function unknownKeyHint(key: string, keys: readonly string[]): string {
  if (TOP_KEYS.includes(key)) return `${key} belongs at the top of the file, above every [section]`;
  const home = Object.entries(SECTION_KEYS).find(([, own]) => own.includes(key))?.[0];
  if (home) return `${key} belongs under [${home}]`;
  const suggestion = closest(key, keys);
  return suggestion ? `did you mean ${suggestion}?` : `the keys here are ${keys.join(", ")}`;
}

export function table(value: unknown, place: TomlPath): Map<string, unknown> {
  if (typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date)) {
    return new Map(Object.entries(value));
  }
  throw mustBe(place, "a table", `start it with the line [${place.join(".")}]`);
}

/** A reader of arrays that drops repeats. */
export function list<Item>(read: ValueReader<Item>): ValueReader<Item[]> {
  return (value, place) => [...new Set(sequence(read)(value, place))];
}

export function sequence<Item>(read: ValueReader<Item>): ValueReader<Item[]> {
  return (value, place) => {
    if (!Array.isArray(value)) throw mustBe(place, "an array", `put it in brackets: ${place.at(-1)} = [ ... ]`);
    return value.map((item, index) => read(item, [...place, index]));
  };
}

/** A reader of strings that `check` accepts. */
export function text(check: (text: string) => string): ValueReader<string> {
  return (value, place) => {
    if (typeof value !== "string") throw mustBe(place, "a string", "put it in double quotes");
    try {
      return check(value);
    } catch (error) {
      if (!(error instanceof UnseenError)) throw error;
      throw new ManifestFault(place, `${describe(place)}: ${error.message}`, error.hint);
    }
  };
}

export function oneOf<Choice extends string>(choices: readonly Choice[]): ValueReader<Choice> {
  return (value, place) => {
    const choice = choices.find((each) => each === value);
    if (choice !== undefined) return choice;
    const suggestion = typeof value === "string" ? closest(value, choices) : undefined;
    const quoted = choices.map((each) => `"${each}"`);
    throw mustBe(
      place,
      `${quoted.slice(0, -1).join(", ")} or ${quoted.at(-1)}`,
      suggestion && `did you mean "${suggestion}"?`,
    );
  };
}

export function keyName(value: unknown, place: TomlPath): string {
  return text(checkKeyName)(value, place);
}

/** The user approves this file by reading it on a terminal, where such characters could hide or reorder text. */
export function checkPrintable(written: string): string {
  if (!/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/u.test(written)) return written;
  throw new UnseenError("ERR_MANIFEST", "it holds a control character", "in double quotes, write a backslash as \\\\");
}

export function mustBe(place: TomlPath, kind: string, hint?: string): ManifestFault {
  return new ManifestFault(place, `${describe(place)} must be ${kind}`, hint);
}

function describe(place: TomlPath): string {
  const last = place.at(-1);
  return typeof last === "number" ? `item ${last + 1} of ${place.slice(0, -1).join(".")}` : place.join(".");
}
