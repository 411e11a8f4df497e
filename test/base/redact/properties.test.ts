import { expect, test } from "bun:test";
import fc from "fast-check";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { PatternSet } from "../../../src/base/redact/patterns.ts";
import { latin1, redactorOf, streamed } from "./support.ts";

const RUNS = { seed: 20_261, numRuns: 400 };
const WRAPPED_LINE = /([\w+/-]{60,})(\r*\n *|\r+|(?:\\r)*\\n *|(?:\\r)+\\?|\\)?/g;

function patternsFor(values) {
  const patterns = new PatternSet();
  for (const [target, value] of values.entries()) patterns.add(Buffer.from(value, "latin1"), target);
  return patterns.upTo(Number.POSITIVE_INFINITY);
}

/** The offsets of the bytes that are left when wrapped lines are joined. */
function unwrappedOffsets(text) {
  const dropped = new Set();
  for (const { index, 1: line, 2: gap = "" } of text.matchAll(WRAPPED_LINE)) {
    for (let at = 0; at < Math.min(gap.length, 32); at++) dropped.add(index + line.length + at);
  }
  return [...Array(text.length).keys()].filter((at) => !dropped.has(at));
}

/** Tries every pattern at every offset of the whole text, as written and unwrapped. */
function reference(values, text) {
  const patterns = patternsFor(values);
  const matches = [];
  for (const offsets of [[...Array(text.length).keys()], unwrappedOffsets(text)]) {
    const view = offsets.map((at) => text[at]).join("");
    for (const { bytes, target } of patterns) {
      const pattern = latin1(bytes);
      for (let at = view.indexOf(pattern); at >= 0; at = view.indexOf(pattern, at + 1)) {
        matches.push({ start: offsets[at], end: offsets[at + pattern.length - 1] + 1, target });
      }
    }
  }
  matches.sort((one, other) => one.start - other.start || other.end - one.end);
  let output = "";
  let last = { end: 0 };
  for (const match of matches) {
    if (match.end <= last.end) continue;
    if (match.start >= last.end) output += text.slice(last.end, match.start);
    if (match.start >= last.end || match.target !== last.target) output += `[REDACTED:${match.target}]`;
    last = match;
  }
  return output + text.slice(last.end);
}

const over = (alphabet, minLength, maxLength) =>
  fc.string({ unit: fc.constantFrom(...alphabet), minLength, maxLength, size: "max" });
const anyBytes = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength, size: "max" }).map(latin1);
const chunkSizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 900 })), {
  minLength: 1,
});
const lineBreak = fc.constantFrom("\n", "\r\n", "\r\r\n", "\\n", "\\r\\n", "\n    ", "\n\n", "\\", "\r");

/** Values, and a text made of their forms (whole, cut short or broken over lines) among bytes that resemble them. */
function scene(value, filler) {
  return fc.array(value, { minLength: 1, maxLength: 4 }).chain((values) => {
    const forms = patternsFor(values).map(({ bytes }) => latin1(bytes));
    const form = fc.constantFrom(...values, ...forms);
    const piece = fc.oneof(
      filler,
      lineBreak,
      form,
      fc.tuple(form, fc.nat(30)).map(([text, length]) => text.slice(0, length)),
      fc
        .tuple(form, fc.nat(12), lineBreak, fc.integer({ min: 50, max: 70 }))
        .map(([text, at, gap, run]) => "a".repeat(run) + text.slice(0, at) + gap + text.slice(at)),
    );
    const text = fc.array(piece, { maxLength: 14, size: "max" }).map((pieces) => pieces.join(""));
    return fc.tuple(fc.constant(values), text, chunkSizes);
  });
}

const redactorOfLatin1 = (values) => redactorOf(values.map((value) => Buffer.from(value, "latin1")));

test.each([
  ["values that overlap themselves and each other", over("ab", 6, 12), over("ab", 0, 40)],
  ["values with line breaks and backslashes", over("an\n\r\\ ", 6, 12), over("an\n\r\\ ", 0, 12)],
  ["binary values", anyBytes(6, 70), anyBytes(0, 50)],
])("any chunking gives the output of a naive search: %s", (_, value, filler) => {
  fc.assert(
    fc.property(scene(value, filler), ([values, text, sizes]) => {
      using redactor = redactorOfLatin1(values);
      const expected = reference(values, text);
      expect(latin1(redactor.redact(Buffer.from(text, "latin1")))).toBe(expected);
      expect(streamed(redactor, Buffer.from(text, "latin1"), sizes)).toBe(expected);
    }),
    RUNS,
  );
});

test("bytes that match nothing pass unchanged", () => {
  using redactor = redactorOf({ KEY: "canary-7f3a9c1e5b", OTHER: "\u00ff\u00fe\0binary" });
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 3000, size: "max" }), chunkSizes, (bytes, sizes) => {
      expect(streamed(redactor, bytes, sizes)).toBe(latin1(bytes));
    }),
    RUNS,
  );
});

test("a stream that is cut anywhere inside a value shows none of it", () => {
  fc.assert(
    fc.property(over("abc", 6, 40), fc.nat(), (value, length) => {
      using redactor = redactorOf({ KEY: value });
      const stream = redactor.stream();
      const output = latin1(stream.push(Buffer.from(`> ${value.slice(0, length % value.length)}`)));
      expect(output + latin1(stream.cut())).toBe("> ");
      expect(stream.held).toBe(0);
    }),
    RUNS,
  );
});

test("a value alone becomes exactly its replacement, and survives nowhere in any text", () => {
  const value = anyBytes(6, 80).filter((text) => !/^[\r\n]|[\r\n]$/.test(text));
  fc.assert(
    fc.property(value, anyBytes(0, 90), chunkSizes, (text, around, sizes) => {
      using redactor = redactorOfLatin1([text]);
      expect(streamed(redactor, Buffer.from(text, "latin1"), sizes)).toBe("[REDACTED:0]");
      expect(streamed(redactor, Buffer.from(around + text + around, "latin1"), sizes)).not.toContain(text);
    }),
    RUNS,
  );
});

test("a value added to an open stream is replaced from then on, and one that is half read is not lost", () => {
  fc.assert(
    fc.property(over("ab", 6, 30), over("abc", 6, 30), fc.nat(), (first, stem, length) => {
      using redactor = redactorOf({ FIRST: first });
      const stream = redactor.stream();
      const at = length % first.length;
      let output = latin1(stream.push(Buffer.from(first.slice(0, at))));
      {
        using value = SecretValue.copy(`${stem}d`);
        redactor.add({ name: "SECOND", value });
      }
      output += latin1(stream.push(Buffer.from(`${first.slice(at)} ${stem}d`))) + latin1(stream.end());
      expect(output).toBe("[REDACTED:FIRST] [REDACTED:SECOND]");
    }),
    RUNS,
  );
});

test("with keepLength, bytes are overwritten in place and no value is left", () => {
  fc.assert(
    fc.property(scene(over("ab", 6, 30), over("ab", 0, 40)), ([values, text, sizes]) => {
      using redactor = redactorOfLatin1(values);
      const output = streamed(redactor, Buffer.from(`${text} end`, "latin1"), sizes, { keepLength: true });
      expect(output.slice(text.length)).toBe(" end");
      for (const value of values) expect(output).not.toContain(value);
    }),
    RUNS,
  );
});

test("wrapped base64 is replaced wherever in a line the value begins", () => {
  const gap = fc.constantFrom("\n", "\r\n", "\r\r\n", "\\n", "\\r\\n", "\n    ");
  const layout = fc.record({ offset: fc.nat(120), width: fc.constantFrom(60, 64, 76), gap });
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 12, maxLength: 200 }), layout, chunkSizes, (bytes, shape, sizes) => {
      const value = Buffer.concat([Buffer.from("<"), bytes, Buffer.from(">")]);
      using redactor = redactorOf({ KEY: value });
      const encoded = Buffer.concat([Buffer.alloc(shape.offset, "x"), value]).toString("base64");
      const wrap = (text) => text.replace(new RegExp(`.{${shape.width}}(?=.)`, "g"), `$&${shape.gap}`);
      const shown = Math.ceil((shape.offset * 8) / 6);
      const before = wrap(encoded.slice(0, shown + 1)).slice(0, -1);
      expect(streamed(redactor, wrap(encoded), sizes)).toBe(`${before}[REDACTED:KEY]`);
    }),
    RUNS,
  );
});
