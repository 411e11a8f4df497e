import { createHash } from "node:crypto";
import { encodeFields, type MacFields } from "./fields.ts";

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
