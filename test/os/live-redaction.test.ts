import { expect, test } from "bun:test";
import fc from "fast-check";
import { LiveRedaction } from "../../src/os/terminal/live-redaction.ts";
import { redactorFor } from "./support.ts";

const VALUE = "sk-live-4f9a1c77e0b3d2a6";

/** Writes each piece with a pause after it, and returns what goes to the terminal for each. */
function show(pieces, { typed = false, live = new LiveRedaction(redactorFor(VALUE)), now = 1000 } = {}) {
  return pieces.map((piece) => {
    if (typed) live.typed(Buffer.from(piece), now);
    return `${Buffer.from(live.push(Buffer.from(piece)))}${Buffer.from(live.pause(now))}`;
  });
}

/** What is left on the screen. */
function screen(output) {
  return output.split("\b \b").reduce((before, after) => before.slice(0, -1) + after);
}

test("every typed key shows at once, even when the keys begin a value", () => {
  const keys = [...`${VALUE.slice(0, 20)}!`];
  expect(show(keys, { typed: true })).toEqual(keys);
});

test("a value that is typed out in full is rubbed out", () => {
  expect(screen(show([...`x ${VALUE} y`], { typed: true }).join(""))).toBe("x [REDACTED:KEY] y");
});

test("a prompt that ends in a value's first letters is not held up", () => {
  expect(show(["Which disk", "? "])).toEqual(["Which disk", "? "]);
});

test("a value in two slow writes is masked whole", () => {
  expect(show([`a ${VALUE.slice(0, 10)}`, `${VALUE.slice(10)} !`])).toEqual(["a ", "[REDACTED:KEY] !"]);
});

test("a value that is written a byte at a time shows three bytes at most", () => {
  expect(show([...`${VALUE} !`]).join("")).toBe(`sk-${"\b \b".repeat(3)}[REDACTED:KEY] !`);
});

test("neither Enter nor a key of a while ago lets part of a value through", () => {
  for (const [key, when, shown] of [
    ["\r", 1000, ""],
    ["a", 100, ""],
    ["a", 1000, VALUE.slice(0, 10)],
  ]) {
    const live = new LiveRedaction(redactorFor(VALUE));
    live.typed(Buffer.from(key), when);
    expect(show([VALUE.slice(0, 10)], { live })).toEqual([shown]);
  }
});

test("however the output is paced, the screen ends up as plain redaction would leave it", () => {
  const fragment = fc.oneof(
    fc.constant(VALUE),
    fc.nat(VALUE.length).map((end) => VALUE.slice(0, end)),
    fc.constantFrom(" ", "s", "[", "x"),
  );
  const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
  const redactor = redactorFor(VALUE);
  const property = fc.property(fc.array(fragment), sizes, fc.boolean(), (fragments, lengths, typed) => {
    const text = fragments.join("");
    const rest = [...text];
    const pieces = [];
    while (rest.length > 0) pieces.push(rest.splice(0, lengths[pieces.length % lengths.length]).join(""));
    const live = new LiveRedaction(redactor);
    const output = show(pieces, { typed, live }).join("") + Buffer.from(live.end());
    expect(output).not.toContain(VALUE);
    expect(screen(output)).toBe(redactor.redactText(text));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
