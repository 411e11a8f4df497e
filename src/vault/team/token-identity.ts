/** A token is 256 random bits. Its identity's private key is in the store, sealed under a key derived from them. */

import { randomKey } from "../../base/crypto/aead.ts";
import { deriveKey, digest } from "../../base/crypto/hash.ts";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { readBounded } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { Identity } from "../keys/identity.ts";
import type { TokenAnchor } from "../keys/keyring.ts";
import { isShared } from "../open-store.ts";
import type { Database } from "../store/database.ts";
import { findToken, type IdentityRow } from "../store/identities.ts";
import { Vault } from "../vault.ts";

const TOKEN = /^unseen_[0-9a-f]{64}$/;

export function newToken(): SecretValue {
  using random = randomKey();
  return SecretValue.copy(`unseen_${random.expose().toHex()}`);
}

/** The words in `variable`, or else in the file that `variable`_FILE names. */
export function tokensIn(env: HostEnvironment, variable: string): string[] {
  const path = env[variable] ? undefined : env[`${variable}_FILE`];
  // The error names the variable, not the path, in case a token was put there.
  using content = path ? readBounded(path, MAX_VALUE_BYTES, `the file in ${variable}_FILE`) : undefined;
  return (content?.expose().toString() ?? env[variable] ?? "").split(/[\s,]+/).filter(Boolean);
}

export function tokenId(token: SecretValue): string {
  using id = deriveKey(token, "unseen token id");
  return id.expose().toHex();
}

/** The anchor goes into the key, so a token cannot be pointed at another project or roster. */
export function sealToken(identity: Identity, token: SecretValue, anchor: TokenAnchor): IdentityRow {
  const kdf = JSON.stringify({ algorithm: "hkdf-sha256", ...anchor });
  using key = sealingKey(token, kdf);
  return identity.sealedUnder(key, kdf);
}

export function anchorOf(row: IdentityRow): TokenAnchor {
  const { project, seq, hash } = JSON.parse(row.kdf);
  return { project, seq, hash };
}

/** Needs no local vault beside a shared store. Fails at once if the token is revoked or has expired. */
export async function unlockWithToken(database: Database, text: string): Promise<Vault> {
  if (!TOKEN.test(text.trim())) {
    const hint = "a token is unseen_ and 64 hex digits, as unseen token create printed it";
    throw new UnseenError("ERR_TOKEN_INVALID", "UNSEEN_TOKEN does not hold a token", hint);
  }
  using token = SecretValue.copy(text.trim());
  const row = await findToken(database, tokenId(token));
  using key = row && sealingKey(token, row.kdf);
  const identity = row && key && Identity.open(row, key);
  if (!identity) {
    const where = isShared(database) ? database.shared : "the local vault";
    const hint = "check UNSEEN_TOKEN, and that UNSEEN_STORE names the store of its project";
    throw new UnseenError("ERR_TOKEN_INVALID", `${where} does not know the token in UNSEEN_TOKEN`, hint);
  }
  using stack = new DisposableStack();
  const anchor = anchorOf(row);
  const vault = stack.use(new Vault(database, identity, anchor));
  await vault.reopenProject(database, anchor.project);
  stack.move();
  return vault;
}

function sealingKey(token: SecretValue, kdf: string): SecretValue {
  return deriveKey(token, digest(["token key", kdf]));
}
