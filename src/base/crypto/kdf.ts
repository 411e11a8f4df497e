import { argon2Sync, randomBytes } from "node:crypto";
import { UnseenError } from "../errors.ts";
import { SecretValue } from "./secret-value.ts";

export interface KdfParameters {
  readonly algorithm: "argon2id";
  readonly memoryKiB: number;
  readonly passes: number;
  readonly lanes: number;
  /** In hex. */
  readonly salt: string;
}

export function newKdfParameters(): KdfParameters {
  return { algorithm: "argon2id", memoryKiB: 64 * 1024, passes: 3, lanes: 4, salt: randomBytes(16).toString("hex") };
}

/** Stored parameters are read before anything is authenticated, so an edited file must not be able to exhaust us. */
export function parseKdfParameters(json: string): KdfParameters {
  let stored: Partial<KdfParameters> | null = null;
  try {
    stored = JSON.parse(json);
  } catch {}
  const within = (value: unknown, least: number, most: number): boolean =>
    Number.isInteger(value) && Number(value) >= least && Number(value) <= most;
  if (
    stored?.algorithm === "argon2id" &&
    within(stored.memoryKiB, 128, 1024 * 1024) &&
    within(stored.passes, 1, 16) &&
    within(stored.lanes, 1, 16) &&
    typeof stored.salt === "string" &&
    /^([0-9a-f]{2}){8,64}$/.test(stored.salt)
  ) {
    return stored as KdfParameters;
  }
  throw new UnseenError(
    "ERR_KDF_PARAMETERS",
    "the stored key-derivation parameters are damaged or past the limits (1 GiB, 16 passes, 16 lanes)",
    "restore a backup: unseen recover FILE",
  );
}

export function deriveMasterKey(password: SecretValue, parameters: KdfParameters): SecretValue {
  return SecretValue.adopt(
    argon2Sync("argon2id", {
      message: password.expose(),
      nonce: Buffer.from(parameters.salt, "hex"),
      memory: parameters.memoryKiB,
      passes: parameters.passes,
      parallelism: parameters.lanes,
      tagLength: 32,
    }),
  );
}
