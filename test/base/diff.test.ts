import { expect, test } from "bun:test";
import fc from "fast-check";
import { diffLines } from "../../src/base/text/diff.ts";
import { SEEDED } from "../vault/formats/support.ts";

/** The two texts that a reader would take from the diff. */
function sides(before, after) {
  const diff = diffLines(before.map((line) => `${line}\n`).join(""), after.map((line) => `${line}\r\n`).join(""));
  return ["+", "-"].map((other) => diff.filter(({ mark }) => mark !== other).map(({ text }) => text));
}

test("a changed line is shown as removed and then added, among those that stay", () => {
  expect(diffLines("a\nb\nc\n", "a\rB\rc").map(({ mark, text }) => mark + text)).toEqual([" a", "-b", "+B", " c"]);
});

test("a diff hides no line of either text", () => {
  const lines = fc.array(fc.constantFrom("", "a", "b", " a", "[network]"));
  fc.assert(
    fc.property(lines, lines, (before, after) => void expect(sides(before, after)).toEqual([before, after])),
    SEEDED,
  );
});

test("texts of 1 MiB with nothing in common are shown whole", () => {
  const [before, after] = ["#a", "#b"].map((line) => Array(350_000).fill(line));
  expect(sides(before, after)).toEqual([before, after]);
});
