/** Finds the public keys and certificates that belong to a private key, so that they can match its stand-in. */

import { createPublicKey } from "node:crypto";
import { attempt } from "../../base/errors.ts";
import { describeKey } from "../../base/values/stand-in/keys.ts";
import { type CopyRequest, type Seeded, seeded } from "./copy.ts";
import type { Marked } from "./examine.ts";
import type { Span } from "./values.ts";

const OPEN_KEY = /^-----BEGIN (?:RSA |EC )?PRIVATE KEY-----\n(?!Proc-Type)/;
const PUBLIC_BLOCK = /^-----BEGIN ((?:RSA )?PUBLIC KEY|CERTIFICATE)-----(\r?\n)[A-Za-z\d+/=\r\n]+-----END \1-----/gm;

/** By fingerprint. */
type PrivateKeys = ReadonlyMap<string, Seeded>;

/** A file's private keys, and its spans, in which a key that is `known` from another file has the same stand-in as there. */
export function withKnownKeys({ spans, seed }: CopyRequest, known: PrivateKeys): { spans: Span[]; keys: PrivateKeys } {
  const keys = new Map<string, Seeded>();
  const shared = seeded(spans, seed).map((span) => {
    // One that is encrypted has no fingerprint.
    const fingerprint = OPEN_KEY.test(span.value) ? fingerprintOf(span.value) : undefined;
    if (!fingerprint) return span;
    const first = known.get(fingerprint) ?? keys.get(fingerprint) ?? span;
    keys.set(fingerprint, first);
    return { ...span, seed: first.seed };
  });
  return { spans: shared, keys };
}

/** The spans of `marked`, and one for each public half of `keys`. The rest of a chain stays. */
export function withPublicHalves({ text, spans }: Marked, keys: PrivateKeys): Span[] {
  const halves = [...text.matchAll(PUBLIC_BLOCK)].flatMap(({ 0: block, 2: lineBreak = "\n", index: start }): Span[] => {
    const [end, value] = [start + block.length, `${block.replaceAll("\r", "")}\n`];
    const halfOf = keys.get(fingerprintOf(value) ?? "");
    if (!halfOf || spans.some((span) => span.start < end && start < span.end)) return [];
    const encode = (pem: string) => pem.trimEnd().replaceAll("\n", lineBreak);
    return [{ start, end, field: "public half", value, encode, halfOf }];
  });
  return [...spans, ...halves].sort((first, second) => first.start - second.start);
}

function fingerprintOf(pem: string): string | undefined {
  return describeKey(attempt(() => createPublicKey(pem)))?.fingerprint;
}
