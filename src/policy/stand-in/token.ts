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

/** Public prefixes beyond those that placeholders keep. Of two that fit, the longer counts. */
const MORE_PREFIXES = `
  base64: hex: 0x AKIA ASIA GOCSPX- ya29. 1// sb_secret_ sb_publishable_ sbp_ shpat_ shpss_ shpca_ shppa_
  sq0atp- sq0csp- xoxa- xoxr- xoxs- xkeysib- xsmtpsib- sntrys_ sntryu_ phc_ phx_ lsv2_pt_ lsv2_sk_ pcsk_
  tvly- nvapi- hvs. hvb. dp.st. dp.pt. dckr_pat_ glrt- gldt- glptt- glsa_ glc_ pscale_pw_ pscale_tkn_ figd_ NRAK-
  vercel_blob_rw_ tr_dev_ tr_prod_ tr_stg_ signkey-prod- signkey-test- polar_oat_ polar_whs_ pdl_ntfset_ ajkey_
  sk_prod_ sk_dev_ k4.local. k3.local.`
  .trim()
  .split(/\s+/);

/** With less than this after it, a prefix would be a telling share of the value. */
const MIN_HIDDEN = 16;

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
  const picks = draw.bytes(length);
  picks.forEach((pick, at) => {
    const alphabet = at === length - 1 ? last : ([LOWER, UPPER, DIGITS][at] ?? ALPHANUMERIC);
    picks[at] = alphabet.charCodeAt(pick % alphabet.length);
  });
  return picks.toString("latin1");
}

export function digits(length: number, draw: Draw): string {
  return draw.part("first").text(DIGITS.slice(1), 1) + draw.text(DIGITS, length - 1);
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
  const variant = draw.part("variant").text("89ab", 1);
  return draw.text(HEX, 30).replace(/(.{8})(.{4})(.{3})(.{3})/, `$1-$2-4$3-${variant}$4-`);
}

function inCaseOf(value: string, hex: string): string {
  return /[A-F]/.test(value) && !/[a-f]/.test(value) ? hex.toUpperCase() : hex;
}

/** A vendor's key keeps its prefix, and the length of each of its fields. */
function prefixed(value: string, draw: Draw): string | undefined {
  let prefix = publicPrefix(Buffer.from(value.slice(0, 64)));
  for (const other of MORE_PREFIXES) {
    const fits = other.length > prefix.length && value.length >= other.length + MIN_HIDDEN;
    if (fits && value.startsWith(other)) prefix = other;
  }
  const body = value.slice(prefix.length);
  // One random key in 4,096 starts with 0x.
  if (prefix === "" || (prefix === "0x" && !/^[\da-f]+$/i.test(body))) return undefined;
  const separator = /^x(?:ox.|app)-$/.test(prefix) ? "-" : ".";
  const fields = body.split(separator);
  if (fields.length > 6 || !fields.every((field) => BASE64.test(field))) return prefix + password(body, draw);
  const made = fields.map((field, at) => encoded(field, draw.part(at)) ?? sameLength(field, draw.part(at)));
  return prefix + made.join(separator);
}

/** Keeps the algorithm and its cost. No password is known to match. */
function hash(value: string, draw: Draw): string | undefined {
  const bcrypt = BCRYPT.exec(value);
  if (bcrypt) return `${bcrypt[0]}${draw.part("salt").text(ALPHANUMERIC, 21)}e${draw.text(ALPHANUMERIC, 30)}e`;
  const [, settings, salt = "", digest = ""] = ARGON2.exec(value) ?? [];
  return settings && [settings, base64(salt.length, draw.part("salt")), base64(digest.length, draw)].join("$");
}
