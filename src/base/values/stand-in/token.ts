/** Stand-ins for values that are secret from end to end: keys, tokens, password hashes and passwords. */
import { publicPrefix } from "../placeholder.ts";
import type { Draw } from "./draw.ts";

const DIGITS = "0123456789";
const LOWER = "abcdefghijklmnopqrstuvwxyz";
const UPPER = LOWER.toUpperCase();
const HEX = `${DIGITS}abcdef`;
const BASE32 = `${UPPER}234567`;

/** Valid in base64 and in base64url, which a key does not always tell apart, and never in need of escaping. */
const ALPHANUMERIC = UPPER + LOWER + DIGITS;

/** Public prefixes beyond those that placeholders keep. With under 16 characters after it, one is a telling share. */
const MORE_PREFIXES = new RegExp(
  `^(?:${String.raw`base64: hex: 0x AKIA ASIA GOCSPX- ya29\. 1// sb_secret_ sb_publishable_ sbp_ shp(?:at|ss|ca|pa)_
  sq0(?:atp|csp)- xox[ars]- xkeysib- xsmtpsib- sntry[su]_ ph[cx]_ lsv2_(?:pt|sk)_ pcsk_ tvly- nvapi- hv[sb]\.
  dp\.[sp]t\. dckr_pat_ gl(?:rt|dt|ptt)- glsa_ glc_ pscale_(?:pw|tkn)_ figd_ NRAK- vercel_blob_rw_
  tr_(?:dev|stg|prod)_ signkey-(?:prod|test)- polar_(?:oat|whs)_ pdl_ntfset_ ajkey_ sk_(?:prod|dev)_
  k[34]\.local\.`.replace(/\s+/g, "|")})(?=.{16})`,
);

/** How every prefix of a placeholder starts. Most values need no search through them. */
const MAY_BE_PREFIXED = /^(?:[A-Za-z\d]{1,12}[_.-]|AIza)/;

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const BASE64 = /^([\w+/-]+)(={0,2})$/;
const BCRYPT = /^\$2[abxy]\$\d\d\$(?=[./A-Za-z\d]{53}$)/;
const ARGON2 = /^(\$argon2(?:id|i|d)\$(?:v=\d\d\$)?m=\d{1,8},t=\d{1,3},p=\d{1,3})\$([A-Za-z\d+/]+)\$([A-Za-z\d+/]+)$/;
const TELEGRAM = /^\d{8,10}:[\w-]{35}$/;

/** The lengths of 16, 32 and 64 bytes in base64 without padding. */
const UNPADDED_KEY_LENGTHS = [22, 43, 86];

/** The sizes of AES keys are among these, so such a key keeps its length whatever its characters. */
const LENGTH_CLASSES = [16, 24, 32, 48, 64];

export function tokenStandIn(value: string, draw: Draw): string {
  if (value === "") return "";
  return hash(value, draw) ?? prefixed(value, draw) ?? encoded(value, draw) ?? password(value, draw);
}

/** The least class that holds the length. */
export function lengthClass(length: number): number {
  return LENGTH_CLASSES.find((size) => size >= length) ?? Math.ceil(length / 32) * 32;
}

function password(value: string, draw: Draw): string {
  return base64(lengthClass(Buffer.byteLength(value)), draw);
}

/** Has a character of each kind, for password rules. The last has no stray bits, for strict decoders. */
export function base64(length: number, draw: Draw): string {
  const last = [ALPHANUMERIC, ALPHANUMERIC, "AQgw", "AEIMQUYcgkosw048"][length % 4] as string;
  return draw.text(ALPHANUMERIC, length, { 0: LOWER, 1: UPPER, 2: DIGITS, [length - 1]: last });
}

export function digits(length: number, draw: Draw): string {
  return draw.text(DIGITS, length, { 0: DIGITS.slice(1) });
}

/** A value whose encoding fixes its length. */
function encoded(value: string, draw: Draw): string | undefined {
  const { length } = value;
  if (/^\d+$/.test(value)) return digits(length, draw);
  if (UUID.test(value)) return inCaseOf(value, uuid(draw));
  if (TELEGRAM.test(value)) return `${digits(value.indexOf(":"), draw.part("bot"))}:${base64(35, draw)}`;
  if (length >= 16 && /^[\da-f]+$/i.test(value)) return inCaseOf(value, draw.text(HEX, length));
  return base32(value, draw) ?? (isEncodedKey(value) ? sameLength(value, draw) : undefined);
}

/** As in the secret of a one-time password. A last character that is partly padding has no stray bits. */
function base32(value: string, draw: Draw): string | undefined {
  const [, body, padding = ""] = /^([A-Z2-7]{16,})(={0,6})$/.exec(value) ?? [];
  if (!body || (padding !== "" && value.length % 8 !== 0)) return undefined;
  const text = draw.text(BASE32, body.length);
  return (body.length % 8 === 0 ? text : `${text.slice(0, -1)}A`) + padding;
}

function isEncodedKey(value: string): boolean {
  if (!BASE64.test(value)) return false;
  if (value.endsWith("=")) return value.length >= 12 && value.length % 4 === 0;
  return UNPADDED_KEY_LENGTHS.includes(value.length) || (value.length >= 32 && value.length % 4 === 0);
}

function sameLength(value: string, draw: Draw): string {
  const [, body = "", padding = ""] = BASE64.exec(value) ?? [];
  return base64(body.length, draw) + padding;
}

function uuid(draw: Draw): string {
  return draw.text(HEX, 36, { 8: "-", 13: "-", 14: "4", 18: "-", 19: "89ab", 23: "-" });
}

function inCaseOf(value: string, hex: string): string {
  return /[A-F]/.test(value) && !/[a-f]/.test(value) ? hex.toUpperCase() : hex;
}

/** A vendor's key keeps its prefix, and the length of each of its fields. */
function prefixed(value: string, draw: Draw): string | undefined {
  const listed = MAY_BE_PREFIXED.test(value) ? publicPrefix(Buffer.from(value.slice(0, 64))) : "";
  const prefix = MORE_PREFIXES.exec(value)?.[0] ?? listed;
  const body = value.slice(prefix.length);
  // One random key in 4,096 starts with 0x.
  if (prefix === "" || (prefix === "0x" && !/^[\da-f]+$/i.test(body))) return undefined;
  const separator = /^x(?:ox.|app)-$/.test(prefix) ? "-" : ".";
  const fields = body.split(separator);
  if (fields.length > 6 || !fields.every((field) => BASE64.test(field))) return prefix + password(body, draw);
  const made = fields.map((field, at) => encoded(field, draw.part(at)) ?? sameLength(field, draw.part(at)));
  return prefix + made.join(separator);
}

/** Keeps the algorithm and its cost. The salt and the digest end with no stray bits. */
function hash(value: string, draw: Draw): string | undefined {
  if (!value.startsWith("$")) return undefined;
  const bcrypt = BCRYPT.exec(value);
  if (bcrypt) return bcrypt[0] + draw.text(ALPHANUMERIC, 53, { 21: "Oeu", 52: "Oeu" });
  const [, settings, salt = "", digest = ""] = ARGON2.exec(value) ?? [];
  return settings && [settings, base64(salt.length, draw.part("salt")), base64(digest.length, draw)].join("$");
}
