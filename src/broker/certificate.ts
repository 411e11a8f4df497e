/** The two X.509 certificates that the broker needs, laid out as RFC 5280 has them and as strict verifiers want. */
import { createHash, type KeyObject, randomBytes, sign } from "node:crypto";
import * as der from "../base/crypto/der.ts";
import { ipv6Groups } from "../base/net/address.ts";
import { isAddress } from "../base/net/host.ts";

export interface Party {
  readonly name: string;
  readonly publicKey: KeyObject;
  readonly privateKey: KeyObject;
}

const DAYS = 365;
const DAY_MS = 86_400_000;

/** In PEM. It can sign servers' certificates, and no other authority's. */
export function rootCertificate(root: Party, days = DAYS): string {
  const certificateAndCrlSigning = der.bits(Uint8Array.of(0x06), 1);
  return certify(root, root, days, [
    der.extension("basicConstraints", der.sequence(der.TRUE, der.integer(0n)), true),
    der.extension("keyUsage", certificateAndCrlSigning, true),
  ]);
}

/** In PEM. `host` is a name or an address, as a Target has it. */
export function serverCertificate(host: string, server: Party, root: Party): string {
  const digitalSignature = der.bits(Uint8Array.of(0x80), 7);
  const alternative = isAddress(host) ? der.ipAddress(addressBytes(host)) : der.dnsName(host);
  return certify(server, root, DAYS, [
    der.extension("basicConstraints", der.sequence(), true),
    der.extension("keyUsage", digitalSignature, true),
    der.extension("extendedKeyUsage", der.sequence(der.identifier("serverAuth"))),
    der.extension("subjectAltName", der.sequence(alternative)),
    der.extension("authorityKeyIdentifier", der.sequence(der.tagged(0x80, keyIdentifier(root)))),
  ]);
}

function certify(subject: Party, issuer: Party, days: number, others: readonly Buffer[]): string {
  // The first byte keeps the number positive and its encoding minimal.
  const serial = der.toNumber(randomBytes(16).fill(0x40, 0, 1));
  const validity = [new Date(Date.now() - DAY_MS), new Date(Date.now() + days * DAY_MS)] as const;
  const extensions = [...others, der.extension("subjectKeyIdentifier", der.octets(keyIdentifier(subject)))];
  const fields = { serial, issuer, subject, validity, extensions };
  const base64 = der.certificate(fields, (content) => sign("sha256", content, issuer.privateKey)).toString("base64");
  return `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{1,64}/g, "$&\n")}-----END CERTIFICATE-----\n`;
}

function keyIdentifier({ publicKey }: Party): Buffer {
  return createHash("sha256").update(der.publicInfo(publicKey)).digest().subarray(0, 20);
}

function addressBytes(host: string): Uint8Array {
  if (!host.startsWith("[")) return Uint8Array.from(host.split("."), Number);
  const digits = ipv6Groups(host.slice(1, -1)).map((group) => group.padStart(4, "0"));
  return Buffer.from(digits.join(""), "hex");
}
