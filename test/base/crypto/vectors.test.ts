import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import fc from "fast-check";
import { randomKey, seal, unseal } from "../../../src/base/crypto/aead.ts";
import { deriveKey, hmacSha256 } from "../../../src/base/crypto/hash.ts";
import { deriveMasterKey, newKdfParameters, parseKdfParameters } from "../../../src/base/crypto/kdf.ts";
import { newKeyPair, unwrapKey, wrapKey } from "../../../src/base/crypto/key-wrap.ts";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { scratch, tool } from "../../support/scratch.ts";

const hex = (...parts) => Buffer.from(parts.join(""), "hex");

test("a frame of IV, ciphertext and tag opens as test case 16 of the GCM specification says", () => {
  const key = SecretValue.copy(hex("feffe9928665731c6d6a8f9467308308".repeat(2)));
  const frame = hex(
    "cafebabefacedbaddecaf888",
    "522dc1f099567d07f47f37a32a84427d643a8cdcbfe5c0c97598a2bd2555d1aa",
    "8cb08e48590dbb3da7b08b1056828838c5f61e6393ba7a0abcc9f662",
    "76fc6ece0f4e1768cddf8853bb2d551b",
  );
  expect(unseal(key, frame, hex("feedfacedeadbeeffeedfacedeadbeefabaddad2")).expose()).toEqual(
    hex(
      "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72",
      "1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39",
    ),
  );
});

test("whatever is sealed opens, and no flipped bit, cut or other associated data does", () => {
  const key = randomKey();
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 200 }), fc.string(), fc.nat(), (plaintext, associated, position) => {
      const frame = seal(key, plaintext, associated);
      expect(unseal(key, frame, associated).expose()).toEqual(Buffer.from(plaintext));
      expect(seal(key, plaintext, associated)).not.toEqual(frame);
      expect(unseal(key, frame, `${associated}x`)).toBeUndefined();
      expect(unseal(key, frame.subarray(0, position % frame.length), associated)).toBeUndefined();
      frame[position % frame.length] ^= 1 << (position % 8);
      expect(unseal(key, frame, associated)).toBeUndefined();
    }),
    { seed: 1 },
  );
});

test("the master key is Argon2id, as a vector of the reference implementation has it", () => {
  const parameters = {
    algorithm: "argon2id",
    memoryKiB: 256,
    passes: 2,
    lanes: 2,
    salt: Buffer.from("somesalt").toHex(),
  };
  expect(deriveMasterKey(SecretValue.copy("password"), parameters).expose().toHex()).toBe(
    "6d093c501fd5999645e0ea3bf620d7b8be7fd2db59c20d9fff9539da2bf57037",
  );
  expect(newKdfParameters()).toMatchObject({ memoryKiB: 65536, passes: 3, lanes: 4 });
});

test.each([{ memoryKiB: 2 ** 30 }, { passes: 1e6 }, { lanes: 0 }, { salt: "" }, { algorithm: "md5" }, { passes: "3" }])(
  "stored KDF parameters with %j are refused before any work",
  (edit) => {
    expect(() => parseKdfParameters(JSON.stringify({ ...newKdfParameters(), ...edit }))).toThrow("past the limits");
  },
);

test("HMAC and HKDF match RFC 4231 case 2 and RFC 5869 case 3", () => {
  expect(hmacSha256(SecretValue.copy("Jefe"), "what do ya want for nothing?").toHex()).toBe(
    "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
  );
  expect(
    deriveKey(SecretValue.copy(hex("0b".repeat(22))), "")
      .expose()
      .toHex(),
  ).toBe("8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d");
});

test("keys are wrapped with RSA-3072 OAEP and SHA-256, as OpenSSL does it in both directions", () => {
  const { publicKey, privateKey } = newKeyPair();
  const file = join(scratch(), "key.der");
  writeFileSync(file, privateKey.expose());
  const padding = ["rsa_padding_mode:oaep", "rsa_oaep_md:sha256", "rsa_mgf1_md:sha256"].flatMap((o) => ["-pkeyopt", o]);
  const openssl = (verb, stdin) =>
    Bun.spawnSync([tool("openssl"), "pkeyutl", verb, "-inkey", file, "-keyform", "DER", ...padding], { stdin }).stdout;
  const key = randomKey();
  const wrapped = wrapKey(publicKey, key);
  expect(wrapped.length).toBe(3072 / 8);
  expect(openssl("-decrypt", wrapped)).toEqual(key.expose());
  expect(unwrapKey(privateKey, openssl("-encrypt", key.expose())).equals(key)).toBe(true);
});

test("a value prints as [secret] in every way, and is wiped on dispose", () => {
  const bytes = Buffer.from("plain to see");
  const value = SecretValue.adopt(bytes);
  for (const shown of [`${value}`, JSON.stringify({ value }), inspect({ value }), Bun.inspect([value])]) {
    expect(shown).toContain("[secret]");
    expect(shown).not.toContain("plain");
  }
  value[Symbol.dispose]();
  expect(bytes).toEqual(Buffer.alloc(12));
  expect(() => value.expose()).toThrow("wiped");
});
