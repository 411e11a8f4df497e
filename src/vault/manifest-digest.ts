import { digest } from "../base/crypto/digest.ts";

/** How a project knows an unseen.toml that a member has trusted, wherever it is checked out. */
export function manifestDigest(file: { readonly content: string }): string {
  return digest(["manifest", file.content]);
}
