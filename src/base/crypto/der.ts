/** Writes the little DER that keys and X.509 certificates (RFC 5280) need. It reads none. */
import { createPublicKey, type KeyObject } from "node:crypto";

const OID = {
  commonName: "2.5.4.3",
  subjectKeyIdentifier: "2.5.29.14",
  keyUsage: "2.5.29.15",
  subjectAltName: "2.5.29.17",
  basicConstraints: "2.5.29.19",
  authorityKeyIdentifier: "2.5.29.35",
  extendedKeyUsage: "2.5.29.37",
  serverAuth: "1.3.6.1.5.5.7.3.1",
  sha256WithRsa: "1.2.840.113549.1.1.11",
  ecdsaWithSha256: "1.2.840.10045.4.3.2",
  Ed25519: "1.3.101.112",
  X25519: "1.3.101.110",
  pbes2: "1.2.840.113549.1.5.13",
  pbkdf2: "1.2.840.113549.1.5.12",
  hmacWithSha256: "1.2.840.113549.2.9",
  aes256Cbc: "2.16.840.1.101.3.4.1.42",
} as const;

export function tagged(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const size = toBytes(BigInt(content.length));
  const length = content.length < 0x80 ? [content.length] : [0x80 | size.length, ...size];
  return Buffer.concat([Buffer.of(tag, ...length), content]);
}

export const sequence = (...parts: Uint8Array[]): Buffer => tagged(0x30, ...parts);
export const octets = (bytes: Uint8Array): Buffer => tagged(0x04, bytes);
export const integer = (number: bigint): Buffer => tagged(0x02, signed(toBytes(number)));
export const bits = (bytes: Uint8Array, unused = 0): Buffer => tagged(0x03, Buffer.of(unused), bytes);
export const dnsName = (name: string): Buffer => tagged(0x82, Buffer.from(name));
export const ipAddress = (bytes: Uint8Array): Buffer => tagged(0x87, bytes);
export const NULL = Buffer.of(0x05, 0x00);
export const TRUE = Buffer.of(0x01, 0x01, 0xff);

export function identifier(name: keyof typeof OID): Buffer {
  const [first = 0, second = 0, ...rest] = OID[name].split(".").map(Number);
  const base128 = (arc: number, more = 0): number[] =>
    arc < 0x80 ? [arc | more] : [...base128(arc >> 7, 0x80), (arc & 0x7f) | more];
  return tagged(0x06, Buffer.from([first * 40 + second, ...rest].flatMap((arc) => base128(arc))));
}

/** Keeps a number with its top bit set from reading as negative. */
export function signed(bytes: Buffer): Buffer {
  return (bytes[0] ?? 0) < 0x80 ? bytes : Buffer.concat([Buffer.of(0), bytes]);
}

/** Big-endian, in as few bytes as hold it, or in `length`. */
export function toBytes(number: bigint, length = 0): Buffer {
  const hex = number.toString(16).padStart(length * 2, "0");
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, "hex");
}

export const uint32 = (number: number): Buffer => toBytes(BigInt(number), 4);

export function toNumber(bytes: Buffer): bigint {
  return BigInt(`0x0${bytes.toString("hex")}`);
}

/** The SubjectPublicKeyInfo of either half. */
export function publicInfo(key: KeyObject): Buffer {
  return (key.type === "private" ? createPublicKey(key) : key).export({ type: "spki", format: "der" });
}

export interface CertificateFields {
  readonly serial: bigint;
  readonly issuer: { readonly name: string; readonly privateKey: KeyObject };
  readonly subject: { readonly name: string; readonly publicKey: KeyObject };
  readonly validity: readonly [from: Date, until: Date];
  readonly extensions: readonly Buffer[];
}

/** `sign` uses the issuer's key, with SHA-256 unless that is an Ed25519 key. */
export function certificate(fields: CertificateFields, sign: (content: Buffer) => Buffer): Buffer {
  const { serial, issuer, subject, validity, extensions } = fields;
  const algorithm = signatureAlgorithm(issuer.privateKey);
  const version3 = tagged(0xa0, integer(2n));
  const content = sequence(
    version3,
    integer(serial),
    algorithm,
    distinguishedName(issuer.name),
    sequence(...validity.map(time)),
    distinguishedName(subject.name),
    publicInfo(subject.publicKey),
    tagged(0xa3, sequence(...extensions)),
  );
  return sequence(content, algorithm, bits(sign(content)));
}

export function extension(name: keyof typeof OID, content: Buffer, critical = false): Buffer {
  return sequence(identifier(name), ...(critical ? [TRUE] : []), octets(content));
}

function signatureAlgorithm({ asymmetricKeyType: type }: KeyObject): Buffer {
  if (type === "rsa") return sequence(identifier("sha256WithRsa"), NULL);
  return sequence(identifier(type === "ec" ? "ecdsaWithSha256" : "Ed25519"));
}

function distinguishedName(name: string): Buffer {
  return sequence(tagged(0x31, sequence(identifier("commonName"), tagged(0x0c, Buffer.from(name)))));
}

/** A UTCTime, whose year has two digits, until 2049. After that, a GeneralizedTime. */
function time(date: Date): Buffer {
  const text = date.toISOString().replace(/[-:T]|\.\d+/g, "");
  return date.getUTCFullYear() < 2050 ? tagged(0x17, Buffer.from(text.slice(2))) : tagged(0x18, Buffer.from(text));
}
