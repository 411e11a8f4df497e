import type { KeyObject } from "node:crypto";
import { der, identifier, integer, NULL, octets, sequence, toNumber } from "./der.ts";
import type { Draw } from "./draw.ts";
import { publicInfo, steadySignature } from "./keys.ts";

const OID = {
  commonName: "2.5.4.3",
  subjectAltName: "2.5.29.17",
  sha256WithRsa: "1.2.840.113549.1.1.11",
  ecdsaWithSha256: "1.2.840.10045.4.3.2",
  ed25519: "1.3.101.112",
} as const;

/** In DER: self-signed, for localhost, and valid from 2020 to 2099. Nothing in it comes from the real certificate. */
export function selfSigned(key: KeyObject, draw: Draw): Buffer {
  const algorithm = signatureAlgorithm(key);
  const commonName = der(0x0c, Buffer.from(`stand-in ${draw.part("name").bytes(4).toString("hex")}`));
  const name = sequence(der(0x31, sequence(identifier(OID.commonName), commonName)));
  const hosts = sequence(der(0x82, Buffer.from("localhost")), der(0x87, Buffer.of(127, 0, 0, 1)));
  const version3 = der(0xa0, integer(2n));
  const content = sequence(
    version3,
    integer(toNumber(draw.part("serial").bytes(15)) + 1n),
    algorithm,
    name,
    sequence(der(0x17, Buffer.from("200101000000Z")), der(0x18, Buffer.from("20991231235959Z"))),
    name,
    publicInfo(key),
    der(0xa3, sequence(sequence(identifier(OID.subjectAltName), octets(hosts)))),
  );
  return sequence(content, algorithm, steadySignature(content, key, draw));
}

function signatureAlgorithm({ asymmetricKeyType: type }: KeyObject): Buffer {
  if (type === "rsa") return sequence(identifier(OID.sha256WithRsa), NULL);
  return sequence(identifier(type === "ec" ? OID.ecdsaWithSha256 : OID.ed25519));
}
