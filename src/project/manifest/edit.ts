/** Writes unseen.toml. An edit only inserts or replaces, so comments, order and line endings stay. */
import { checkLabel } from "../../base/names.ts";
import { parseHostPattern } from "../../base/net/host.ts";
import { outlineToml, type Statement, startsWithPath, type TomlSpan } from "../../base/text/toml-outline.ts";
import { parseManifest, withLineFeeds } from "./file.ts";

const FILE_NAME = "unseen.toml";

export function newManifestText(project: string, environment: string): string {
  return `# Names and rules only, never values, so this file can be committed.
# A change takes effect after: unseen trust
project = "${checkLabel("project", project)}"
environment = "${checkLabel("environment", environment)}"
`;
}

/** Adds to `network.allow` those hosts that it lacks. */
export function withAllowedHosts(text: string, hosts: readonly string[]): string {
  const allowed = new Set(parseManifest(text, FILE_NAME).network.allow);
  const added = [...new Set(hosts.map((host) => parseHostPattern(host))).difference(allowed)];
  return added.length === 0 ? text : checked(addToArray(text, ["network", "allow"], added));
}

export function withPackage(text: string, path: string): string {
  if (parseManifest(text, FILE_NAME).packages.includes(path)) return text;
  return checked(addToArray(text, ["packages"], [path]));
}

export function withSetting(text: string, setting: "project" | "environment", value: string): string {
  if (parseManifest(text, FILE_NAME)[setting] === checkLabel(setting, value)) return text;
  const statements = outlineToml(withLineFeeds(text));
  const old = statements.find((statement) => startsWithPath(statement, [setting]))?.value;
  const quoted = JSON.stringify(value);
  if (!old) return checked(addAtTop(text, statements, `${setting} = ${quoted}`));
  return checked(text.slice(0, old.start) + quoted + text.slice(old.end));
}

function checked(edited: string): string {
  parseManifest(edited, FILE_NAME);
  return edited;
}

/** Makes the array, and its table, if they are missing. */
function addToArray(text: string, path: [string] | [string, string], values: readonly string[]): string {
  const statements = outlineToml(withLineFeeds(text));
  const quoted = values.map((value) => JSON.stringify(value));
  const array = statements.find((statement) => startsWithPath(statement, path));
  if (array?.value) return appendItems(text, array.value, array.items.at(-1), quoted);
  const pair = `${path.at(-1)} = [${quoted.join(", ")}]`;
  return path.length === 1 ? addAtTop(text, statements, pair) : addToTable(text, statements, path[0], pair);
}

/** Below the top-level keys, or above the first table. */
function addAtTop(text: string, statements: readonly Statement[], pair: string): string {
  if (statements.length === 0) return appendLines(text, [pair]);
  const firstTable = statements.findIndex(({ value, path }) => !value || path.length > 1);
  const last = statements[(firstTable < 0 ? statements.length : firstTable) - 1];
  if (last) return insertLineAfter(text, last.end, pair);
  return insert(text, text.startsWith("\uFEFF") ? 1 : 0, pair + lineEnding(text).repeat(2));
}

/** However the table is written: with dotted keys, under a header, or inline. */
function addToTable(text: string, statements: readonly Statement[], table: string, pair: string): string {
  const [first, second] = statements.filter((statement) => startsWithPath(statement, [table]));
  if (!first) return appendLines(text, [...(text.trim() === "" ? [] : [""]), `[${table}]`, pair]);
  if (first.path.length > 1) return insertLineAfter(text, first.end, `${table}.${pair}`);
  if (!first.value) return insertLineAfter(text, first.end, pair);
  return insert(text, first.value.start + 1, second ? ` ${pair},` : ` ${pair} `);
}

/** Follows the array's layout: on one line, or one item a line. */
function appendItems(text: string, { start, end }: TomlSpan, last: TomlSpan | undefined, items: string[]): string {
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
