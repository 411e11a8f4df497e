import { constants, createPublicKey, generateKeyPairSync, privateDecrypt, publicEncrypt } from "node:crypto";
import type { Ciphertext } from "./ciphertext.ts";
import { SecretValue } from "./secret-value.ts";

const OAEP = { padding: constants.RSA_PKCS1_OAEP_PADDING, oaepHash: "sha256" } as const;

/** RSA-3072: the public key as SPKI in PEM, the private key as PKCS#8 in DER. */
export function newKeyPair(): { publicKey: string; privateKey: SecretValue } {
  const pair = generateKeyPairSync("rsa", {
    modulusLength: 3072,
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "der" },
  });
  return { publicKey: pair.publicKey, privateKey: SecretValue.adopt(pair.privateKey) };
}

/** Whether a key that someone else supplied is one to wrap for. */
export function isWrappingKey(publicKey: string): boolean {
  try {
    const { asymmetricKeyType, asymmetricKeyDetails: details } = createPublicKey(publicKey);
    return asymmetricKeyType === "rsa" && details?.modulusLength === 3072 && details.publicExponent === 65537n;
  } catch {
    return false;
  }
}

export function wrapKey(publicKey: string, key: SecretValue): Ciphertext {
  const wrapped: Uint8Array = publicEncrypt({ key: publicKey, ...OAEP }, key.expose());
  return wrapped as Ciphertext;
}

/** Anyone can wrap a key, so the caller authenticates `wrapped` or what comes out of it. */
export function unwrapKey(privateKey: SecretValue, wrapped: Ciphertext): SecretValue {
  const key = { key: privateKey.expose(), format: "der", type: "pkcs8", ...OAEP } as const;
  return SecretValue.adopt(privateDecrypt(key, wrapped));
}
