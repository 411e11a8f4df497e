import { expect, test } from "bun:test";
import { importFile, refusal, values, warnings } from "./support.ts";

const latin1 = (text) => Buffer.from(text, "latin1");
const little = (text) => Buffer.from(text, "utf16le");
const big = (text) => little(text).swap16();

const UNICODE_FORMS = [
  ["UTF-8 with a mark", (text) => Buffer.from(`\uFEFF${text}`)],
  ["UTF-16LE with a mark", (text) => little(`\uFEFF${text}`)],
  ["UTF-16BE with a mark", (text) => big(`\uFEFF${text}`)],
  ["UTF-16LE", little],
  ["UTF-16BE", big],
];

test.each(UNICODE_FORMS)("%s reads as clean UTF-8 does", (_name, encode) => {
  for (const text of ["CITY=Kraków 東京 🔑\r\n", '{"CITY": "Kraków 東京 🔑"}']) {
    expect(importFile(encode(text))).toEqual({
      unfilled: [],
      entries: [{ key: "CITY", value: "Kraków 東京 🔑", line: 1 }],
      warnings: [],
    });
  }
});

test("files that each began with a mark can be joined", () => {
  expect(values("\uFEFFA=1\n\uFEFFB=2\n")).toEqual({ A: "1", B: "2" });
});

test("a Western code page works, with a warning for just the keys that it touches", () => {
  const file = latin1("# r\xE9glages\nPORT=1\nNAME=Gr\xF6\xDFe, informa\xE7\xE3o, l\x92\xE9t\xE9, 5\x80\n");
  expect(values(file)).toEqual({ PORT: "1", NAME: "Größe, informação, l’été, 5€" });
  expect(warnings(file)).toEqual([expect.stringMatching(/line 3: NAME .*Windows-1252.*--encoding/)]);
  expect(warnings(file, { encoding: "cp1252" })).toEqual([]);
});

test.each([
  ["windows-1251", "\xEF\xE0\xF0\xEE\xEB\xFC", "пароль"],
  ["windows-1250", "has\xB3o", "hasło"],
  ["cp932", "\x93\x8C\x8B\x9E", "東京"],
  ["macintosh", "caf\x8E", "café"],
])("a value in %s is refused until its encoding is named", (encoding, bytes, text) => {
  const file = latin1(`A=1\nWORD=${bytes}\n`);
  expect(refusal(() => importFile(file))).toMatch(/line 2: WORD is not UTF-8.*\n.*--encoding/);
  expect(values(file, { encoding }).WORD).toBe(text);
});

test("a syntax error that a code page causes points to --encoding", () => {
  const file = latin1('{"WORD": "\x95\x5C\x8E\xA6"}');
  expect(refusal(() => importFile(file))).toMatch(/line 1: .*not UTF-8\n.*--encoding/);
  expect(values(file, { encoding: "shift_jis" })).toEqual({ WORD: "表示" });
});

test("an unknown code page in comments alone does no harm", () => {
  expect(importFile(latin1("# \xEF\xE0\xF0\xEE\xEB\xFC\nA=1\n"))).toMatchObject({
    entries: [{ value: "1" }],
    warnings: [],
  });
});

test.each([
  [
    "UTF-8 and a code page in one file",
    Buffer.concat([Buffer.from("A=é\n"), latin1("B=\xE9\n")]),
    "line 2: the bytes are not UTF-8",
  ],
  ["UTF-16 appended to UTF-8", Buffer.concat([Buffer.from("A=1\r\n"), little("B=2")]), "line 2: a NUL byte"],
  ["UTF-16 that is cut short", little("\uFEFFA=1\nB=2").subarray(0, -1), "line 2: the bytes are not valid utf-16le"],
  ["bad bytes after a UTF-8 mark", latin1("\xEF\xBB\xBFA=1\rB=\xE9"), "line 2: the bytes are not valid utf-8"],
  ["UTF-32", latin1("\xFF\xFE\0\0A\0\0\0"), "UTF-32"],
])("%s is refused with its line and cause", (_name, file, cause) => {
  expect(refusal(() => importFile(file))).toContain(cause);
});

test("a mark outranks --encoding, and an unknown encoding is refused", () => {
  expect(values("\uFEFFA=é", { encoding: "windows-1251" })).toEqual({ A: "é" });
  expect(refusal(() => importFile("A=1", { encoding: "klingon" }))).toContain("not known");
});
