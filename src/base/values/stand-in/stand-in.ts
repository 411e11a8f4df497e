/**
 * A stand-in is a made-up value that passes the checks which an app makes of the real one.
 *
 * It is a function of a seed, which is not secret, and of the value's form. The guest that reads it is distrusted, so
 * nothing of a credential goes into it, not even through a hash. Where a part of the value is kept, as in a URL, it is
 * a part known to be a setting, and any doubt replaces it. docs/stand-ins.md lists all that a form reveals.
 */

import type { KeyObject } from "node:crypto";
import { attempt } from "../../errors.ts";
import { Draw } from "./draw.ts";
import { standInForBytes } from "./forms.ts";
import { type FoundKey, type KeySource, makeKey, type Passphrase, publicPoint, type StandInCache } from "./keys.ts";
import { tokenStandIn } from "./token.ts";

export type { StandInCache };

export interface StandInRequest {
  readonly value: Uint8Array;
  /** Not secret: the project's id and the variable's name. */
  readonly seed: string;
}

type Requests = ReadonlyMap<string, StandInRequest>;

/** What a first pass learns of one value, without making any key. */
interface Survey {
  readonly keys: readonly { found: FoundKey; draw: Draw }[];
  /** Final if the value holds no key. */
  readonly standIn: Buffer;
}

const PASSPHRASE_NAME = /PASS|PWD|SECRET/i;
const MAX_SHORT_VALUE = 256;
const WEB_PUSH_PUBLIC_LENGTH = 87;

/** Never equal to the value, unless that is empty. */
export function makeStandIn(request: StandInRequest, cache?: StandInCache): Uint8Array {
  return makeStandIns(new Map([["", request]]), cache).get("") as Uint8Array;
}

/**
 * As `makeStandIn` for each, but what belongs together still does: a public key or a certificate matches the stand-in
 * for its private key, and an encrypted key opens with the stand-in for its passphrase.
 */
export function makeStandIns(requests: Requests, cache?: StandInCache): Map<string, Uint8Array> {
  const surveys = surveyAll(requests);
  const keys = pairedKeys(privateSeeds(surveys), () => passphrasesIn(requests), cache);
  const made = new Map<string, Uint8Array>();
  for (const [name, request] of requests) {
    const survey = surveys.get(name) as Survey;
    const isFinal = survey.keys.length === 0 && !survey.standIn.equals(request.value);
    made.set(name, isFinal ? survey.standIn : different(request, keys));
  }
  for (const [name, owner] of webPushPairs(shortValues(requests))) {
    const half = webPushPublicKey(textOf(made.get(owner) as Uint8Array));
    if (half) made.set(name, Buffer.from(half));
  }
  return made;
}

/** The names whose value holds no private key, but the public half of one that is among the values. */
export function halvesOfPrivateKeys(values: ReadonlyMap<string, string>): Set<string> {
  const surveys = surveyAll(new Map([...values].map(([name, text]) => [name, { value: Buffer.from(text), seed: "" }])));
  const seeds = privateSeeds(surveys);
  const halves = new Set(webPushPairs(values).keys());
  for (const [name, { keys }] of surveys) {
    const isPublic = keys.every(({ found }) => found.half === "public");
    if (isPublic && keys.some(({ found }) => seeds.has(found.fingerprint ?? ""))) halves.add(name);
  }
  return halves;
}

/** Two draws can both equal the value only if none of it is replaced, as in `{}`. Then it is treated as opaque text. */
function different({ value, seed }: StandInRequest, keys: KeySource): Buffer {
  for (let draw = new Draw(seed), tries = 0; ; draw = draw.part("again"), tries++) {
    const made = tries < 2 ? standInForBytes(value, draw, keys) : Buffer.from(tokenStandIn(textOf(value), draw));
    if (value.length === 0 || !made.equals(value)) return made;
  }
}

function surveyAll(requests: Requests): Map<string, Survey> {
  const survey = ({ value, seed }: StandInRequest): Survey => {
    const keys: { found: FoundKey; draw: Draw }[] = [];
    const recorder: KeySource = {
      replace: (found, draw) => void keys.push({ found, draw }),
      passphrases: () => passphrasesIn(requests),
    };
    return { keys, standIn: standInForBytes(value, new Draw(seed), recorder) };
  };
  return new Map([...requests].map(([name, request]) => [name, survey(request)]));
}

/** By fingerprint. Of two variables with the same private key, the first by name counts, in whatever order they come. */
function privateSeeds(surveys: ReadonlyMap<string, Survey>): Map<string, Draw> {
  const seeds = new Map<string, Draw>();
  for (const name of [...surveys.keys()].sort().reverse())
    for (const { found, draw } of surveys.get(name)?.keys ?? [])
      if (found.half === "private" && found.fingerprint) seeds.set(found.fingerprint, draw);
  return seeds;
}

function pairedKeys(seeds: Map<string, Draw>, passphrases: KeySource["passphrases"], cache?: StandInCache): KeySource {
  const made = new Map<string, KeyObject>();
  const replace = ({ kind, half, fingerprint = "" }: FoundKey, own: Draw): KeyObject => {
    const draw = (half === "public" && seeds.get(fingerprint)) || own;
    const id = `${kind} ${draw.seed}`;
    const key = made.get(id) ?? makeKey(kind, draw, cache);
    made.set(id, key);
    return key;
  };
  return { replace, passphrases };
}

function passphrasesIn(requests: Requests): Passphrase[] {
  return [...shortValues(requests)]
    .filter(([name, real]) => PASSPHRASE_NAME.test(name) && real !== "" && !real.includes("-----BEGIN"))
    .map(([name, real]) => ({ real, standIn: textOf(makeStandIn(requests.get(name) as StandInRequest)) }));
}

/** For each public half among the values, the name of its private half. */
function webPushPairs(values: ReadonlyMap<string, string>): Map<string, string> {
  const pairs = new Map<string, string>();
  for (const [name, value] of values) {
    const open = value.replace(/=$/, "");
    if (open.length !== WEB_PUSH_PUBLIC_LENGTH || !open.startsWith("B")) continue;
    const owner = [...values].find(([, other]) => /^[\w-]{43}=?$/.test(other) && webPushPublicKey(other) === open);
    if (owner) pairs.set(name, owner[0]);
  }
  return pairs;
}

/** Web push (VAPID) keeps a P-256 pair as two bare base64url values. The private one looks like any 32-byte key. */
function webPushPublicKey(privateKey: string): string | undefined {
  return attempt(() => publicPoint("P-256", Buffer.from(privateKey, "base64url")).toString("base64url"));
}

/** In the order of their names. */
function shortValues(requests: Requests): Map<string, string> {
  const short = [...requests].filter(([, { value }]) => value.length <= MAX_SHORT_VALUE);
  return new Map(short.sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, { value }]) => [name, textOf(value)]));
}

function textOf(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
}
