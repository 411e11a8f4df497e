export interface DiffLine {
  readonly mark: "+" | "-" | " ";
  readonly text: string;
}

/** Past this many pairs of lines, the old text is shown as removed and the new as added. */
const MAX_PAIRS = 4_000_000;

/** Every line of both texts, by longest common subsequence. */
export function diffLines(before: string, after: string): DiffLine[] {
  const [old, fresh] = [linesOf(before), linesOf(after)];
  const width = fresh.length + 1;
  const common = new Uint32Array(old.length * fresh.length > MAX_PAIRS ? 0 : (old.length + 1) * width);
  const at = (row: number, column: number): number => common[row * width + column] ?? 0;
  for (let row = common.length > 0 ? old.length - 1 : -1; row >= 0; row--) {
    for (let column = fresh.length - 1; column >= 0; column--) {
      const skipping = Math.max(at(row + 1, column), at(row, column + 1));
      common[row * width + column] = old[row] === fresh[column] ? at(row + 1, column + 1) + 1 : skipping;
    }
  }
  const lines: DiffLine[] = [];
  for (let row = 0, column = 0; row < old.length || column < fresh.length; ) {
    if (old[row] === fresh[column]) {
      lines.push({ mark: " ", text: old[row++] ?? "" });
      column++;
    } else if (column === fresh.length || (row < old.length && at(row + 1, column) >= at(row, column + 1))) {
      lines.push({ mark: "-", text: old[row++] ?? "" });
    } else lines.push({ mark: "+", text: fresh[column++] ?? "" });
  }
  return lines;
}

function linesOf(text: string): string[] {
  return text === "" ? [] : text.replace(/(?:\r\n?|\n)$/, "").split(/\r\n?|\n/);
}
