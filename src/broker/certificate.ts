/** The two X.509 certificates that the broker needs, laid out as RFC 5280 has them and as strict verifiers want. */
import { createHash, type KeyObject, randomBytes, sign } from "node:crypto";
import * as asn from "asn1js";
import { ipv6Groups } from "../base/net/address.ts";
import { isAddress } from "../base/net/host.ts";

export interface Party {
  readonly name: string;
  readonly publicKey: KeyObject;
  readonly privateKey: KeyObject;
}

const OID = {
  commonName: "2.5.4.3",
  ecdsaWithSha256: "1.2.840.10045.4.3.2",
  subjectKeyIdentifier: "2.5.29.14",
  keyUsage: "2.5.29.15",
  subjectAltName: "2.5.29.17",
  basicConstraints: "2.5.29.19",
  authorityKeyIdentifier: "2.5.29.35",
  extendedKeyUsage: "2.5.29.37",
  serverAuth: "1.3.6.1.5.5.7.3.1",
} as const;

const CONTEXT_SPECIFIC = 3;
const DAYS = 365;
const DAY_MS = 86_400_000;

/** In PEM. It can sign servers' certificates, and no other authority's. */
export function rootCertificate(root: Party, days = DAYS): string {
  const certificateAndCrlSigning = new asn.BitString({ valueHex: Uint8Array.of(0x06), unusedBits: 1 });
  return certify(root, { ...root, days }, [
    extension("basicConstraints", sequence(new asn.Boolean({ value: true }), new asn.Integer({ value: 0 })), true),
    extension("keyUsage", certificateAndCrlSigning, true),
  ]);
}

/** In PEM. `host` is a name or an address, as a Target has it. */
export function serverCertificate(host: string, server: Party, root: Party): string {
  const digitalSignature = new asn.BitString({ valueHex: Uint8Array.of(0x80), unusedBits: 7 });
  const [dnsName, ipAddress] = [2, 7];
  const alternative = isAddress(host) ? tagged(ipAddress, addressBytes(host)) : tagged(dnsName, Buffer.from(host));
  return certify(server, { ...root, days: DAYS }, [
    extension("basicConstraints", sequence(), true),
    extension("keyUsage", digitalSignature, true),
    extension("extendedKeyUsage", sequence(identifier("serverAuth"))),
    extension("subjectAltName", sequence(alternative)),
    extension("authorityKeyIdentifier", sequence(tagged(0, keyIdentifier(root)))),
  ]);
}

function certify(subject: Party, issuer: Party & { days: number }, extensions: asn.Sequence[]): string {
  const algorithm = sequence(identifier("ecdsaWithSha256"));
  const version3 = explicit(0, new asn.Integer({ value: 2 }));
  // The first byte keeps the number positive and its encoding minimal.
  const serial = new asn.Integer({ valueHex: randomBytes(16).fill(0x40, 0, 1) });
  const ownIdentifier = extension("subjectKeyIdentifier", new asn.OctetString({ valueHex: keyIdentifier(subject) }));
  const content = sequence(
    version3,
    serial,
    algorithm,
    distinguishedName(issuer),
    sequence(time(-1), time(issuer.days)),
    distinguishedName(subject),
    asn.fromBER(encodedKey(subject)).result,
    explicit(3, sequence(...extensions, ownIdentifier)),
  );
  const signature = new asn.BitString({ valueHex: sign("sha256", Buffer.from(content.toBER()), issuer.privateKey) });
  const base64 = Buffer.from(sequence(content, algorithm, signature).toBER()).toString("base64");
  return `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{1,64}/g, "$&\n")}-----END CERTIFICATE-----\n`;
}

function extension(name: keyof typeof OID, content: asn.AsnType, critical = false): asn.Sequence {
  const flag = critical ? [new asn.Boolean({ value: true })] : [];
  return sequence(identifier(name), ...flag, new asn.OctetString({ valueHex: content.toBER() }));
}

function distinguishedName({ name }: Party): asn.Sequence {
  return sequence(new asn.Set({ value: [sequence(identifier("commonName"), new asn.Utf8String({ value: name }))] }));
}

function time(daysFromNow: number): asn.AsnType {
  const valueDate = new Date(Date.now() + daysFromNow * DAY_MS);
  valueDate.setUTCMilliseconds(0);
  return valueDate.getUTCFullYear() < 2050 ? new asn.UTCTime({ valueDate }) : new asn.GeneralizedTime({ valueDate });
}

function encodedKey({ publicKey }: Party): Buffer {
  return publicKey.export({ type: "spki", format: "der" });
}

function keyIdentifier(party: Party): Buffer {
  return createHash("sha256").update(encodedKey(party)).digest().subarray(0, 20);
}

function addressBytes(host: string): Uint8Array {
  if (!host.startsWith("[")) return Uint8Array.from(host.split("."), Number);
  const digits = ipv6Groups(host.slice(1, -1)).map((group) => group.padStart(4, "0"));
  return Buffer.from(digits.join(""), "hex");
}

function sequence(...value: asn.AsnType[]): asn.Sequence {
  return new asn.Sequence({ value });
}

function identifier(name: keyof typeof OID): asn.ObjectIdentifier {
  return new asn.ObjectIdentifier({ value: OID[name] });
}

function explicit(tagNumber: number, content: asn.AsnType): asn.Constructed {
  return new asn.Constructed({ idBlock: { tagClass: CONTEXT_SPECIFIC, tagNumber }, value: [content] });
}

function tagged(tagNumber: number, valueHex: Uint8Array): asn.Primitive {
  return new asn.Primitive({ idBlock: { tagClass: CONTEXT_SPECIFIC, tagNumber }, valueHex });
}
