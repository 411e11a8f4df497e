/** Changes to a config file, said in terms of its data. Each format then makes the least edit to its text. */

import { type ConfigTable, type Path, valueAt } from "../../../kit/mcp-config/entries.ts";

export type ConfigChange =
  /** Tables on the way are made as needed. */
  | { readonly op: "set"; readonly path: Path; readonly value: unknown }
  | { readonly op: "remove"; readonly path: Path }
  /** To an array that is not empty. */
  | { readonly op: "prepend"; readonly path: Path; readonly value: readonly string[] };

export const set = (path: Path, value: unknown): ConfigChange => ({ op: "set", path, value });
export const remove = (path: Path): ConfigChange => ({ op: "remove", path });

/** What the data must be after a change. The original is left alone. */
export function changedData(data: unknown, change: ConfigChange): unknown {
  const [part, ...path] = change.path;
  if (part === undefined) {
    if (change.op === "prepend") return [...change.value, ...(data as unknown[])];
    return change.op === "set" ? change.value : undefined;
  }
  const child = changedData(valueAt(data, [part]), { ...change, path });
  if (Array.isArray(data)) return data.with(part as number, child);
  const { [part]: _, ...others } = (data ?? {}) as ConfigTable;
  return child === undefined ? others : { ...others, [part]: child };
}

export function splice(text: string, start: number, end: number, replacement: string): string {
  return text.slice(0, start) + replacement + text.slice(end);
}

/** Takes the line too, if nothing else is on it. */
export function cutOut(text: string, start: number, end: number): string {
  const before = text.slice(lineStart(text, start), start);
  const [after = "", lineBreak] = /^[ \t]*(\r?\n)?/.exec(text.slice(end)) ?? [];
  if (lineBreak && /^[ \t]*$/.test(before)) return splice(text, start - before.length, end + after.length, "");
  return splice(text, start, end + (lineBreak ? 0 : after.length), "");
}

function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf("\n", offset - 1) + 1;
}

/** The white space before `offset`, if it begins its line. */
export function indentOf(text: string, offset: number): string | undefined {
  return /^[ \t]*$/.exec(text.slice(lineStart(text, offset), offset))?.[0];
}

export function newlineOf(text: string): string {
  return text.includes("\r\n") ? "\r\n" : "\n";
}

/** What goes between the item at `offset` and a new neighbour. */
export function gapAt(text: string, offset: number): string {
  const indent = indentOf(text, offset);
  return indent === undefined ? " " : newlineOf(text) + indent;
}
