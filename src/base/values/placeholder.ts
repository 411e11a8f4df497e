import { hkdfSync, randomInt } from "node:crypto";
import { PROVIDERS } from "./providers.ts";

/** Public prefixes of credentials that the catalogue does not bind, but whose clients look at them. */
const OTHER_PREFIXES = ["whsec_", "pk_live_", "pk_test_", "glpat-", "npm_", "pypi-", "sk-lf-", "ghr_", "cfk_"];
const BOUND_PREFIXES = PROVIDERS.flatMap(({ prefixes = [], sharedPrefixes = [] }) => [...prefixes, ...sharedPrefixes]);
/** The longest first. */
const PREFIXES = [...OTHER_PREFIXES, ...BOUND_PREFIXES].sort((one, other) => other.length - one.length);

/** Where a vendor's keys have one length, a placeholder has it too, whatever the length of the value. */
const BODY_LENGTHS = new Map([
  ["AIza", 35],
  ["hf_", 34],
  ["r8_", 37],
  ["github_pat_", 82],
  ...["ghp_", "gho_", "ghu_", "ghs_", "ghr_", "npm_"].map((prefix) => [prefix, 36] as const),
]);
const DEFAULT_BODY_LENGTH = 48;

/** With less than this after it, a prefix would be a telling share of the value. */
const MIN_HIDDEN_BYTES = 8;

/** Tells a reader of a log or an error what the token is. */
const MARK = "unseen";
const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

/** The longest prefix of the value that is on a fixed, public list, or the empty string. */
export function publicPrefix(value: Uint8Array): string {
  const start = String.fromCharCode(...value.subarray(0, 32));
  return PREFIXES.find((prefix) => start.startsWith(prefix) && value.length >= prefix.length + MIN_HIDDEN_BYTES) ?? "";
}

/**
 * A fresh stand-in that depends on the value only through its public prefix. It has over 160 random bits, and needs
 * no escaping in a URL, a header, JSON or a shell. With a `seed`, they come from that, and are the same each time.
 */
export function makePlaceholder(value: Uint8Array, seed?: string): string {
  const prefix = publicPrefix(value);
  const length = (BODY_LENGTHS.get(prefix) ?? DEFAULT_BODY_LENGTH) - MARK.length;
  const picks =
    seed === undefined
      ? Array.from({ length }, () => randomInt(ALPHABET.length))
      : [...new Uint8Array(hkdfSync("sha256", seed, "", "unseen placeholder", length))];
  return prefix + MARK + picks.map((pick) => ALPHABET[pick % ALPHABET.length]).join("");
}
