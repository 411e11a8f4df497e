import { expect, test } from "bun:test";
import fc from "fast-check";
import { discreetRefusal, importFile, refusal, SEEDED, values, warnings } from "./support.ts";

test("numbers and booleans are kept as written", () => {
  const file = '{"ID": 123456789012345678901, "V": 1.10, "E": 1e3, "ON": false}';
  expect(values(file)).toEqual({ ID: "123456789012345678901", V: "1.10", E: "1e3", ON: "false" });
  expect(warnings(file)).toEqual([]);
});

test("null, nested values and duplicates are kept, each with a warning", () => {
  const file = '{\n"N": null,\n"O": { "a b": [1.0, "x y", ], /* c */ },\n"D": 1,\n"D": 2\n}';
  expect(values(file)).toEqual({ N: "", O: '{"a b":[1.0,"x y"]}', D: "2" });
  expect(warnings(file)).toEqual([
    expect.stringContaining("line 2: N is null"),
    expect.stringContaining("line 3: O is an object"),
    expect.stringContaining("line 5: D is also set on line 4"),
  ]);
});

test("comments, a trailing comma and the name __proto__ are no trouble", () => {
  expect(importFile('// keys\n{"__proto__": "x",}').entries).toEqual([{ key: "__proto__", value: "x", line: 2 }]);
});

test.each([
  ['\n["@"]', "JSON array"],
  ['{\n"A": @}', "invalid JSON"],
  ['{\n"A": "@', "invalid JSON"],
  ['{"A": 1\n"B": "@"}', "comma expected"],
  ['{"A": 1}\n{"B": "@"}', "end of file expected"],
  ["{\n“A”: “@”}", "curly quote"],
  ['{\n"@!": 1}', "name is not valid"],
  ['{\n"A": "@\\ud800"}', "surrogate"],
])("%j is refused by line and cause", (text, cause) => {
  const said = discreetRefusal(text, importFile);
  expect(said).toStartWith(".env line 2: ");
  expect(said).toContain(cause);
});

test("deep nesting is refused before it can overflow the stack", () => {
  expect(refusal(() => importFile(`{"A":${"[".repeat(1_000_000)}`))).toContain("nests more than 100 deep");
});

test("any JSON member comes out as its text", () => {
  fc.assert(
    fc.property(fc.jsonValue(), fc.constantFrom(0, 2), (value, indent) => {
      const expected = typeof value === "string" ? value : value === null ? "" : JSON.stringify(value);
      expect(values(JSON.stringify({ A: value }, null, indent))).toEqual({ A: expected });
    }),
    SEEDED,
  );
});
