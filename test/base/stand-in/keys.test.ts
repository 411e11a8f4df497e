import { expect, test } from "bun:test";
import { createECDH, createPrivateKey, createPublicKey, generateKeyPairSync, sign, verify } from "node:crypto";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { halvesOfPrivateKeys, makeStandIn } from "../../../src/base/values/stand-in/stand-in.ts";
import { standInCache } from "../../../src/vault/stand-in-cache.ts";
import { scratch } from "../../support/scratch.ts";
import { run, standIn, standIns, survivors } from "./support.ts";

const KINDS = {
  "RSA 2048": ["rsa", { modulusLength: 2048 }],
  "P-256": ["ec", { namedCurve: "P-256" }],
  "P-384": ["ec", { namedCurve: "P-384" }],
  "P-521": ["ec", { namedCurve: "P-521" }],
  Ed25519: ["ed25519"],
};

const pair = (kind) => generateKeyPairSync(...KINDS[kind]);
const pem = (key, type = key.type === "private" ? "pkcs8" : "spki") => key.export({ type, format: "pem" });
const describe = (key) => run("openssl", ["pkey", "-check", "-text_pub", "-noout"], key).replace(/^ .*\n/gm, "");
const halves = (values) => [...halvesOfPrivateKeys(new Map(Object.entries(values)))].sort();

function file(content) {
  const path = join(scratch(), "file");
  writeFileSync(path, content, { mode: 0o600 });
  return path;
}

function verifies(privateKey, publicKey) {
  const digest = createPublicKey(publicKey).asymmetricKeyType === "ed25519" ? null : "sha256";
  return verify(digest, Buffer.from("message"), publicKey, sign(digest, Buffer.from("message"), privateKey));
}

function certificate(key) {
  return run("openssl", ["req", "-x509", "-key", file(key), "-subj", "/CN=bluebird.example.com"]);
}

test.each([...Object.keys(KINDS).map((kind) => [kind, "pkcs8"]), ["RSA 2048", "pkcs1"], ["P-384", "sec1"]])(
  "%s in %s gets another key of that kind, which OpenSSL finds valid",
  (kind, container) => {
    const real = pem(pair(kind).privateKey, container);
    const made = standIn(real);
    expect(made.split("\n")[0]).toBe(real.split("\n")[0]);
    expect(describe(made)).toBe(describe(real));
    expect(verifies(made, made)).toBe(true);
    expect(verifies(made, real)).toBe(false);
    expect(standIn(pem(pair(kind).privateKey, container))).toBe(made);
  },
);

test.each([1024, 3072])("an RSA key of %d bits keeps its size", (modulusLength) => {
  const real = pem(generateKeyPairSync("rsa", { modulusLength }).privateKey);
  expect(describe(standIn(real))).toContain(`(${modulusLength} bit)`);
});

test("a key keeps its spelling: escaped line breaks, CRLF, one line, quotes, base64 and bare DER", () => {
  const { privateKey } = pair("P-256");
  const [real, made] = [pem(privateKey), standIn(pem(privateKey))];
  for (const spell of [
    (text) => text.replaceAll("\n", "\\n"),
    (text) => text.replaceAll("\n", "\r\n"),
    (text) => text.trim().replaceAll("\n", " "),
    (text) => JSON.stringify(text),
    (text) => btoa(text),
  ])
    expect(standIn(spell(real))).toBe(spell(made));
  const bare = privateKey.export({ type: "pkcs8", format: "der" });
  for (const key of [makeStandIn({ value: bare, seed: "a" }), Buffer.from(standIn(bare.toString("base64")), "base64")])
    expect(verifies(createPrivateKey({ key, format: "der", type: "pkcs8" }), real)).toBe(false);
});

test.each(Object.keys(KINDS))("%s: a public key and a certificate match the private key's stand-in", (kind) => {
  const { privateKey, publicKey } = pair(kind);
  const values = {
    A_PUBLIC: btoa(pem(publicKey)),
    CERT: certificate(pem(privateKey)),
    OTHER: pem(pair("P-256").publicKey),
    PRIVATE: pem(privateKey),
  };
  const made = standIns(values);
  expect(halves(values)).toEqual(["A_PUBLIC", "CERT"]);
  expect(made.PRIVATE).toBe(standIn(values.PRIVATE, "PRIVATE"));
  expect(verifies(made.PRIVATE, atob(made.A_PUBLIC))).toBe(true);
  expect(verifies(made.PRIVATE, made.CERT)).toBe(true);
  expect(verifies(values.PRIVATE, made.CERT)).toBe(false);
  const path = file(made.CERT);
  const checks = ["verify", "-check_ss_sig", "-verify_hostname", "localhost", "-CAfile", path, path];
  expect(run("openssl", checks)).toContain("OK");
  expect(run("openssl", ["x509", "-text"], made.CERT)).not.toContain("bluebird");
  expect(standIns(values)).toEqual(made);
});

test("a bundle keeps its order, serves TLS, and drops the text between its blocks", async () => {
  const key = pem(pair("P-256").privateKey);
  const made = standIn(`${certificate(key)}friendlyName: bluebird\n${key}`);
  expect(made.match(/(?<=BEGIN )[A-Z ]+/g)).toEqual(["CERTIFICATE", "PRIVATE KEY"]);
  expect(made).not.toContain("bluebird");
  const tls = { cert: made, key: made };
  using server = Bun.serve({ hostname: "127.0.0.1", port: 0, tls, fetch: () => new Response("served") });
  expect(await (await fetch(server.url, { tls: { ca: made } })).text()).toBe("served");
});

test.each(["pkcs8", "sec1"])("an encrypted %s key opens with its passphrase's stand-in", (type) => {
  const { privateKey, publicKey } = pair("P-384");
  const KEY = privateKey.export({ type, format: "pem", cipher: "aes-256-cbc", passphrase: "blue bird" });
  const values = { A_PASSWORD: "another", KEY, KEY_PASSPHRASE: "blue bird", PUBLIC: pem(publicKey) };
  const made = standIns(values);
  const open = (passphrase) => run("openssl", ["pkey", "-passin", "stdin", "-in", file(made.KEY)], passphrase);
  expect(verifies(open(made.KEY_PASSPHRASE), made.PUBLIC)).toBe(true);
  expect(() => open("blue bird")).toThrow();
  expect(halves(values)).toEqual(["PUBLIC"]);
  expect(describe(standIn(KEY))).toContain("Key is valid");
});

test.each([
  ["ed25519", "256", ""],
  ["ed25519", "256", "blue bird"],
  ["ecdsa", "521", ""],
  ["rsa", "2048", ""],
])("ssh-keygen signs with the stand-in for its %s key of %s bits (%p)", (type, bits, passphrase) => {
  const path = join(scratch(), "key");
  run("ssh-keygen", ["-q", "-t", type, "-b", bits, "-N", passphrase, "-C", "bluebird", "-f", path]);
  const values = { KEY: readFileSync(path, "utf8"), PUBLIC: readFileSync(`${path}.pub`, "utf8") };
  const made = standIns(values);
  expect(made.PUBLIC).not.toContain(values.PUBLIC.split(" ")[1]);
  expect(run("ssh-keygen", ["-y", "-f", file(made.KEY)])).toBe(made.PUBLIC);
  expect(run("ssh-keygen", ["-l", "-f", file(made.PUBLIC)])).toStartWith(`${bits} `);
  const signature = file(run("ssh-keygen", ["-Y", "sign", "-n", "test", "-f", file(made.KEY)], "message"));
  const check = ["-Y", "verify", "-n", "test", "-I", "me", "-f", file(`me ${made.PUBLIC}`), "-s", signature];
  expect(run("ssh-keygen", check, "message")).toStartWith("Good");
});

test.each(["RSA 2048", "P-256", "Ed25519"])("a %s JWK signs for the key set beside it", (kind) => {
  const { privateKey, publicKey } = pair(kind);
  const jwk = (key) => ({ ...key.export({ format: "jwk" }), use: "sig", kid: "f3a9c1d07be24a65a0c4e1b2" });
  const made = standIns({ KEY: JSON.stringify(jwk(privateKey)), JWKS: JSON.stringify({ keys: [jwk(publicKey)] }) });
  const [key, listed] = [JSON.parse(made.KEY), JSON.parse(made.JWKS).keys[0]];
  expect(verifies({ key, format: "jwk" }, { key: listed, format: "jwk" })).toBe(true);
  expect(verifies({ key, format: "jwk" }, pem(publicKey))).toBe(false);
  expect(listed).toMatchObject({ use: "sig", kid: key.kid });
  expect(listed).not.toHaveProperty("d");
});

test("web push keys still make a pair", () => {
  const real = pair("P-256").privateKey.export({ format: "jwk" }).d;
  const publicOf = (key) => {
    const exchange = createECDH("prime256v1");
    exchange.setPrivateKey(Buffer.from(key, "base64url"));
    return exchange.getPublicKey("base64url");
  };
  const values = { VAPID_PRIVATE_KEY: real, VAPID_PUBLIC_KEY: publicOf(real) };
  const made = standIns(values);
  expect(halves(values)).toEqual(["VAPID_PUBLIC_KEY"]);
  expect(made.VAPID_PRIVATE_KEY).not.toBe(real);
  expect(made.VAPID_PUBLIC_KEY).toBe(publicOf(made.VAPID_PRIVATE_KEY));
});

test("a key that cannot be read gets a valid one under the same label", () => {
  const koblitz = run("openssl", ["ecparam", "-genkey", "-name", "secp256k1"]);
  const filler = ["BEGIN", "END"].map((edge) => `-----${edge} RSA PRIVATE KEY-----`).join("\nyour key here\n");
  expect(describe(standIn(koblitz))).toContain("P-256");
  expect(describe(standIn(filler))).toContain("(2048 bit)");
});

test("nothing of a key survives, wherever it is cut or garbled", () => {
  const { privateKey } = pair("P-256");
  const path = join(scratch(), "key");
  run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", path]);
  const [ssh, sec1, jwk] = [readFileSync(path, "utf8"), pem(privateKey, "sec1"), privateKey.export({ format: "jwk" })];
  // Each with a stretch that lies inside its private number.
  const samples = [
    [ssh, ssh.split("\n")[4].slice(8, 45)],
    [sec1, sec1.split("\n")[1].slice(12, 50)],
    [JSON.stringify(jwk), jwk.d],
  ];
  const holds = ([text, secret], at, removed, inserted) => {
    const garbled = text.slice(0, at % text.length) + inserted + text.slice((at % text.length) + removed);
    expect(survivors(secret, text)).not.toEqual([]);
    expect(survivors(secret, standIn(garbled))).toEqual([]);
  };
  const edits = [fc.nat(), fc.nat(9), fc.constantFrom("", "A", "////", "-", '"', "\n", "-----")];
  fc.assert(fc.property(fc.constantFrom(...samples), ...edits, holds), { seed: 13, numRuns: 1500 });
});

test("the cache saves the search for an RSA key, and no fault of it changes a stand-in", () => {
  const rsa = () => Buffer.from(pem(generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey));
  const make = (cache, value = rsa()) => makeStandIn({ value, seed: "project/KEY" }, cache);
  const [expected, home] = [make(), scratch()];
  expect(make(standInCache(home))).toEqual(expected);
  const path = join(home, "stand-ins", readdirSync(join(home, "stand-ins"))[0]);
  const [kept, { ino, mode }] = [readFileSync(path), statSync(path)];
  expect(mode & 0o777).toBe(0o600);
  expect(make(standInCache(home))).toEqual(expected);
  expect(statSync(path).ino).toBe(ino);

  for (const damaged of ["", kept.subarray(0, 200), Buffer.from(kept).fill(7, 300, 310)]) {
    writeFileSync(path, damaged);
    expect(make(standInCache(home))).toEqual(expected);
    expect(readFileSync(path)).toEqual(kept);
  }
  expect(make(standInCache(file("not a folder")))).toEqual(expected);
  expect(make({ get: () => Buffer.from("no key"), set() {} })).toEqual(expected);
});
