/** The text that a guest reads in place of a credential file, and of the public halves that must match its keys. */

import { createPublicKey } from "node:crypto";
import { attempt } from "../../base/errors.ts";
import { describeKey } from "../../base/values/stand-in/keys.ts";
import { makeStandIn, makeStandIns, type StandInCache } from "../../base/values/stand-in/stand-in.ts";
import type { Marked } from "./examine.ts";
import type { Span } from "./values.ts";

export interface CopyRequest extends Marked {
  /** Not secret: the project's id and the file's path. */
  readonly seed: string;
  readonly cache?: StandInCache;
  /** For a tracked file: the size that git has recorded, since it takes a longer file for a change. */
  readonly maxBytes?: number;
  /** Whether a shell sources the file. */
  readonly isShell?: boolean;
}

export interface Seeded extends Span {
  readonly seed: string;
}

interface Replacement extends Span {
  readonly standIn: string;
}

/** A stand-in is not cut below this to make room for a default's syntax. */
const MIN_DEFAULT_LENGTH = 8;

/** Nothing if no copy fits `maxBytes`. */
export function makeCopy({ text, spans, seed, cache, isShell, maxBytes = Infinity }: CopyRequest): Buffer | undefined {
  const replacements = seeded(spans, seed).map((span): Replacement => ({ ...span, standIn: standInFor(span, cache) }));
  const forShell = [
    () => asDefaults(splice(text, replacements), text),
    () => asDefaults(splice(text, replacements.map(shortened).map(withRoomForDefault)), text),
  ];
  const attempts = [
    ...(isShell ? forShell : []),
    () => splice(text, replacements),
    () => splice(text, replacements.map(shortened)),
    // The usual local change to a tracked file is a line with a token.
    () => withoutLines(text, spans),
  ];
  for (const attempt of attempts) {
    const copy = attempt();
    if (copy !== undefined && Buffer.byteLength(copy) <= maxBytes) return Buffer.from(copy);
  }
  return undefined;
}

/** Gives each span the seed of its stand-in, unless it has one. */
function seeded(spans: readonly Span[], fileSeed: string): Seeded[] {
  const counts = new Map<string, number>();
  return spans.map((span) => {
    const count = counts.get(span.field) ?? 0;
    counts.set(span.field, count + 1);
    return { seed: `${fileSeed}\0${span.field}\0${count}`, ...span };
  });
}

/** Docker and npm keep `user:password` in base64, and a kubeconfig a PEM key. Each is decoded before it is used. */
function standInFor({ value, seed, halfOf }: Seeded, cache?: StandInCache): string {
  if (halfOf) {
    const pair = new Map([
      ["private", { value: Buffer.from(halfOf.value), seed: halfOf.seed }],
      ["public", { value: Buffer.from(value), seed }],
    ]);
    return Buffer.from(makeStandIns(pair, cache).get("public") as Uint8Array).toString();
  }
  const make = (text: string) => Buffer.from(makeStandIn({ value: Buffer.from(text), seed }, cache)).toString();
  const decoded = /^[A-Za-z\d+/]{8,}={0,2}$/.test(value) ? Buffer.from(value, "base64").toString("latin1") : "";
  if (/^-----BEGIN [A-Z ]*PRIVATE KEY-----[\s -~]+$/.test(decoded)) return btoa(make(decoded));
  // The part before the colon may be the token, so neither is kept.
  if (/^[!-9;-~]+:[ -~]*$/.test(decoded))
    return btoa(`user:${make(decoded.slice(decoded.indexOf(":") + 1) || decoded)}`);
  return make(value);
}

/** No longer than the value. A key cannot be cut, so it gives up line breaks. */
function shortened(replacement: Replacement): Replacement {
  const { value, standIn } = replacement;
  if (!standIn.startsWith("-----BEGIN ")) return { ...replacement, standIn: standIn.slice(0, value.length) };
  let excess = standIn.length - value.length;
  const joined = standIn.replace(/(?<=[\w+/])\n(?=[\w+/=])/g, (lineBreak) => (excess-- > 0 ? "" : lineBreak));
  return { ...replacement, standIn: joined };
}

function withRoomForDefault(replacement: Replacement): Replacement {
  const { field, value, standIn, encode } = replacement;
  const length = Math.max(value.length - defaultLength(field), MIN_DEFAULT_LENGTH);
  return encode ? replacement : { ...replacement, standIn: standIn.slice(0, length) };
}

function splice(text: string, replacements: readonly Replacement[]): string {
  const parts = replacements.map(
    ({ start, standIn, encode }, at) =>
      text.slice(replacements[at - 1]?.end ?? 0, start) + (encode?.(standIn) ?? standIn),
  );
  return parts.join("") + text.slice(replacements.at(-1)?.end ?? 0);
}

/** Nothing where a credential has escapes or several lines, since then the rest would not parse. */
function withoutLines(text: string, spans: readonly Span[]): string | undefined {
  if (spans.some(({ encode, value }) => encode || value.includes("\n"))) return undefined;
  const marked = splice(
    text,
    spans.map((span) => ({ ...span, standIn: "\0" })),
  );
  return marked
    .split(/(?<=\n)/)
    .filter((line) => !line.includes("\0"))
    .join("");
}

const WORD = String.raw`(?:\$\([^()\n]*\)|"(?:[^"\\]|\\[\s\S])*"|'[^']*'|\\[\s\S]|[^\s;&|<>()"'\\])*`;
const ASSIGNMENT = new RegExp(String.raw`([A-Za-z_]\w*)=(${WORD})(?=[\s;]|$)[ \t]*`, "gy");
const COMMAND = new RegExp(String.raw`^([ \t]*(?:export[ \t]+)?)((?:${ASSIGNMENT.source})+)`, "gm");
const QUOTED_OR_REFERENCE = /"(?:[^"\\]|\\[\s\S])*"|'[^']*'|\$\{\w+\}/g;

/** What `${NAME:-}` adds to a value. */
function defaultLength(name: string): number {
  return name.length + 5;
}

/**
 * Writes each assignment of `copy` that `original` does not have as `NAME=${NAME:-value}`, so that a sourced copy of a
 * shell file does not replace the guest's placeholders with stand-ins.
 */
function asDefaults(copy: string, original: string): string {
  const asDefault = (whole: string, name: string, word: string): string => {
    // One that reads its own variable heeds the environment already, and a bare brace would end the default early.
    const heedsItself = new RegExp(`\\$\\{?${name}\\b`).test(word);
    if (original.includes(whole) || heedsItself || word.replace(QUOTED_OR_REFERENCE, "").includes("}")) return whole;
    return `${name}=\${${name}:-${word}}${whole.slice(`${name}=${word}`.length)}`;
  };
  return copy.replace(
    COMMAND,
    (_, lead: string, assignments: string) => lead + assignments.replace(ASSIGNMENT, asDefault),
  );
}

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
