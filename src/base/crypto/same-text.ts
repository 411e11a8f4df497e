import { createHash, timingSafeEqual } from "node:crypto";

/** Compares tokens in a time that tells nothing of them. */
export function sameText(left: string, right: string): boolean {
  const digest = (text: string) => createHash("sha256").update(text).digest();
  return timingSafeEqual(digest(left), digest(right));
}
