import { createCipheriv, createDecipheriv, randomBytes } from "node:crypto";
import { type Ciphertext, IV_BYTES, TAG_BYTES } from "./ciphertext.ts";
import { SecretValue } from "./secret-value.ts";

const KEY_BYTES = 32;

export function randomKey(): SecretValue {
  return SecretValue.adopt(randomBytes(KEY_BYTES));
}

/** AES-256-GCM, framed as IV ‖ ciphertext ‖ tag. */
export function seal(key: SecretValue, plaintext: Uint8Array, associated: Uint8Array | string): Ciphertext {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv("aes-256-gcm", key.expose(), iv).setAAD(Buffer.from(associated));
  const frame: Uint8Array = Buffer.concat([iv, cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
  return frame as Ciphertext;
}

/** Gives nothing if the key, the associated data or any byte of the frame is wrong. */
export function unseal(key: SecretValue, frame: Uint8Array, associated: Uint8Array | string): SecretValue | undefined {
  if (frame.length < IV_BYTES + TAG_BYTES) return undefined;
  const decipher = createDecipheriv("aes-256-gcm", key.expose(), frame.subarray(0, IV_BYTES), {
    authTagLength: TAG_BYTES,
  });
  decipher.setAAD(Buffer.from(associated)).setAuthTag(frame.subarray(-TAG_BYTES));
  const plaintext = SecretValue.adopt(decipher.update(frame.subarray(IV_BYTES, -TAG_BYTES)));
  try {
    decipher.final();
    return plaintext;
  } catch {
    plaintext[Symbol.dispose]();
    return undefined;
  }
}
