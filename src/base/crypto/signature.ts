/** Ed25519. Public keys and signatures are in base64url. */
import { createPrivateKey, createPublicKey, type KeyObject, sign, verify } from "node:crypto";
import { encodeFields, type MacFields } from "./hash.ts";
import { SecretValue } from "./secret-value.ts";

/** What precedes the 32-byte seed in PKCS#8 (RFC 8410). */
const PKCS8_PREFIX = "302e020100300506032b657004220420";

export function signingKeyOf(seed: SecretValue): string {
  return `${createPublicKey(privateKeyOf(seed)).export({ format: "jwk" }).x}`;
}

export function signFields(seed: SecretValue, fields: MacFields): string {
  return sign(null, Buffer.from(encodeFields(fields)), privateKeyOf(seed)).toString("base64url");
}

/** A key that is malformed has signed nothing. */
export function isSignedBy(signingKey: string, fields: MacFields, signature: string): boolean {
  try {
    const key = createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x: signingKey }, format: "jwk" });
    return verify(null, Buffer.from(encodeFields(fields)), key, Buffer.from(signature, "base64url"));
  } catch {
    return false;
  }
}

function privateKeyOf(seed: SecretValue): KeyObject {
  using der = SecretValue.adopt(Buffer.concat([Buffer.from(PKCS8_PREFIX, "hex"), seed.expose()]));
  return createPrivateKey({ key: der.expose(), format: "der", type: "pkcs8" });
}
