import { createHash } from "node:crypto";
import { mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { attempt } from "../base/errors.ts";
import type { StandInCache } from "../base/values/stand-in/stand-in.ts";
import { replaceFile } from "../os/files.ts";

const CHECKSUM_BYTES = 32;

/**
 * Keeps made-up RSA keys, which are slow to find, one to a file. Any of them can be made again, so a file that is
 * missing, damaged or cannot be written only costs time.
 */
export function standInCache(vaultHome: string): StandInCache {
  const folder = join(vaultHome, "stand-ins");
  const fileOf = (id: string): string => join(folder, createHash("sha256").update(id).digest("hex"));
  const checksum = (id: string, bytes: Uint8Array): Buffer => createHash("sha256").update(id).update(bytes).digest();
  return {
    get(id) {
      return attempt(() => {
        const content = readFileSync(fileOf(id));
        const bytes = content.subarray(CHECKSUM_BYTES);
        return checksum(id, bytes).equals(content.subarray(0, CHECKSUM_BYTES)) ? bytes : undefined;
      });
    },
    set(id, bytes) {
      try {
        mkdirSync(folder, { recursive: true, mode: 0o700 });
        replaceFile(fileOf(id), Buffer.concat([checksum(id, bytes), bytes]));
      } catch {
        // The next start makes the key again.
      }
    },
  };
}
