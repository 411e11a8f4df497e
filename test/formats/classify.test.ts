import { expect, test } from "bun:test";
import { createHash } from "node:crypto";
import fc from "fast-check";
import { classify } from "../../src/policy/classify.ts";
import { checkValue } from "../../src/policy/value-types.ts";
import { refusal, SEEDED } from "./support.ts";

const pairs = (text) =>
  text
    .trim()
    .split(/\s+/)
    .map((pair) => pair.split(/=(.*)/).slice(0, 2));

const HARMLESS = pairs(`
  PORT=3000 PGPORT=5432 NODE_ENV=production log_level=debug logLevel=WARN DEBUG=true CI=1 AUTH_ENABLED=no NOTE=
  MAX_TOKENS=4096 TIMEOUT=30s TZ=Europe/Lisbon LANG=en_GB.UTF-8 AWS_REGION=eu-west-1 API_VERSION=2024-06-20
  OPENAI_MODEL=gpt-4o-mini HOST=0.0.0.0 REDIS_URL=redis://localhost:6379/0 OPENAI_BASE_URL=https://api.openai.com/v1`);

test.each(HARMLESS)("%s=%s is plain", (key, value) => {
  expect(classify(key, value)).toMatchObject({ kind: "plain", scope: "shared" });
});

test.each(
  pairs(`
  DB_PASSWORD=true PGPASSWORD= dbPass=1 API_KEY= apikey=no ADMIN_PIN=1
  DATABASE_URL=postgres://app:pw@localhost/db REDIS_URL=redis://:pw@localhost API_URL=http://localhost/?key=1`),
)("%s=%s is a server's secret", (key, value) => {
  expect(classify(key, value)).toMatchObject({ kind: "secret", scope: "server" });
});

test("a framework's prefix gives client scope, but does not make a value plain", () => {
  for (const prefix of ["NEXT_PUBLIC_", "VITE_", "REACT_APP_", "EXPO_PUBLIC_", "PUBLIC_"]) {
    expect(classify(`${prefix}MAPS_KEY`, "abc")).toMatchObject({ kind: "secret", scope: "client" });
    expect(classify(`${prefix}TITLE`, "abc")).toMatchObject({ kind: "plain", scope: "client" });
    expect(classify(`${prefix}BETA`, "true")).toMatchObject({ kind: "plain", scope: "client" });
  }
  expect(classify("INVITE_LIST", "abc").scope).toBe("shared");
  expect(classify("PUBLIC_KEY", "abc").scope).toBe("client");
});

test("a generated key is secret under any harmless name, alone or after a harmless value", () => {
  const key = fc
    .tuple(fc.nat(), fc.integer({ min: 16, max: 32 }))
    .map(([seed, length]) => createHash("sha256").update(`${seed}`).digest().subarray(0, length));
  const form = fc.constantFrom("hex", "base64", "base64url");
  fc.assert(
    fc.property(fc.constantFrom(...HARMLESS), key, form, ([name, harmless], bytes, encoding) => {
      expect(classify(name, bytes.toString(encoding)).kind).toBe("secret");
      expect(classify(name, harmless + bytes.toString(encoding)).kind).toBe("secret");
    }),
    SEEDED,
  );
});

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
