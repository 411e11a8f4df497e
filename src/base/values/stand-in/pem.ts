/** Stand-ins for keys and certificates, in PEM and in bare DER. */

import {
  createCipheriv,
  createHash,
  createPrivateKey,
  createPublicKey,
  type KeyObject,
  pbkdf2Sync,
  X509Certificate,
} from "node:crypto";
import { identifier, integer, NULL, octets, publicInfo, sequence } from "../../crypto/der.ts";
import { attempt } from "../../errors.ts";
import type { Draw } from "./draw.ts";
import { describeKey, type FoundKey, type KeyKind, type KeySource, selfSigned } from "./keys.ts";
import { readSshPrivate, writeSshPrivate } from "./openssh.ts";
import { lengthClass } from "./token.ts";

interface Container {
  read(bytes: Buffer): FoundKey | undefined;
  write(key: KeyObject, draw: Draw): Buffer;
  /** What stands in for content that cannot be read. */
  readonly usual: FoundKey;
}

interface Block {
  readonly label: string;
  readonly headers?: readonly string[];
  readonly bytes: Buffer;
}

function privateContainer(type: "pkcs1" | "pkcs8" | "sec1", kind: KeyKind): Container {
  return {
    read: (key) => describeKey(attempt(() => createPrivateKey({ key, format: "der", type }))),
    write: (key) => key.export({ format: "der", type }),
    usual: { kind, half: "private" },
  };
}

function publicContainer(read: (bytes: Buffer) => KeyObject, write: Container["write"]): Container {
  return { read: (bytes) => describeKey(attempt(() => read(bytes))), write, usual: { kind: 2048, half: "public" } };
}

const CONTAINERS: Readonly<Record<string, Container>> = {
  "PRIVATE KEY": privateContainer("pkcs8", 2048),
  "RSA PRIVATE KEY": privateContainer("pkcs1", 2048),
  "EC PRIVATE KEY": privateContainer("sec1", "P-256"),
  "OPENSSH PRIVATE KEY": { read: readSshPrivate, write: writeSshPrivate, usual: { kind: "Ed25519", half: "private" } },
  "PUBLIC KEY": publicContainer((key) => createPublicKey({ key, format: "der", type: "spki" }), publicInfo),
  "RSA PUBLIC KEY": publicContainer(
    (key) => createPublicKey({ key, format: "der", type: "pkcs1" }),
    (key) => createPublicKey(key).export({ format: "der", type: "pkcs1" }),
  ),
  CERTIFICATE: publicContainer((bytes) => new X509Certificate(bytes).publicKey, selfSigned),
};

const BLOCK = /-----BEGIN ([A-Z\d ]{1,40})-----([^-]*(?:-(?!----)[^-]*){0,16})-----END \1-----/g;
const LINE_BREAK = /^(?:\r?\n|(?:\\{1,2}r)?\\{1,2}n| )?/;
const ENCRYPTED = "ENCRYPTED PRIVATE KEY";
const LEGACY_ENCRYPTED = /Proc-Type: ?4,ENCRYPTED\s*DEK-Info: ?([\w-]+,(?:[\dA-F]{16}){1,2})/;

/** Keeps the blocks' labels and order, how lines are broken, and quotes around it all. Other text is dropped. */
export function pemStandIn(value: string, draw: Draw, keys: KeySource): string | undefined {
  if (!value.includes("-----BEGIN ")) return undefined;
  const blocks = [...value.matchAll(BLOCK)].filter(([, label]) => label !== "EC PARAMETERS");
  if (!blocks[0]) return undefined;
  const lineBreak = LINE_BREAK.exec(blocks[0][2] as string)?.[0] ?? "";
  const quote = /^["']/.test(value) && value.endsWith(value[0] as string) ? (value[0] as string) : "";
  const lines = blocks.flatMap(([, label = "", body = ""], at) =>
    linesOf(replaceBlock(label, body.replace(/\\{1,2}[rn]/g, "\n"), { own: draw.part(at), shared: draw }, keys)),
  );
  const end = value.endsWith(lineBreak + quote) ? lineBreak : "";
  return quote + lines.join(lineBreak) + end + quote;
}

/** A key or a certificate with no PEM around it. */
export function derStandIn(bytes: Buffer, draw: Draw, keys: KeySource): Buffer | undefined {
  if (bytes[0] !== 0x30 || bytes.length < 44) return undefined;
  for (const container of Object.values(CONTAINERS)) {
    const found = container.read(bytes);
    if (found) return write(container, keys.replace(found, draw), draw);
  }
  return undefined;
}

function replaceBlock(label: string, body: string, draws: { own: Draw; shared: Draw }, keys: KeySource): Block {
  const { own, shared } = draws;
  if (label === ENCRYPTED || LEGACY_ENCRYPTED.test(body)) return replaceEncrypted(label, body, own, keys);
  const container = CONTAINERS[label];
  if (!container) return { label, bytes: own.bytes(lengthClass(Math.ceil(body.length * 0.75))) };
  const found = container.read(Buffer.from(body, "base64")) ?? container.usual;
  // The authorities in a bundle share their keys, of which there could be hundreds to find.
  return { label, bytes: write(container, keys.replace(found, label === "CERTIFICATE" ? shared : own), own) };
}

/** A key can be of a kind that its container cannot hold, as when a label is wrong. That one stays unusable. */
function write(container: Container, key: KeyObject | undefined, draw: Draw): Buffer {
  return (key && attempt(() => container.write(key, draw))) ?? draw.bytes(48);
}

/** Encrypted under the stand-in for its passphrase. If that is not among the values, it is not encrypted. */
function replaceEncrypted(label: string, body: string, draw: Draw, keys: KeySource): Block {
  const [legacy = "", cipher] = LEGACY_ENCRYPTED.exec(body) ?? [];
  const headers = cipher ? legacyHeaders(cipher) : [];
  const pem = `${linesOf({ label, headers, bytes: Buffer.from(body.replace(legacy, ""), "base64") }).join("\n")}\n`;
  const openLabel = label === "RSA PRIVATE KEY" || label === "EC PRIVATE KEY" ? label : "PRIVATE KEY";
  const container = CONTAINERS[openLabel] as Container;
  for (const { real, standIn } of keys.passphrases()) {
    const found = describeKey(attempt(() => createPrivateKey({ key: pem, passphrase: real })));
    if (!found) continue;
    const bytes = write(container, keys.replace(found, draw), draw);
    return openLabel === label ? encryptLegacy({ label, bytes }, standIn, draw) : encryptPkcs8(bytes, standIn, draw);
  }
  return { label: openLabel, bytes: write(container, keys.replace(container.usual, draw), draw) };
}

/** PBES2, as in RFC 8018. */
function encryptPkcs8(bytes: Buffer, passphrase: string, draw: Draw): Block {
  const [salt, iv, rounds] = [draw.part("salt").bytes(16), draw.part("iv").bytes(16), 2048];
  const hmac = sequence(identifier("hmacWithSha256"), NULL);
  const derivation = sequence(identifier("pbkdf2"), sequence(octets(salt), integer(BigInt(rounds)), hmac));
  const scheme = sequence(identifier("pbes2"), sequence(derivation, sequence(identifier("aes256Cbc"), octets(iv))));
  const encrypted = aesCbc(bytes, pbkdf2Sync(passphrase, salt, rounds, 32, "sha256"), iv);
  return { label: ENCRYPTED, bytes: sequence(scheme, octets(encrypted)) };
}

/** OpenSSL's traditional encryption, whose key is an MD5 of the passphrase and half the IV. */
function encryptLegacy({ label, bytes }: Block, passphrase: string, draw: Draw): Block {
  const iv = draw.part("iv").bytes(16);
  const key = createHash("md5").update(passphrase).update(iv.subarray(0, 8)).digest();
  const headers = legacyHeaders(`AES-128-CBC,${iv.toString("hex").toUpperCase()}`);
  return { label, headers, bytes: aesCbc(bytes, key, iv) };
}

function legacyHeaders(cipher: string): string[] {
  return ["Proc-Type: 4,ENCRYPTED", `DEK-Info: ${cipher}`, ""];
}

function aesCbc(bytes: Buffer, key: Buffer, iv: Buffer): Buffer {
  const cipher = createCipheriv(`aes-${key.length * 8}-cbc`, key, iv);
  return Buffer.concat([cipher.update(bytes), cipher.final()]);
}

function linesOf({ label, headers = [], bytes }: Block): string[] {
  const body = bytes.toString("base64").match(label.startsWith("OPENSSH") ? /.{1,70}/g : /.{1,64}/g) ?? [];
  return [`-----BEGIN ${label}-----`, ...headers, ...body, `-----END ${label}-----`];
}
