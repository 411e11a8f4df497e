/** Made-up key pairs. Each is a function of a seed, an algorithm and a size, and none is secret. */

import { checkPrimeSync, createECDH, createHash, createPrivateKey, type KeyObject, sign } from "node:crypto";
import {
  certificate,
  dnsName,
  extension,
  identifier,
  integer,
  ipAddress,
  octets,
  publicInfo,
  sequence,
  toBytes,
  toNumber,
} from "../../crypto/der.ts";
import { attempt } from "../../errors.ts";
import type { Draw } from "./draw.ts";

/** Keeps what is slow to make. Nothing in it comes from a real value. */
export interface StandInCache {
  get(id: string): Uint8Array | undefined;
  set(id: string, bytes: Uint8Array): void;
}

/** An RSA key's bits, or a curve as a JWK names it. */
export type KeyKind = number | Curve | "Ed25519" | "X25519";
type Curve = keyof typeof CURVES;

/** All that is taken from a real key. */
export interface FoundKey {
  readonly kind: KeyKind;
  readonly half: "private" | "public";
  /** The same for both halves of a pair. A key that cannot be read has none. */
  readonly fingerprint?: string;
}

export interface Passphrase {
  readonly real: string;
  readonly standIn: string;
}

/** What the writer of a container needs to know of the other values. */
export interface KeySource {
  /** The private key that stands in for either half. There is none yet while the values are being surveyed. */
  replace(found: FoundKey, draw: Draw): KeyObject | undefined;
  passphrases(): readonly Passphrase[];
}

const CURVES = {
  "P-256": {
    name: "prime256v1",
    bytes: 32,
    order: 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n,
  },
  "P-384": {
    name: "secp384r1",
    bytes: 48,
    order: 2n ** 384n - 0x389cb27e0bc8d220a7e5f24db74f58851313e695333ad68dn,
  },
  "P-521": {
    name: "secp521r1",
    bytes: 66,
    order: 2n ** 521n - 0x5ae79787c40d069948033feb708f65a2fc44a36477663b851449048e16ec79bf7n,
  },
} as const;

const EXPONENT = 65537n;

/** Sizes outside this range take the nearest: smaller keys cannot sign, and larger ones take minutes to find. */
const RSA_BITS = { least: 1024, most: 8192 };

export function describeKey(key: KeyObject | undefined): FoundKey | undefined {
  const kind = key && kindOf(key);
  if (!key || !kind) return undefined;
  const fingerprint = createHash("sha256").update(publicInfo(key)).digest("hex");
  return { kind, half: key.type === "private" ? "private" : "public", fingerprint };
}

function kindOf({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): KeyKind | undefined {
  if (type === "rsa") return Math.min(Math.max(details?.modulusLength ?? 0, RSA_BITS.least), RSA_BITS.most);
  if (type === "ed25519") return "Ed25519";
  if (type === "x25519") return "X25519";
  return (Object.keys(CURVES) as Curve[]).find((curve) => CURVES[curve].name === details?.namedCurve);
}

export function makeKey(kind: KeyKind, seed: Draw, cache?: StandInCache): KeyObject {
  const draw = seed.part(kind);
  if (typeof kind === "number") return cachedRsaKey(kind, draw, cache);
  if (kind === "Ed25519" || kind === "X25519") {
    const key = sequence(integer(0n), sequence(identifier(kind)), octets(octets(draw.bytes(32))));
    return createPrivateKey({ key, format: "der", type: "pkcs8" });
  }
  const { secret, x, y } = curvePoint(kind, draw);
  const [d, ...point] = [secret, x, y].map((bytes) => bytes.toString("base64url"));
  return createPrivateKey({ key: { kty: "EC", crv: kind, d, x: point[0], y: point[1] }, format: "jwk" });
}

function curvePoint(curve: Curve, draw: Draw): { secret: Buffer; x: Buffer; y: Buffer } {
  const { bytes, order } = CURVES[curve];
  const secret = toBytes((toNumber(draw.bytes(bytes + 8)) % (order - 1n)) + 1n, bytes);
  const point = publicPoint(curve, secret);
  return { secret, x: point.subarray(1, 1 + bytes), y: point.subarray(1 + bytes) };
}

/** Uncompressed: a 4, then x and y. */
export function publicPoint(curve: Curve, secret: Buffer): Buffer {
  const exchange = createECDH(CURVES[curve].name);
  exchange.setPrivateKey(secret);
  return exchange.getPublicKey();
}

function cachedRsaKey(bits: number, draw: Draw, cache?: StandInCache): KeyObject {
  const read = (key: Uint8Array): KeyObject =>
    createPrivateKey({ key: Buffer.from(key), format: "der", type: "pkcs1" });
  const kept = cache?.get(draw.seed);
  const key = kept && attempt(() => read(kept));
  if (key?.asymmetricKeyDetails?.modulusLength === bits) return key;
  const made = rsaKey(bits, draw);
  cache?.set(draw.seed, made);
  return read(made);
}

/** In PKCS#1. The library's own generator takes no seed. */
function rsaKey(bits: number, draw: Draw): Buffer {
  const p = prime(Math.ceil(bits / 2), draw.part("p"));
  const q = prime(Math.floor(bits / 2), draw.part("q"));
  const d = inverse(EXPONENT, (p - 1n) * (q - 1n));
  return sequence(...[0n, p * q, EXPONENT, d, p, q, d % (p - 1n), d % (q - 1n), inverse(q, p)].map(integer));
}

/** Its top two bits are set, so that the product of two has all their bits. */
function prime(bits: number, draw: Draw): bigint {
  const start = BigInt.asUintN(bits, toNumber(draw.bytes(Math.ceil(bits / 8)))) | (3n << BigInt(bits - 2)) | 1n;
  const divisors = smallPrimes().map((divisor) => ({ divisor, remainder: Number(start % BigInt(divisor)) }));
  for (let offset = 0; ; offset += 2) {
    if (divisors.some(({ divisor, remainder }) => (remainder + offset) % divisor === 0)) continue;
    const candidate = start + BigInt(offset);
    if (candidate % EXPONENT !== 1n && checkPrimeSync(candidate)) return candidate;
  }
}

/** Dividing by these spares nine in ten candidates the slow test. */
function smallPrimes(): number[] {
  const primes: number[] = [];
  const composite = new Uint8Array(1 << 16);
  for (let number = 3; number < composite.length; number += 2) {
    if (composite[number]) continue;
    primes.push(number);
    for (let multiple = number * number; multiple < composite.length; multiple += number) composite[multiple] = 1;
  }
  return primes;
}

function inverse(number: bigint, modulus: bigint): bigint {
  let [remainder, next, factor, nextFactor] = [modulus, number % modulus, 0n, 1n];
  while (next !== 0n) {
    const quotient = remainder / next;
    [remainder, next] = [next, remainder - quotient * next];
    [factor, nextFactor] = [nextFactor, factor - quotient * nextFactor];
  }
  return (factor + modulus) % modulus;
}

/** In DER: self-signed, for localhost, and valid from 2020 to 2099. Nothing in it comes from the real certificate. */
export function selfSigned(key: KeyObject, draw: Draw): Buffer {
  const self = { name: `stand-in ${draw.part("name").bytes(4).toString("hex")}`, publicKey: key, privateKey: key };
  const serial = toNumber(draw.part("serial").bytes(15)) + 1n;
  const validity = [new Date("2020-01-01T00:00:00Z"), new Date("2099-12-31T23:59:59Z")] as const;
  const extensions = [extension("subjectAltName", sequence(dnsName("localhost"), ipAddress(Buffer.of(127, 0, 0, 1))))];
  const fields = { serial, issuer: self, subject: self, validity, extensions };
  return certificate(fields, (content) => steadySignature(content, key, draw));
}

/** A signature that is the same each time. The library's ECDSA would draw a fresh nonce. */
function steadySignature(content: Buffer, key: KeyObject, draw: Draw): Buffer {
  if (key.asymmetricKeyType !== "ec") return sign(key.asymmetricKeyType === "rsa" ? "sha256" : null, content, key);
  const { crv, d = "" } = key.export({ format: "jwk" });
  const { order } = CURVES[crv as Curve];
  const nonce = curvePoint(crv as Curve, draw.part("nonce"));
  const digest = toNumber(createHash("sha256").update(content).digest());
  const r = toNumber(nonce.x) % order;
  const s = (inverse(toNumber(nonce.secret), order) * (digest + r * toNumber(Buffer.from(d, "base64url")))) % order;
  return sequence(integer(r), integer(s));
}
