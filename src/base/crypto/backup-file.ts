import { UnseenError } from "../errors.ts";
import { seal, unseal } from "./aead.ts";
import { deriveMasterKey, newKdfParameters, parseKdfParameters } from "./kdf.ts";
import type { SecretValue } from "./secret-value.ts";

const MAGIC = "unseen-backup";
const VERSION = 1;
const HEADER = new RegExp(`^${MAGIC} (\\d+)\n([^\n]*)\n`);

/** Two lines of text (format, KDF parameters), which are the associated data, then one frame of zstd data. */
export function sealBackup(password: SecretValue, content: Uint8Array): Uint8Array {
  const parameters = newKdfParameters();
  const header = `${MAGIC} ${VERSION}\n${JSON.stringify(parameters)}\n`;
  using key = deriveMasterKey(password, parameters);
  return Buffer.concat([Buffer.from(header), seal(key, Bun.zstdCompressSync(content), header)]);
}

export function unsealBackup(password: SecretValue, file: Buffer): Uint8Array {
  const [header, version, parameters] = HEADER.exec(file.toString("latin1", 0, 1024)) ?? [];
  if (!header || !parameters) throw new UnseenError("ERR_NOT_A_BACKUP", "this file was not made by unseen backup");
  if (Number(version) !== VERSION) {
    throw new UnseenError("ERR_VAULT_TOO_NEW", "this backup was made by a newer version of Unseen", "upgrade Unseen");
  }
  using key = deriveMasterKey(password, parseKdfParameters(parameters));
  using content = unseal(key, file.subarray(header.length), header);
  if (content) return Bun.zstdDecompressSync(content.expose());
  throw new UnseenError(
    "ERR_DECRYPT_AUTH",
    "the backup does not open: the password is wrong or the file is damaged",
    "use the master password that the vault had when the backup was made",
  );
}
