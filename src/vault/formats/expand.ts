import { MAX_FILE_BYTES, MAX_VALUE_BYTES } from "../../base/limits.ts";
import { type Assignment, ESCAPED_DOLLAR, isUsualName, LineError } from "./assignment.ts";

const MAX_DEPTH = 100;
const LITERAL_HINT = "put the value in single quotes to keep it as written";

/** A position in the template of one assignment. */
interface Cursor {
  readonly owner: Assignment;
  readonly template: string;
  readonly doubts: Set<string>;
  offset: number;
  unfilled: boolean;
}

/** Whether a loader that expands would fill something in here. */
export function holdsReference({ template = "" }: Assignment, isKnown: (key: string) => boolean): boolean {
  for (const [, brace, name] of template.matchAll(/\$\$|\$(\{?)([A-Za-z_]\w*)/g)) {
    if (name && (brace || isKnown(name) || isLikelyVariable(name))) return true;
  }
  return false;
}

/**
 * Fills references from the file's own names and then from `known`, never from the environment. A name means its nearest assignment
 * above, as in a shell, and failing that its last one below.
 */
export function expandAll(
  assignments: readonly Assignment[],
  known: ReadonlyMap<string, string> = new Map(),
): Assignment[] {
  const own = new Set(assignments.map(({ key }) => key));
  const others = [...known]
    .filter(([key]) => !own.has(key))
    .map(([key, value]) => ({ key, value, line: 0, doubts: [] }));
  const expander = new Expander([...others, ...assignments]);
  return assignments.map((assignment) => expander.expand(assignment));
}

class Expander {
  private readonly order: ReadonlyMap<Assignment, number>;
  private readonly byKey: ReadonlyMap<string, readonly Assignment[]>;
  private readonly done = new Map<Assignment, Assignment>();
  private readonly open = new Set<Assignment>();
  private depth = 0;
  private total = 0;

  constructor(assignments: readonly Assignment[]) {
    this.order = new Map(assignments.map((assignment, index) => [assignment, index]));
    this.byKey = Map.groupBy(assignments, ({ key }) => key);
  }

  expand(owner: Assignment): Assignment {
    const { template } = owner;
    if (template === undefined) return owner;
    const known = this.done.get(owner);
    if (known) return known;
    if (this.open.has(owner)) throw fault(owner, "refers to itself through other names", "break the cycle");

    this.open.add(owner);
    const cursor: Cursor = { owner, template, doubts: new Set(owner.doubts), offset: 0, unfilled: false };
    const value = this.readText(cursor, { inBraces: false, used: true });
    this.open.delete(owner);
    this.total += value.length;
    if (this.total > MAX_FILE_BYTES) throw fault(owner, "expands the file past its size limit", LITERAL_HINT);
    const expanded = { ...owner, value, doubts: [...cursor.doubts], unfilled: cursor.unfilled };
    this.done.set(owner, expanded);
    return expanded;
  }

  /** Reads to the end of the template or of a default. A default that is not `used` is only passed over. */
  private readText(cursor: Cursor, { inBraces, used }: { inBraces: boolean; used: boolean }): string {
    if (++this.depth > MAX_DEPTH) throw fault(cursor.owner, `nests references over ${MAX_DEPTH} deep`, LITERAL_HINT);
    let text = "";
    while (!inBraces || !take(cursor, /\}/y)) {
      const piece = take(cursor, /\$\{|\$[A-Za-z_]\w*|\$\$?|\}|[^$}]+/y);
      if (piece === undefined && inBraces) throw fault(cursor.owner, "has a reference with no closing }", LITERAL_HINT);
      if (piece === undefined) break;
      if (piece === "${") text += this.readBraces(cursor, used);
      else if (used)
        text += /^\$\w/.test(piece) ? this.readPlain(cursor, piece) : piece.replaceAll(ESCAPED_DOLLAR, "$");
      if (text.length > MAX_VALUE_BYTES)
        throw fault(cursor.owner, "expands past the size limit of a value", LITERAL_HINT);
    }
    this.depth--;
    return text;
  }

  private readPlain(cursor: Cursor, written: string): string {
    const name = written.slice(1);
    const value = this.lookUp(name, cursor);
    if (value !== undefined) return value;
    if (isLikelyVariable(name)) leaveUnfilled(cursor);
    else cursor.doubts.add("holds a $ before a name that the file does not set, which is kept as written");
    return written;
  }

  /** Reads what follows `${`. With a colon, an operator takes an empty value for a missing one, as in a shell. */
  private readBraces(cursor: Cursor, used: boolean): string {
    const name = take(cursor, /[A-Za-z_][\w.]*/y);
    const operator = take(cursor, /\}|:?[-=+?]/y);
    if (name === undefined || operator === undefined) {
      throw fault(cursor.owner, `has a reference that is neither \${NAME} nor one with :-, :=, :+ or :?`, LITERAL_HINT);
    }
    const value = used ? this.lookUp(name, cursor) : "";
    if (operator === "}") {
      if (value === undefined) leaveUnfilled(cursor);
      return value ?? `\${${name}}`;
    }
    const missing = value === undefined || (value === "" && operator.startsWith(":"));
    if (used && missing && operator.endsWith("?")) {
      throw fault(cursor.owner, "requires a name that the file gives no value", `set it there, or ${LITERAL_HINT}`);
    }
    const takesWord = operator.endsWith("+") ? !missing : missing;
    const word = this.readText(cursor, { inBraces: true, used: used && takesWord });
    return takesWord ? word : (value ?? "");
  }

  private lookUp(key: string, cursor: Cursor): string | undefined {
    const from = cursor.owner;
    const candidates = this.byKey.get(key) ?? [];
    const target = this.nearestAbove(candidates, from) ?? (key === from.key ? undefined : candidates.at(-1));
    const found = target && this.expand(target);
    if (found?.unfilled) leaveUnfilled(cursor);
    return found?.value;
  }

  /** A binary search, so that a name assigned many times costs no more than any other. */
  private nearestAbove(candidates: readonly Assignment[], from: Assignment): Assignment | undefined {
    const position = (assignment?: Assignment) => (assignment && this.order.get(assignment)) ?? 0;
    let low = 0;
    let high = candidates.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (position(candidates[middle]) < position(from)) low = middle + 1;
      else high = middle;
    }
    return candidates[low - 1];
  }
}

function leaveUnfilled(cursor: Cursor): void {
  cursor.unfilled = true;
  cursor.doubts.add("refers to a name that the file does not set; that reference is kept as written");
}

/** Passwords hold `$`, so `$word` counts for a name that the file does not set only if it looks like `$HOME`. */
function isLikelyVariable(name: string): boolean {
  return name.length >= 3 && isUsualName(name);
}

function take(cursor: Cursor, sticky: RegExp): string | undefined {
  sticky.lastIndex = cursor.offset;
  const text = sticky.exec(cursor.template)?.[0];
  cursor.offset += text?.length ?? 0;
  return text;
}

function fault({ key, line }: Assignment, cause: string, hint: string): LineError {
  return new LineError(line, `${key} ${cause}`, hint);
}
