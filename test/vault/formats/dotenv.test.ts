import { describe, expect, test } from "bun:test";
import { createHash } from "node:crypto";
import fc from "fast-check";
import { MAX_FILE_BYTES, MAX_VALUE_BYTES } from "../../../src/base/limits.ts";
import { MAX_IMPORT_ENTRIES } from "../../../src/vault/formats/import-file.ts";
import { attempt, awkwardText, discreetRefusal, importFile, refusal, SEEDED, values, warnings } from "./support.ts";

describe("an ordinary line is read without a word", () => {
  test.each([
    ["export KEY=plum", "plum"],
    ["set KEY=plum", "plum"],
    ["SET KEY=plum", "plum"],
    ['declare -x KEY="plum"', "plum"],
    ["readonly KEY=plum", "plum"],
    ["KEY=plum\nexport KEY", "plum"],
    ['KEY="plum"; export KEY', "plum"],
    ["'KEY'=plum", "plum"],
    ["KEY:plum=ripe", "plum=ripe"],
    ["KEY:", ""],
    ["KEY='D:\\' # it's a drive", "D:\\"],
    ["KEY: plum", "plum"],
    ['KEY: "a=b"', "a=b"],
    ["KEY=a: b", "a: b"],
    ["\t KEY\t=  ripe plum \t", "ripe plum"],
    ["\u00A0\u200BKEY\u00A0=\u00A0plum\u00A0", "plum"],
    ["KEY=", ""],
    ["KEY= # to do", ""],
    ["KEY=plum # it's ripe", "plum"],
    ["KEY='plum # stone' # ripe", "plum # stone"],
    ['KEY="plum";', "plum"],
    ['KEY=" plum "', " plum "],
    ['KEY=`it\'s "ripe"`', 'it\'s "ripe"'],
    ['KEY={"a": "b"}', '{"a": "b"}'],
    ["KEY=cGx1bQ==", "cGx1bQ=="],
    ["KEY=$argon2id$v=19$$x", "$argon2id$v=19$$x"],
    ["KEY='${OTHER}'", "${OTHER}"],
    ['KEY="one\\r\\ntwo"', "one\r\ntwo"],
    ["KEY='one\\ntwo\\'", "one\\ntwo\\"],
    ["KEY=D:\\repos\\notes\\", "D:\\repos\\notes\\"],
    ['KEY="\\d+"', "\\d+"],
    ["KEY='one\n\n# two\nAAA=\n'", "one\n\n# two\nAAA=\n"],
  ])("%j", (line, value) => {
    const file = `#!/bin/sh\nset -a\n\n// note\n; note\n${line}\nNEXT=1`;
    expect(values(file)).toEqual({ KEY: value, NEXT: "1" });
    expect(warnings(file)).toEqual([]);
  });
});

test("names keep their case and punctuation, and none is special", () => {
  const keys = ["db_url", "DB_URL", "spring.data-source", "export", "set", "__proto__", "constructor"];
  expect(importFile(keys.map((key) => `${key} = x\n`).join("")).entries.map(({ key }) => key)).toEqual(keys);
});

test.each(["\n", "\r\n", "\r"])("lines that end in %j give the same values and line numbers", (ending) => {
  expect(importFile(["# top", 'PEM="a', 'b"', "", "LAST=z", "\x1A"].join(ending)).entries).toEqual([
    { key: "PEM", value: "a\nb", line: 2 },
    { key: "LAST", value: "z", line: 5 },
  ]);
});

describe("a doubtful line is read, with a warning that names its key", () => {
  test.each([
    ["KEY=plum#7", "plum#7", "keeps its #"],
    ["KEY=#0af", "#0af", "keeps its #"],
    ['KEY="plum \nstone"', "plum \nstone", "blanks at the end of a line"],
    ["KEY='plum\\'s' # ripe", "plum's", "keep the backslash"],
    ["KEY='plum\\'#7'", "plum'#7", "keep the backslash"],
    ["KEY='ripe\nplum\\'s'", "ripe\nplum's", "keep the backslash"],
    ["KEY='plum'\\''s'", "plum's", "as a shell does"],
    [`KEY='plum'"'"'s'`, "plum's", "as a shell does"],
    ['KEY="plum" | "pear" # either', 'plum" | "pear', "outer pair"],
    ['KEY="{"plum":"ripe"}"', '{"plum":"ripe"}', "outer pair"],
    ['KEY="a #1 plum" <p@example.com> # from', '"a #1 plum" <p@example.com>', "quotes included"],
    ['KEY="D:\\new\\plum\\"\nNEXT="1"', "D:\\new\\plum\\", "ends in a backslash"],
    ["KEY=plum\\$cd", "plum\\$cd", "some dotenv readers take as $"],
    ["KEY=$(cat plum)", "$(cat plum)", "not run"],
    ["KEY=$'plum'", "$'plum'", "kept as written"],
    ["KEY = #0af", "", "is empty"],
    ["KEY=${HOST}/plum", "${HOST}/plum", "--expand"],
    ["KEY=$HOST/plum", "$HOST/plum", "--expand"],
    ["KEY=old\nKEY=plum", "plum", "also set on line 2"],
    ["KEY=“plum” # ripe", "plum", "curly quotes"],
    ["KEY=‘plum’", "plum", "curly quotes"],
    ["KEY=“plum", "“plum", "curly quote"],
    ["KEY=plum\u200B", "plum", "zero-width"],
    ["KEY=\x1B[1mplum", "\x1B[1mplum", "control character"],
    ["KEY=pl\u200Bum", "pl\u200Bum", "zero-width"],
    ['KEY="plum\u00A0"', "plum\u00A0", "non-breaking"],
    ['KEY="\\"plum\\" \\\\ \\$"', '"plum" \\ $', "backslash"],
    ['KEY="D:\\notes"', "D:\notes", "backslash"],
    ['KEY="plum\nOTHER=2"', "plum\nOTHER=2", "closing quote"],
  ])("%j", (line, value, doubt) => {
    const file = `HOST=h\n${line}\n`;
    expect(values(file).KEY).toBe(value);
    expect(importFile(file).warnings).toEqual([{ key: "KEY", message: expect.stringContaining(doubt) }]);
    expect(warnings(file)[0]).toMatch(/^\.env line \d: KEY /);
    expect(warnings(file)[0]).not.toContain("plum");
  });
});

describe("an ambiguous line is refused by number and cause, and is never quoted", () => {
  test.each([
    ["@", 'there is no "="'],
    ["=@", "has no name"],
    ["my key=@", "holds a space"],
    ["K\u200BEY=@", "invisible"],
    ["https://user:@/?a=b", "not valid"],
    ["[@]", "section heading"],
    ["database:\n  password: @", "section heading"],
    ['KEY="@\nNEXT=1', "opened for KEY is never closed"],
    ['KEY="@\nNEXT="1"', "opened for KEY is never closed"],
    ['KEY="@\\', "never closed"],
    ['KEY="@\\" and', "never closed"],
    ["KEY=-----BEGIN PRIVATE KEY-----\n@", "PEM block without quotes"],
  ])("%j", (line, cause) => {
    const said = discreetRefusal(line, (text) => importFile(`FIRST=1\n\n${text}`));
    expect(said).toStartWith(".env line 3: ");
    expect(said).toContain(cause);
  });
});

test.each(["DEBUG", "S3_BUCKET # from the shell", "export AUTH0_DOMAIN", "export http_proxy"])(
  "%j sets nothing, and says so",
  (line) => {
    const { entries, warnings } = importFile(`A=1\n${line}\nB=2`);
    expect(entries.map(({ key }) => key)).toEqual(["A", "B"]);
    expect(warnings).toEqual([{ key: expect.any(String), message: expect.stringMatching(/line 2: .* is left out/) }]);
    expect(line).toContain(warnings[0].key);
  },
);

test("a name may start with a digit as 2FA_SECRET does, and a pasted value may not", () => {
  expect(values("2FA_SECRET=x\n")).toEqual({ "2FA_SECRET": "x" });
  expect(refusal(() => importFile("A=1\n9f_Q2x=y\n"))).toContain("line 2");
});

test.each(["tr0ub4dor", "opensesame", "JBSWY3DPEHPK3PXP", "9F86D081", `${"AK"}IAQWERTYUIOPASDFGH`])(
  "a lone %s may be a pasted value, so it is neither dropped nor repeated",
  (word) => {
    const said = refusal(() => importFile(`A=1\n${word}\n`));
    expect(said).toContain("line 2");
    expect(said).not.toContain(word);
  },
);

test("a file copied with its Markdown fence reads as it would without", () => {
  for (const body of ["A=1", '{"A": 1}']) {
    expect(importFile(`\`\`\`text\n${body}\n\`\`\`\n`).entries).toEqual([{ key: "A", value: "1", line: 2 }]);
  }
});

test("a pasted base64 value does not become a name", () => {
  for (let seed = 0; seed < 1000; seed++) {
    const bytes = createHash("sha512").update(String(seed)).digest();
    for (const size of [16, 20, 32, 64]) {
      const pasted = bytes.toString("base64", 0, size);
      const said = refusal(() => importFile(`A=1\n${pasted}\n`));
      expect(said).toContain("line 2");
      expect(said).not.toContain(pasted.slice(0, 8));
    }
  }
});

test("an empty variable with an ordinary name is not taken for base64", () => {
  const keys = ["API_KEY", "nextAuthSecret1", "DatabasePassword", "S3_BUCKET_1", "AUTH0_CLIENT_ID", "apiKeyOauth"];
  expect(Object.keys(values(`${keys.join("=\n")}=\naB3dE5g=""`))).toEqual([...keys, "aB3dE5g"]);
});

test("sizes are accepted up to their limits and refused past them", () => {
  expect(values(`BIG="${"x".repeat(MAX_VALUE_BYTES)}"`).BIG).toHaveLength(MAX_VALUE_BYTES);
  expect(refusal(() => importFile(`BIG=é${"x".repeat(MAX_VALUE_BYTES - 1)}`))).toContain("BIG is over 1 MiB");
  expect(refusal(() => importFile(Buffer.alloc(MAX_FILE_BYTES + 1, "#")))).toContain("over 16 MiB");
  expect(values("A=1\n".repeat(MAX_IMPORT_ENTRIES))).toEqual({ A: "1" });
  expect(refusal(() => importFile("A=1\n".repeat(MAX_IMPORT_ENTRIES + 1)))).toContain("over 100000 variables");
});

test("whatever surrounds a value, no message repeats it", () => {
  const secret = "s3cr3t/canary";
  const start = fc.constantFrom("", "A=", 'A="', "A='", '{"A":', '{"A":"', "A=${");
  fc.assert(
    fc.property(start, awkwardText, awkwardText, fc.boolean(), (opening, before, after, expand) => {
      const { result, error } = attempt(() => importFile(opening + before + secret + after, { expand }));
      expect(JSON.stringify(error ? [error.message, error.hint] : result.warnings)).not.toContain("s3cr3t");
      if (error) expect(error.message).toMatch(/^\.env line \d+: /);
    }),
    { ...SEEDED, numRuns: 5000 },
  );
});

test("any bytes give well-formed values or an error with a line", () => {
  fc.assert(
    fc.property(fc.uint8Array(), (bytes) => {
      const { result, error } = attempt(() => importFile(Buffer.concat([Buffer.from("A="), bytes])));
      if (error) expect(error.message).toMatch(/^\.env line \d+: /);
      else expect(result.entries.every(({ value }) => value.isWellFormed() && !value.includes("\0"))).toBe(true);
    }),
    SEEDED,
  );
});
