/** OpenSSH's private key file (its PROTOCOL.key) and public key line (RFC 4253, 5656 and 8709). */

import { createPublicKey, type KeyObject, type webcrypto } from "node:crypto";
import { signed, uint32 } from "../../crypto/der.ts";
import { attempt } from "../../errors.ts";
import type { Draw } from "./draw.ts";
import { describeKey, type FoundKey, type KeySource } from "./keys.ts";

const MAGIC = "openssh-key-v1\0";
const COMMENT = "stand-in";
const PUBLIC_LINE = /^(?:ssh-(?:rsa|ed25519)|ecdsa-sha2-nistp\d{3}) ([A-Za-z\d+/]+=*)(?: .*)?$/;

export function sshPublicStandIn(value: string, draw: Draw, keys: KeySource): string | undefined {
  const encoded = PUBLIC_LINE.exec(value)?.[1];
  const found = encoded && readPublic(Buffer.from(encoded, "base64"));
  if (!found) return undefined;
  const key = keys.replace(found, draw);
  if (!key) return "";
  const { type, open } = fieldsOf(key);
  return `${type} ${strings(type, ...open).toString("base64")} ${COMMENT}`;
}

/** Reads the public half, which is in the clear even in an encrypted file. */
export function readSshPrivate(file: Buffer): FoundKey | undefined {
  const [_cipher, _kdf, _options, rest] = split(file.subarray(MAGIC.length), 3);
  const afterCount = rest?.subarray(4);
  const found = afterCount && readPublic(split(afterCount, 1)[0] as Buffer);
  return found && { ...found, half: "private" };
}

/** Never encrypted. */
export function writeSshPrivate(key: KeyObject, draw: Draw): Buffer {
  const { type, open, all } = fieldsOf(key);
  const check = draw.part("check").bytes(4);
  const content = Buffer.concat([check, check, strings(type, ...all, COMMENT)]);
  const padding = Buffer.of(1, 2, 3, 4, 5, 6, 7).subarray(0, -content.length & 7);
  const halves = strings(strings(type, ...open), Buffer.concat([content, padding]));
  return Buffer.concat([Buffer.from(MAGIC), strings("none", "none", ""), uint32(1), halves]);
}

function readPublic(blob: Buffer): FoundKey | undefined {
  const [type, first, second] = split(blob, 3);
  if (!type || !first) return undefined;
  const key = publicJwk(type.toString(), first, second ?? Buffer.alloc(0));
  return describeKey(key && attempt(() => createPublicKey({ key, format: "jwk" })));
}

function publicJwk(type: string, first: Buffer, second: Buffer): webcrypto.JsonWebKey | undefined {
  const text = (bytes: Buffer): string => bytes.toString("base64url");
  if (type === "ssh-ed25519") return { kty: "OKP", crv: "Ed25519", x: text(first) };
  if (type === "ssh-rsa") return { kty: "RSA", e: text(first), n: text(second.subarray(second[0] === 0 ? 1 : 0)) };
  if (!type.startsWith("ecdsa-sha2-nistp")) return undefined;
  const middle = (second.length + 1) / 2;
  return {
    kty: "EC",
    crv: `P-${type.slice(-3)}`,
    x: text(second.subarray(1, middle)),
    y: text(second.subarray(middle)),
  };
}

/** The fields of the public half, and those of the whole key. */
function fieldsOf(key: KeyObject): { type: string; open: Buffer[]; all: Buffer[] } {
  const jwk = key.export({ format: "jwk" }) as Record<string, string>;
  const bytes = (name: string): Buffer => Buffer.from(jwk[name] as string, "base64url");
  const number = (name: string): Buffer => signed(bytes(name).subarray(bytes(name).findIndex((byte) => byte !== 0)));
  if (jwk.kty === "RSA")
    return { type: "ssh-rsa", open: ["e", "n"].map(number), all: ["n", "e", "d", "qi", "p", "q"].map(number) };
  if (jwk.kty === "OKP")
    return { type: "ssh-ed25519", open: [bytes("x")], all: [bytes("x"), Buffer.concat([bytes("d"), bytes("x")])] };
  const curve = `nistp${jwk.crv?.slice(2)}`;
  const open = [Buffer.from(curve), Buffer.concat([Buffer.of(4), bytes("x"), bytes("y")])];
  return { type: `ecdsa-sha2-${curve}`, open, all: [...open, number("d")] };
}

/** Up to `count` strings that each follow their length, and then what is left. */
function split(bytes: Buffer, count: number): Buffer[] {
  if (count === 0 || bytes.length < 4) return [bytes];
  const end = 4 + bytes.readUInt32BE();
  return [bytes.subarray(4, end), ...split(bytes.subarray(end), count - 1)];
}

function strings(...fields: (Buffer | string)[]): Buffer {
  return Buffer.concat(fields.flatMap((field) => [uint32(Buffer.byteLength(field)), Buffer.from(field)]));
}
