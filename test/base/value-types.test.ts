import { expect, test } from "bun:test";
import { checkValue } from "../../src/base/values/value-types.ts";
import { refusal } from "../vault/formats/support.ts";

test.each([
  ["string", ["", [0xff, 0]], []],
  ["number", ["42", "-1.5", "2e3"], ["", "0x1f", "NaN", "1,5", "42\n"]],
  ["boolean", ["true", "OFF", "0"], ["", "maybe"]],
  [
    "url",
    ["https://example.com/a?b", "mongodb://u:p@a:1,b:2/db", "file:./dev.db"],
    ["example.com", "localhost:80", "http://a b"],
  ],
  ["json", ['{"a":[1]}', "null"], ["", "{a:1}", [0x22, 0xff, 0x22]]],
  [
    "pem",
    ["-----BEGIN A B-----\r\nAA==\r\n-----END A B-----\r\n"],
    ["-----BEGIN A-----\nAA==\n-----END B-----", "AA=="],
  ],
])("the type %s takes its own values, and refuses others by key", (type, good, bad) => {
  for (const value of good) expect(() => checkValue(type, "KEY", Buffer.from(value))).not.toThrow();
  for (const value of bad) {
    expect(refusal(() => checkValue(type, "KEY", Buffer.from(value)))).toStartWith(`KEY has the type ${type}`);
  }
  if (type !== "string")
    expect(refusal(() => checkValue(type, "KEY", Buffer.from("hunter2")))).not.toContain("hunter2");
});
