import { createHmac, hkdfSync, timingSafeEqual } from "node:crypto";
import type { Mac } from "./ciphertext.ts";
import { encodeFields, type MacFields } from "./fields.ts";
import { SecretValue } from "./secret-value.ts";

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
