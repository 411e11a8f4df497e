import { type Statement, startsWithPath, type TomlSpan } from "./toml-outline.ts";

/** A valid TOML document. Edits only insert or replace, so comments, order and line endings stay. */
export interface OutlinedToml {
  readonly text: string;
  readonly statements: readonly Statement[];
}

/** Sets a top-level key to a string. A new key goes below the top-level keys, or above the first table. */
export function setTopKey({ text, statements }: OutlinedToml, key: string, value: string): string {
  const quoted = JSON.stringify(value);
  const existing = statements.find((statement) => startsWithPath(statement, [key]))?.value;
  if (existing) return text.slice(0, existing.start) + quoted + text.slice(existing.end);

  return addTopLine({ text, statements }, `${key} = ${quoted}`);
}

/** Appends strings to a top-level array, and makes it if it is missing. */
export function addToTopArray(toml: OutlinedToml, key: string, values: readonly string[]): string {
  const quoted = values.map((value) => JSON.stringify(value));
  const array = toml.statements.find((statement) => startsWithPath(statement, [key]));
  if (array?.value) return appendItems(toml.text, { ...array.value, last: array.items.at(-1) }, quoted);
  return addTopLine(toml, `${key} = [${quoted.join(", ")}]`);
}

function addTopLine({ text, statements }: OutlinedToml, line: string): string {
  if (statements.length === 0) return appendLines(text, [line]);
  const firstTable = statements.findIndex(({ value, path }) => !value || path.length > 1);
  const last = statements[(firstTable < 0 ? statements.length : firstTable) - 1];
  if (last) return insertLineAfter(text, last.end, line);
  return insert(text, text.startsWith("\uFEFF") ? 1 : 0, line + lineEnding(text).repeat(2));
}

/** Appends strings to the array at `table.key`, however the table is written, and makes either if it is missing. */
export function addToArray(toml: OutlinedToml, [table, key]: [string, string], values: readonly string[]): string {
  const { text, statements } = toml;
  const quoted = values.map((value) => JSON.stringify(value));
  const array = statements.find((statement) => startsWithPath(statement, [table, key]));
  if (array?.value) return appendItems(text, { ...array.value, last: array.items.at(-1) }, quoted);

  const pair = `${key} = [${quoted.join(", ")}]`;
  const members = statements.filter((statement) => startsWithPath(statement, [table]));
  const first = members[0];
  if (!first) return appendLines(text, [...(text.trim() === "" ? [] : [""]), `[${table}]`, pair]);
  if (first.path.length > 1) return insertLineAfter(text, first.end, `${table}.${pair}`);
  if (!first.value) return insertLineAfter(text, first.end, pair);
  return insert(text, first.value.start + 1, members.length > 1 ? ` ${pair},` : ` ${pair} `);
}

/** Follows the array's layout: on one line, or one item a line. */
function appendItems(
  text: string,
  { start, end, last }: TomlSpan & { last?: TomlSpan },
  items: readonly string[],
): string {
  const tailStart = last?.end ?? start + 1;
  const tail = text.slice(tailStart, end);
  if (!/[\r\n]/.test(tail)) return insert(text, tailStart, (last ? ", " : "") + items.join(", "));

  const indent = last ? indentAt(text, last.start) : "  ";
  const lines = items.map((item) => `${indent}${item},`).join(lineEnding(text));
  const lastBreak = tailStart + tail.search(/(?:\r\n|\r|\n)[^\r\n]*$/);
  const edited = insert(text, lastBreak, lineEnding(text) + lines);
  return last && !tail.replace(/#[^\r\n]*/g, "").includes(",") ? insert(edited, last.end, ",") : edited;
}

function indentAt(text: string, offset: number): string {
  const lineStart = Math.max(text.lastIndexOf("\n", offset), text.lastIndexOf("\r", offset)) + 1;
  return /^[ \t]*/.exec(text.slice(lineStart, offset))?.[0] || "  ";
}

function insertLineAfter(text: string, offset: number, line: string): string {
  return insert(text, offset + text.slice(offset).search(/[\r\n]|$/), lineEnding(text) + line);
}

function appendLines(text: string, lines: readonly string[]): string {
  const ending = lineEnding(text);
  return (/(?:^|[\r\n])$/.test(text) ? text : text + ending) + lines.join(ending) + ending;
}

function insert(text: string, offset: number, addition: string): string {
  return text.slice(0, offset) + addition + text.slice(offset);
}

function lineEnding(text: string): string {
  return /\r\n|\r|\n/.exec(text)?.[0] ?? "\n";
}
