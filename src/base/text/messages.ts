/** Helps a message stay short, and name what was probably meant. */

/** Keeps the head and the tail of a long text, within `limit` characters with the mark. Redact before cutting. */
export function cutMiddle(text: string, limit: number): string {
  if (text.length <= limit) return text;
  const mark = (count: number): string => `\n[… ${count} characters cut …]\n`;
  const half = Math.max(0, Math.floor((limit - mark(text.length).length) / 2));
  const head = text.slice(0, half).replace(/[\uD800-\uDBFF]$/, "");
  const tail = text.slice(text.length - half).replace(/^[\uDC00-\uDFFF]/, "");
  return head + mark(text.length - head.length - tail.length) + tail;
}

export function someNames(names: readonly string[], most = 12): string {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

/** The candidate that `text` is most likely a slip for, ignoring case, `_` and `-`. */
export function closest(text: string, candidates: Iterable<string>): string | undefined {
  const typed = fold(text);
  let best: string | undefined;
  let bestDistance = Math.min(3, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const wanted = fold(candidate);
    const sameStem =
      Math.min(typed.length, wanted.length) >= 3 && (wanted.startsWith(typed) || typed.startsWith(wanted));
    if (!sameStem && Math.abs(wanted.length - typed.length) >= bestDistance) continue;
    const distance = sameStem ? Number(typed !== wanted) : editDistance(typed, wanted);
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

function fold(text: string): string {
  return text.toLowerCase().replace(/[_-]/g, "");
}

/** Insertions, deletions, substitutions and swaps of neighbours each count one. */
function editDistance(left: string, right: string): number {
  const rows: number[][] = [];
  const at = (row: number, column: number) => rows[row]?.[column] ?? Number.POSITIVE_INFINITY;
  for (let row = 0; row <= left.length; row++) {
    const cells = [row];
    rows.push(cells);
    for (let column = 1; column <= right.length; column++) {
      const swapped = left[row - 1] === right[column - 2] && left[row - 2] === right[column - 1];
      const replaced = at(row - 1, column - 1) + Number(left[row - 1] !== right[column - 1]);
      const shifted = Math.min(at(row - 1, column), at(row, column - 1)) + 1;
      cells.push(Math.min(replaced, shifted, swapped ? at(row - 2, column - 2) + 1 : shifted));
    }
  }
  return at(left.length, right.length);
}
