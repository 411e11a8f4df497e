import { parse } from "smol-toml";

export interface TomlSpan {
  readonly start: number;
  readonly end: number;
}

/** A table header, or a key with its value. */
export interface Statement extends TomlSpan {
  /** Its keys from the top of the document. Of a longer dotted key, only the first `MAX_KEY_PARTS` count. */
  readonly path: readonly string[];
  /** Absent for a header. */
  readonly value?: TomlSpan;
  /** The elements, when the value is an array. */
  readonly items: readonly TomlSpan[];
}

/** Every statement carries its table's path, so an unbounded one would make the outline quadratic. */
const MAX_KEY_PARTS = 4;

const STRING = /"""(?:\\[\s\S]|[^\\])*?"{3,5}|'''[\s\S]*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'/;
const GAP = /(?:[\s,]|#[^\n]*)*/y;
const HEADER = /\[\[?(?:"(?:\\.|[^"\\])*"|'[^']*'|[^\]])*\]\]?/y;
const KEY = /(?:"(?:\\.|[^"\\])*"|'[^']*'|[^=])*=[ \t]*/y;
const SCALAR = new RegExp(`${STRING.source}|[^,\\]}#\\r\\n]+`, "y");

/**
 * Finds where things are in a document that smol-toml has accepted, since it reports no positions. This only
 * locates: it checks nothing, and leaves the meaning of keys and values to the parser.
 */
export function outlineToml(text: string): Statement[] {
  const statements: Statement[] = [];
  let offset = 0;

  function take(sticky: RegExp): string {
    sticky.lastIndex = offset;
    const taken = sticky.exec(text)?.[0];
    if (taken === undefined) throw new Error("the outline was asked of invalid TOML");
    offset += taken.length;
    return taken;
  }

  function nextCharacter(): string | undefined {
    take(GAP);
    return text[offset];
  }

  function readPair(table: readonly string[]): void {
    const start = offset;
    const path = [...table, ...pathOf(`${take(KEY)}0`)];
    const { items, ...value } = readValue(path);
    statements.push({ path, start, end: value.end, value, items });
  }

  function readValue(path: readonly string[]): TomlSpan & { items: TomlSpan[] } {
    const start = offset;
    const items: TomlSpan[] = [];
    if (text[start] === "[" || text[start] === "{") {
      offset++;
      if (text[start] === "[") while (nextCharacter() !== "]") items.push(readValue(path));
      else while (nextCharacter() !== "}") readPair(path);
      offset++;
    } else take(SCALAR);
    return { start, end: offset, items };
  }

  let table: readonly string[] = [];
  for (let next = nextCharacter(); next !== undefined; next = nextCharacter()) {
    if (next === "[") {
      const start = offset;
      table = pathOf(take(HEADER));
      statements.push({ path: table, start, end: offset, items: [] });
    } else readPair(table);
  }
  return statements.sort((left, right) => left.start - right.start);
}

export function startsWithPath({ path }: Statement, prefix: readonly string[]): boolean {
  return prefix.every((part, index) => path[index] === part);
}

/** The one chain of keys in a document of one statement. */
function pathOf(statement: string): string[] {
  const path: string[] = [];
  let node: unknown = parse(statement);
  while (path.length < MAX_KEY_PARTS && typeof node === "object" && node !== null && !Array.isArray(node)) {
    const [key, child] = Object.entries(node)[0] ?? [];
    if (key !== undefined) path.push(key);
    node = child;
  }
  return path;
}
