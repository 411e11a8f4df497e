import { outlineToml, type Statement, startsWithPath } from "../../../base/text/toml-outline.ts";
import { isTable, type Path } from "../../../kit/mcp-config/entries.ts";
import { type ConfigChange, cutOut, gapAt, newlineOf, splice } from "./changes.ts";

const KEY_PART = /"(?:\\.|[^"\\])*"|'[^']*'|[\w-]+/g;

/** Handles a table however it is written: under a header, inline, or with dotted keys. */
export function changeToml(text: string, change: ConfigChange): string {
  const statements = outlineToml(text);
  const keys = change.path.filter((part) => typeof part === "string");
  if (change.op === "remove") {
    const first = statements.find((statement) => startsWithPath(statement, keys));
    return first ? changeToml(removeStatement(text, first, statements), change) : text;
  }
  const found = statementAt(statements, keys);
  const index = change.op === "prepend" ? 0 : change.path.at(-1);
  const span = typeof index === "number" ? found?.items[index] : found?.value;
  if (!span) return addPair(text, statements, keys, change.value);
  if (change.op === "set") return splice(text, span.start, span.end, inline(change.value));
  return splice(text, span.start, span.start, `${change.value.map(inline).join(", ")},${gapAt(text, span.start)}`);
}

function addPair(text: string, statements: readonly Statement[], path: readonly string[], value: unknown): string {
  const [table, key] = [path.slice(0, -1), path.at(-1) as string];
  const newline = newlineOf(text);
  const pair = `${keyText(key)} = ${inline(value)}`;
  const parent = statementAt(statements, table);
  if (parent?.value) {
    const { start, end } = parent.value;
    return splice(text, start + 1, start + 1, /^\{\s*\}$/.test(text.slice(start, end)) ? ` ${pair} ` : ` ${pair},`);
  }
  if (table.length === 1 && isTable(value)) {
    const lines = Object.entries(value).map(([name, item]) => `${keyText(name)} = ${inline(item)}`);
    const lead = text.trim() === "" ? "" : newline.repeat(text.endsWith("\n") ? 1 : 2);
    return text + lead + [`[${path.map(keyText).join(".")}]`, ...lines, ""].join(newline);
  }
  const siblings = statements.filter((each) => each.value && each.path.length === path.length);
  const sibling = siblings.findLast((each) => startsWithPath(each, table)) ?? parent;
  if (!sibling) return addPair(text, statements, table, { [key]: value });

  const dotted = sibling.value ? text.slice(sibling.start, sibling.value.start).match(KEY_PART)?.slice(0, -1) : [];
  const added = [...(dotted ?? []), pair].join(".");
  if (isInline(sibling, statements)) return splice(text, sibling.end, sibling.end, `, ${added}`);
  const lineEnd = sibling.end + text.slice(sibling.end).search(/\r?\n|$/);
  return splice(text, lineEnd, lineEnd, gapAt(text, sibling.start).replace(/^ $/, newline) + added);
}

function removeStatement(text: string, statement: Statement, statements: readonly Statement[]): string {
  const { start, end } = statement;
  if (!statement.value) {
    // Its pairs go first, or they would fall to the table above.
    const next = statements[statements.indexOf(statement) + 1];
    if (next?.value) return removeStatement(text, next, statements);
  }
  if (!isInline(statement, statements)) return cutOut(text, start, end);
  const following = /^\s*,[ \t]*/.exec(text.slice(end))?.[0];
  if (following) return splice(text, start, end + following.length, "");
  return text.slice(0, start).replace(/,\s*$/, "") + text.slice(end);
}

function statementAt(statements: readonly Statement[], path: Path): Statement | undefined {
  return statements.find((each) => each.path.length === path.length && startsWithPath(each, path.map(String)));
}

function isInline({ start }: Statement, statements: readonly Statement[]): boolean {
  return statements.some(({ value }) => value && value.start < start && start < value.end);
}

function keyText(key: string): string {
  return /^[\w-]+$/.test(key) ? key : inline(key);
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value).replaceAll("\x7f", "\\u007f");
  const members = Object.entries(value).map(([key, item]) => `${keyText(key)} = ${inline(item)}`);
  return `{ ${members.join(", ")} }`;
}
