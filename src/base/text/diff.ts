import { diffArrays } from "diff/lib/diff/array.js";

export interface DiffLine {
  readonly mark: "+" | "-" | " ";
  readonly text: string;
}

/** The search is quadratic at worst. After this long, the old text is shown as removed and the new as added. */
const MAX_SEARCH_MS = 1000;

/** Every line of both texts, whatever their line endings. */
export function diffLines(before: string, after: string): DiffLine[] {
  const [old, fresh] = [linesOf(before), linesOf(after)];
  const runs = diffArrays(old, fresh, { timeout: MAX_SEARCH_MS });
  if (!runs) return [...marked("-", old), ...marked("+", fresh)];
  return runs.flatMap(({ added, removed, value }) => marked(added ? "+" : removed ? "-" : " ", value));
}

function marked(mark: DiffLine["mark"], lines: readonly string[]): DiffLine[] {
  return lines.map((text) => ({ mark, text }));
}

function linesOf(text: string): string[] {
  return text === "" ? [] : text.replace(/(?:\r\n?|\n)$/, "").split(/\r\n?|\n/);
}
