import { expect, test } from "bun:test";
import { createCipheriv } from "node:crypto";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { MAX_VALUE_BYTES } from "../../../src/base/limits.ts";
import { PatternSet } from "../../../src/base/redact/patterns.ts";
import { Redactor } from "../../../src/base/redact/redactor.ts";
import { latin1, redactorOf, streamed } from "./support.ts";

const noise = (length) =>
  createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(length));
const tokens = (count) =>
  noise(count * 24)
    .toString("base64url")
    .match(/.{32}/g);
const push = (stream, text) => latin1(stream.push(Buffer.from(text)));

test.each([
  "Password: ",
  "Continue? [y/N]",
  "listening on port 3000\n",
  "50%\r",
  'data: {"text":"hello"}\n\n',
  `data: ${"QUJD".repeat(30)}\n\n`,
  `data: ${"QUJD".repeat(30)}\r\n\r\n`,
])("%j comes out at once", (text) => {
  using redactor = redactorOf([...tokens(500), "\n\nbegins with a blank line"]);
  const stream = redactor.stream();
  expect(push(stream, text)).toBe(text);
  expect(stream.held).toBe(0);
});

test("only what could begin a value is held, and only until it cannot", () => {
  using redactor = redactorOf({ KEY: "canary-51c8" });
  const stream = redactor.stream();
  expect(push(stream, "a cana")).toBe("a ");
  expect(stream.held).toBe(4);
  expect(push(stream, "l, a canary-5")).toBe("canal, a ");
  expect(push(stream, "1c8")).toBe("[REDACTED:KEY]");
  expect(push(stream, " can")).toBe(" ");
  expect(latin1(stream.end())).toBe("can");
  expect([...stream.found]).toEqual(["KEY"]);
});

test("a cut stream still reports a whole value that might have grown into a longer one", () => {
  using redactor = redactorOf({ SHORT: "canary", LONG: "canary-and-more" });
  const stream = redactor.stream();
  expect(push(stream, "> canary-and-mo") + latin1(stream.cut())).toBe("> [REDACTED:SHORT]");
});

test("the longest value wins, and values that overlap are both hidden", () => {
  using redactor = redactorOf({ SHORT: "abcdef", LONG: "abcdefgh", NEXT: "ghijklmnop", RUN: "zzzzzz" });
  expect(streamed(redactor, "abcdefg abcdefgh")).toBe("[REDACTED:SHORT]g [REDACTED:LONG]");
  expect(streamed(redactor, "abcdefghijklmnop")).toBe("[REDACTED:LONG][REDACTED:NEXT]");
  expect(streamed(redactor, "z".repeat(1000))).toBe("[REDACTED:RUN]");
  expect(redactor.find(Buffer.from("an abcdefghijklmnop"))).toBe("LONG");
  expect(redactor.find(Buffer.from("an abcde"))).toBeUndefined();
});

test("a value becomes its own replacement, which keepLength cuts or pads", () => {
  const value = SecretValue.copy("canary-51c8");
  using redactor = new Redactor([{ name: "KEY", value, replacement: "placeholder-0000" }]);
  expect(redactor.redactText("é canary-51c8 é")).toBe("é placeholder-0000 é");
  const text = `canary-51c8 ${value.expose().toString("hex")}`;
  expect(streamed(redactor, text, [3], { keepLength: true })).toBe("placeholder placeholder-0000******");
});

test("streams of one redactor do not disturb each other, nor does a value added meanwhile", () => {
  using redactor = redactorOf({});
  const [one, other] = [redactor.stream(), redactor.stream()];
  expect(push(one, "canary-one ")).toBe("canary-one ");
  redactor.add({ name: "ONE", value: SecretValue.copy("canary-one") });
  expect(push(one, "canary-o") + push(other, "canary-")).toBe("");
  redactor.add({ name: "TWO", value: SecretValue.copy("canary-two") });
  expect(push(other, "two ") + push(one, "ne")).toBe("[REDACTED:TWO] [REDACTED:ONE]");
});

test("a short text does not keep a longer one from being redacted", () => {
  using redactor = redactorOf({ KEY: "canary-0123456789-0123456789" });
  expect(redactor.redactText("server.js")).toBe("server.js");
  expect(redactor.redactText(btoa("canary-0123456789-0123456789"))).toBe("[REDACTED:KEY]");
});

test("disposing wipes every pattern, leaves the values alone, and stops open streams", () => {
  const value = SecretValue.copy("postgres://app:canary-42@db.example.com/app\n");
  const set = new PatternSet();
  set.add(value.expose(), 0);
  const patterns = set.upTo(Number.POSITIVE_INFINITY);
  const all = () => Buffer.concat(patterns.map(({ bytes }) => bytes));
  expect(all().includes("canary-42")).toBe(true);
  set[Symbol.dispose]();
  expect(all().some((byte) => byte !== 0)).toBe(false);
  expect(value.expose().includes("canary-42")).toBe(true);

  const redactor = new Redactor([{ name: "KEY", value }]);
  const stream = redactor.stream();
  push(stream, "ready ");
  redactor[Symbol.dispose]();
  expect(() => push(stream, "canary-42")).toThrow("after it was wiped");
});

test("each of 10,000 values gets its own name", () => {
  const values = tokens(10_000);
  using redactor = redactorOf(values);
  expect(streamed(redactor, values.join(" "), [4096])).toBe(values.map((_, name) => `[REDACTED:${name}]`).join(" "));
});

test("a value of the largest size is replaced, as it is and in wrapped base64", () => {
  const value = noise(MAX_VALUE_BYTES);
  using redactor = redactorOf({ KEY: value });
  expect(streamed(redactor, value, [1000])).toBe("[REDACTED:KEY]");
  expect(streamed(redactor, value.toString("base64").replace(/.{76}/g, "$&\r\n"), [1000])).toBe("[REDACTED:KEY]");
});

test("text that nearly matches everywhere passes unchanged, with no more held than the value is long", () => {
  using redactor = redactorOf({ KEY: `${"a".repeat(100_000)}b` });
  const stream = redactor.stream();
  let length = 0;
  for (let count = 0; count < 100_000; count++) length += push(stream, "aaaaa").length;
  expect([length, stream.held]).toEqual([400_000, 100_000]);
  expect(push(stream, "b")).toBe("[REDACTED:KEY]");
});
