/** SHA-256 and what is built on it: digests, MACs and derived keys. Nothing here can decrypt. */
import { createHash, createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import type { Mac } from "./ciphertext.ts";
import { SecretValue } from "./secret-value.ts";

/** What a MAC or associated data covers. The first field names the kind of record, so that kinds never mix. */
export type MacFields = readonly [kind: string, ...rest: (string | number | null)[]];

/** JSON, because no two different lists have the same encoding. */
export function encodeFields(fields: MacFields): string {
  return JSON.stringify(fields);
}

/** SHA-256, in hex. */
export function digest(fields: MacFields): string {
  return createHash("sha256").update(encodeFields(fields)).digest("hex");
}

/** The first 128 bits of a digest, grouped for reading aloud. */
export function fingerprint(hex: string): string {
  return hex.slice(0, 32).replace(/(.{4})(?=.)/g, "$1-");
}

/** Case, spaces and dashes do not count. */
export function isFingerprintOf(hex: string, typed: string): boolean {
  return typed.replace(/[\s-]/g, "").toLowerCase() === hex.slice(0, 32);
}

/** How a project knows an unseen.toml that a member has trusted, wherever it is checked out. */
export function manifestDigest(file: { readonly content: string }): string {
  return digest(["manifest", file.content]);
}

/** Compares tokens in a time that tells nothing of them. */
export function sameText(left: string, right: string): boolean {
  const digest = (text: string) => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(left), digest(right));
}

export function hmacSha256(key: SecretValue, message: Uint8Array | string): Mac {
  const tag: Uint8Array = createHmac("sha256", key.expose()).update(message).digest();
  return tag as Mac;
}

/** HKDF-SHA256 with no salt: a 32-byte key for one purpose. */
export function deriveKey(key: SecretValue, purpose: string): SecretValue {
  return SecretValue.adopt(new Uint8Array(hkdfSync("sha256", key.expose(), "", purpose, 32)));
}

/** Authenticates records under a key of its own, derived from the one given. */
export class Authenticator implements Disposable {
  readonly #key: SecretValue;

  constructor(key: SecretValue) {
    this.#key = deriveKey(key, "unseen records");
  }

  sign(fields: MacFields): Mac {
    return hmacSha256(this.#key, encodeFields(fields));
  }

  verify(fields: MacFields, mac: Uint8Array): boolean {
    const expected = this.sign(fields);
    return mac.length === expected.length && timingSafeEqual(mac, expected);
  }

  [Symbol.dispose](): void {
    this.#key[Symbol.dispose]();
  }
}
