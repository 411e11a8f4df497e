import { expect, test } from "bun:test";
import { randomBytes, randomUUID } from "node:crypto";
import fc from "fast-check";
import { PROVIDERS } from "../../../src/base/values/providers.ts";
import { protectsStoredData } from "../../../src/base/values/stand-in/encrypts.ts";
import { makeStandIn } from "../../../src/base/values/stand-in/stand-in.ts";
import { letters, random, run, standIn, survivors } from "./support.ts";

const fernet = () => `${random(32, "base64url")}=`;
const part = (object) => Buffer.from(JSON.stringify(object)).toString("base64url");
const jwt = (claims) => [part({ alg: "HS256", kid: letters(9) }), part(claims), random(32, "base64url")].join(".");
const number = (length) => Array.from(randomBytes(length), (byte) => (byte % 9) + 1).join("");

const FORMS = {
  hex: [() => random(32, "hex"), /^[\da-f]{64}$/],
  "upper-case hex": [() => random(20, "hex").toUpperCase(), /^[\dA-F]{40}$/],
  base64: [() => random(32, "base64"), /^[A-Za-z\d]{43}=$/],
  "base64url with no padding": [() => random(64, "base64url"), /^[A-Za-z\d]{86}$/],
  base32: [
    () =>
      letters(32)
        .toUpperCase()
        .replace(/[0189]/g, "Z"),
    /^[A-Z2-7]{32}$/,
  ],
  Fernet: [fernet, /^[A-Za-z\d]{43}=$/],
  Laravel: [() => `base64:${random(32, "base64")}`, /^base64:[A-Za-z\d]{43}=$/],
  UUID: [randomUUID, /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/],
  digits: [() => number(12), /^[1-9]\d{11}$/],
  "0x key": [() => `0x${random(32, "hex")}`, /^0x[\da-f]{64}$/],
  Svix: [() => `whsec${"_"}${random(24, "base64")}`, /^whsec_[A-Za-z\d]{32}$/],
  GitHub: [() => `ghp${"_"}${letters(36)}`, /^ghp_[A-Za-z\d]{36}$/],
  Slack: [() => `xoxb${"-"}${number(12)}-${number(13)}-${letters(24)}`, /^xoxb-\d{12}-\d{13}-\w{24}$/],
  SendGrid: [() => `SG${"."}${random(16, "base64url")}.${random(32, "base64url")}`, /^SG\.\w{22}\.\w{43}$/],
  Telegram: [() => `${number(10)}:${letters(35)}`, /^\d{10}:\w{35}$/],
  "a list of keys": [() => [1, 2, 3, 4].map(() => random(16, "base64")).join(","), /^(?:\w{22}==,){3}\w{22}==$/],
  "a password": [() => `${letters(9)} $'#\\`, /^[A-Za-z\d]{16}$/],
  "a line of a file": [() => `${random(16, "hex")}\n`, /^[\da-f]{32}\n$/],
};

test.each(Object.keys(FORMS))("%s keeps its form, and neither its content nor a rotation shows", (name) => {
  const [make, form] = FORMS[name];
  const value = make();
  const made = standIn(value);
  expect(made).toMatch(form);
  expect(survivors(value.slice(-12), made)).toEqual([]);
  expect(survivors(value.slice(-12), value)).not.toEqual([]);
  for (let round = 0; round < 50; round++) expect(standIn(make())).toBe(made);
  expect(standIn(value, "another/KEY")).not.toBe(made);
});

test("every prefix in the catalogue of providers is kept", () => {
  const all = PROVIDERS.flatMap(({ prefixes = [], sharedPrefixes = [] }) => [...prefixes, ...sharedPrefixes]);
  expect(all.filter((prefix) => standIn(prefix + random(20, "hex")).startsWith(prefix))).toEqual(all);
  expect(standIn(`bluebird_${letters(40)}`)).not.toContain("bluebird");
});

test("a stand-in is the same in every release", () => {
  expect(standIn("a password", "a")).toBe("eL0o6zz2NzwzM4t0");
  expect(standIn("ab".repeat(16), "a")).toBe("efa6a3d6bdc3a87434d31a0e137c4900");
});

test("Python decodes padded base64 to as many bytes, in both alphabets and with no stray bits", () => {
  const sizes = [8, 10, 16, 20, 24, 32, 48, 64, 128];
  const script = `import base64, sys
for text in sys.stdin.read().split():
    raw = base64.b64decode(text, validate=True)
    assert base64.urlsafe_b64encode(raw).decode() == text
    print(len(raw))`;
  const input = sizes.map((size) => standIn(random(size, "base64"), `${size}`)).join("\n");
  expect(run("python3", ["-c", script], input).trim().split("\n").map(Number)).toEqual(sizes);
});

test("a password gets a length class that is never shorter, and AES sizes stay exact", () => {
  const lengths = [2, 15, 16, 17, 24, 25, 32, 33, 50, 64, 65].map((length) => standIn("!".padEnd(length, "x")).length);
  expect(lengths).toEqual([16, 16, 16, 24, 24, 32, 32, 48, 64, 64, 96]);
  expect(standIn("hunter2")).toBe(standIn("Tr0ub4dor&3"));
  for (const kind of [/[a-z]/, /[A-Z]/, /\d/]) expect(standIn("hunter2")).toMatch(kind);
});

test("a password that only resembles a URL or a list of settings keeps none of its text", () => {
  for (const value of ["blue://mountain", "red:green@blue.org", "mysecret=abc;other=d", "pass=word", "ab,cd", "{}"])
    expect(standIn(value)).toMatch(/^[A-Za-z\d]{16,24}$/);
});

test.each(["bcrypt", "argon2id"])("a %s hash can be checked, and matches no password", (algorithm) => {
  const hash = () => Bun.password.hashSync("real", { algorithm, cost: 4, memoryCost: 64, timeCost: 1 });
  const value = hash();
  expect(Bun.password.verifySync("real", value)).toBe(true);
  expect(Bun.password.verifySync("real", standIn(value))).toBe(false);
  expect(standIn(value)).toHaveLength(value.length);
  expect(standIn(hash())).toBe(standIn(value));
});

test("a JWT parses, keeps its algorithm and a public role, and no other claim", () => {
  const made = standIn(jwt({ role: "service_role", ref: letters(20) }));
  const [header, claims, signature] = made.split(".").map((text) => Buffer.from(text, "base64url"));
  expect(JSON.parse(header)).toEqual({ alg: "HS256", typ: "JWT" });
  expect(JSON.parse(claims)).toMatchObject({ role: "service_role", sub: "stand-in" });
  expect(JSON.parse(claims).exp * 1000).toBeGreaterThan(Date.now());
  expect(signature).toHaveLength(32);
  expect(standIn(jwt({ role: "service_role", email: "a@example.com" }))).toBe(made);
  expect(standIn(jwt({ role: "owner-of-everything" }))).toBe(standIn(jwt({})));
});

test("bytes get bytes, of the same key size and with no zero among them", () => {
  const make = (size) => makeStandIn({ value: randomBytes(size).fill(0xff, 0, 1), seed: "a" });
  expect([16, 32, 33, 4096].map((size) => make(size).length)).toEqual([16, 32, 48, 4096]);
  expect(make(4096)).toEqual(make(4096));
  expect(make(4096)).not.toContain(0);
});

test("empty stays empty, and nothing else is its own stand-in", () => {
  expect(standIn("")).toBe("");
  for (const value of ["1", "hunter2", "[]", '{"on":true}', "\n", "https://u:hunter2@example.com/a"]) {
    expect(standIn(value)).not.toBe(value);
    expect(standIn(standIn(value))).not.toBe(standIn(value));
  }
});

test("any value at all gets a stand-in that differs from it", () => {
  const piece = fc.constantFrom(..."://@,;=&?#{}[]\"' \n.$%".split(""), "https://", "password=", "host=", "eyJ", "0x");
  const block = fc
    .constantFrom("EC PRIVATE KEY", "OPENSSH PRIVATE KEY", "X509 CRL")
    .chain((label) =>
      fc.base64String({ maxLength: 120 }).map((body) => `-----BEGIN ${label}-----\n${body}\n-----END ${label}-----`),
    );
  const text = fc.array(fc.oneof(piece, fc.string({ unit: "binary", maxLength: 6 })), { maxLength: 20, size: "max" });
  const texts = fc.oneof(
    text.map((pieces) => pieces.join("")),
    fc.json(),
    fc.webUrl(),
    block,
  );
  const values = fc.oneof(
    texts.map((each) => Buffer.from(each)),
    fc.uint8Array(),
  );
  const differs = (value) => value.length === 0 || !Buffer.from(makeStandIn({ value, seed: "a" })).equals(value);
  fc.assert(fc.property(values, differs), { seed: 13, numRuns: 4000 });
});

test("values of the largest size, however they nest or repeat, get a stand-in", () => {
  const units = ["[", "a", "a,", "-----BEGIN A-----", "host=a;", "https://a@", "@tcp(", " "];
  for (const unit of units) {
    const value = unit.repeat((1024 * 1024) / unit.length);
    expect(standIn(value)).toMatch(/^[A-Za-z\d]+$/);
  }
  expect(standIn(`${"[".repeat(9000)}"x"${"]".repeat(9000)}`)).toMatch(/^[A-Za-z\d]+$/);
});

test("keys under which data is stored are told from those that only sign or log in", () => {
  const stores = `ENCRYPTION_KEY FERNET_KEY APP_KEY RAILS_MASTER_KEY PASSWORD_PEPPER API_TOKEN_SALT AES_KEY CREDS_IV
    N8N_ENCRYPTION_KEY AIRFLOW__CORE__FERNET_KEY dbEncryptionKey SECRET_KEY_BASE`.split(/\s+/);
  const others = "SESSION_SECRET JWT_SECRET APP_KEYS PUSHER_APP_KEY MEILI_MASTER_KEY BASALT_TOKEN DRIVE_KEY".split(" ");
  expect([...stores, ...others].filter(protectsStoredData)).toEqual(stores);
});
