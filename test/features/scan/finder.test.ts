import { expect, test } from "bun:test";
import fc from "fast-check";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { Finder } from "../../../src/features/scan/finder.ts";
import { whyTooWeak } from "../../../src/features/scan/weak.ts";
import { canary } from "../../support/scratch.ts";

test("a value is found on its line wherever the chunks end", () => {
  const secret = canary();
  using finder = new Finder([SecretValue.copy(secret)]);
  const line = fc.constantFrom("", "text", secret, `a ${secret} b ${secret}`, secret.slice(0, -1), "A".repeat(70));
  fc.assert(
    fc.property(fc.array(line, { maxLength: 15 }), fc.integer({ min: 1, max: 100 }), (lines, size) => {
      const content = Buffer.from(lines.join("\n"));
      const search = finder.open();
      for (let at = 0; at < content.length; at += size) search.push(content.subarray(at, at + size));
      const expected = lines.flatMap((text, index) => (text.includes(secret) ? [index + 1] : []));
      expect(search.hits.map((hit) => hit.line)).toEqual(expected);
    }),
    { seed: 20_417, numRuns: 500 },
  );
});

test.each([
  "postgres",
  "dev-secret",
  "password123",
  "12345678",
  "your-api-key-here",
  "redis://localhost:6379/0",
  "postgres://postgres:postgres@db:5432/app_dev?sslmode=disable",
])("%s is too weak to look for", (value) => {
  expect(whyTooWeak(Buffer.from(value))).toBeString();
});

test.each([
  "hT4k9Qz2",
  "Summer2024",
  "qwhzkvbnxjdlrmtp",
  "correct horse battery staple",
  "postgres://app:hT4k9Qz2@localhost/app",
  "http://localhost/hook?token=hT4k9Qz2",
  "postgres://app:devpass@db.example.com/app",
])("%s is looked for", (value) => {
  expect(whyTooWeak(Buffer.from(value))).toBeUndefined();
});
