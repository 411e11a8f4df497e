import { expect, test } from "bun:test";
import fc from "fast-check";
import { UnseenError } from "../../../src/base/errors.ts";
import { anchorReference, parseReference, referencedFile } from "../../../src/vault/sources/reference.ts";
import { canary } from "../../support/scratch.ts";

const SCHEMES = ["secret:", "env:", "file:", "dotenv:", "vault:", "keyring:", "op://"];

function refusal(text) {
  try {
    parseReference(text);
  } catch (error) {
    expect(error).toBeInstanceOf(UnseenError);
    return `${error.code} ${error.message} ${error.hint}`;
  }
  return undefined;
}

test.each([
  ["secret:API_KEY", { scheme: "secret", key: "API_KEY" }],
  ["env:TOKEN", { scheme: "env", name: "TOKEN" }],
  ["file:a b/c#d:e", { scheme: "file", path: "a b/c#d:e" }],
  ["dotenv:c#/.env#KEY", { scheme: "dotenv", path: "c#/.env", key: "KEY" }],
  ["vault:team/kv/data/shop/db#a#b", { scheme: "vault", path: "team/kv/data/shop/db", field: "a#b" }],
  ["keyring:https://example.com/me", { scheme: "keyring", service: "https://example.com", account: "me" }],
  ["op://Shop/My db/password", { scheme: "op", uri: "op://Shop/My db/password" }],
  ["op://v/i/s/key?ssh-format=openssh", { scheme: "op", uri: "op://v/i/s/key?ssh-format=openssh" }],
])("%s is understood", (text, reference) => {
  expect(parseReference(text)).toEqual(reference);
});

test.each([
  ...SCHEMES,
  "",
  "ENV:TOKEN",
  " env:TOKEN",
  "constructor:x",
  "env:A=b",
  "file:a\0b",
  "file:a\nb",
  "dotenv:.env",
  "dotenv:#KEY",
  "vault:secret/shop#key",
  "vault:secret/data/shop",
  "vault:secret/data#key",
  "vault:secret/data/../../auth/token/lookup-self#id",
  "keyring:service",
  "keyring:service/",
  "op://vault/item",
  "op:--help",
])("%j is refused", (text) => {
  expect(refusal(text)).toStartWith("ERR_INVALID_REFERENCE");
});

test("a value pasted in place of a reference is refused and not repeated", () => {
  const value = canary();
  const long = `file:${value}${"x".repeat(4096)}`;
  for (const text of [value, `${value}:x`, `postgres://u:${value}@db`, `env:${value}=`, `vault:${value}`, long]) {
    expect(refusal(text)).toStartWith("ERR_INVALID_REFERENCE");
    expect(refusal(text)).not.toContain(value);
  }
});

test("anchoring makes paths absolute, and leaves other references alone", () => {
  const anchor = (text) => anchorReference(text, "/shop/api", "/home/me");
  expect(anchor("file:../key.pem")).toBe("file:/shop/key.pem");
  expect(anchor("file:~//key.pem")).toBe("file:/home/me/key.pem");
  expect(anchor("file:~key")).toBe("file:/shop/api/~key");
  expect(anchor("dotenv:.env#KEY")).toBe("dotenv:/shop/api/.env#KEY");
  expect(anchor("vault:secret/data/a#b")).toBe("vault:secret/data/a#b");
  expect(referencedFile(parseReference(anchor("dotenv:/etc/env#KEY")))).toBe("/etc/env");
  expect(referencedFile(parseReference("env:KEY"))).toBeUndefined();
});

test("any text is refused cleanly, or anchors to a reference that no other folder changes", () => {
  const piece = fc.oneof(fc.constantFrom("/", "#", "~/", "..", "/data/", "KEY", ":"), fc.string({ maxLength: 3 }));
  const property = fc.property(fc.constantFrom("", ...SCHEMES), fc.array(piece), (scheme, pieces) => {
    const text = scheme + pieces.join("");
    if (refusal(text)) return;
    const anchored = anchorReference(text, "/c#", "/home");
    expect(parseReference(anchored).scheme).toBe(parseReference(text).scheme);
    expect(anchorReference(anchored, "/other", "/other")).toBe(anchored);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
