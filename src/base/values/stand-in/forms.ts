/** Tells a value's form, and takes off what is wrapped around it: a final newline, base64, a list. */
import { isUtf8 } from "node:buffer";
import type { Draw } from "./draw.ts";
import { jsonStandIn } from "./json.ts";
import { jwtStandIn } from "./jwt.ts";
import type { KeySource } from "./keys.ts";
import { sshPublicStandIn } from "./openssh.ts";
import { connectionStringStandIn } from "./pairs.ts";
import type { Replace } from "./parts.ts";
import { derStandIn, pemStandIn } from "./pem.ts";
import { lengthClass, tokenStandIn } from "./token.ts";
import { urlStandIn } from "./url.ts";

/** JSON in base64 in JSON, and so on. What lies deeper is treated as opaque text. */
const MAX_WRAPPINGS = 6;

/** Longer than any real URL or connection string. A longer value is not read as one. */
const MAX_ADDRESS_LENGTH = 8192;

const ONLY_BASE64 = /^[\w+/\r\n-]+={0,2}$/;
const LISTED_KEY = /^(?:base64:)?[\w+/-]{8,}={0,2}$/;

export function standInForBytes(value: Uint8Array, draw: Draw, keys: KeySource): Buffer {
  const bytes = Buffer.from(value.buffer, value.byteOffset, value.length);
  if (isUtf8(bytes) && !bytes.includes(0)) return Buffer.from(standInForText(bytes.toString(), draw, keys, 0));
  // With no zero byte, it fits wherever the real value does.
  const made = draw.bytes(lengthClass(bytes.length)).map((byte, at) => (at === 0 || byte === 0 ? 0x80 : byte));
  return derStandIn(bytes, draw, keys) ?? Buffer.from(made);
}

function standInForText(whole: string, draw: Draw, keys: KeySource, depth: number): string {
  const newline = whole.endsWith("\r\n") ? "\r\n" : whole.endsWith("\n") ? "\n" : "";
  const value = whole.slice(0, whole.length - newline.length);
  if (depth > MAX_WRAPPINGS || value === "") return tokenStandIn(whole, draw);
  const inner: Replace = (text, part) => standInForText(text, part, keys, depth + 1);
  const unwrapped = (bytes: Buffer): Buffer | string | undefined =>
    derStandIn(bytes, draw, keys) ?? (isDocument(bytes) ? inner(bytes.toString(), draw) : undefined);
  const made = ONLY_BASE64.test(value) ? inBase64(value, unwrapped) : structured(value, draw, keys, inner);
  return (made ?? tokenStandIn(value, draw)) + newline;
}

function structured(value: string, draw: Draw, keys: KeySource, inner: Replace): string | undefined {
  return (
    jsonStandIn(value, draw, keys, inner) ??
    pemStandIn(value, draw, keys) ??
    sshPublicStandIn(value, draw, keys) ??
    jwtStandIn(value, draw) ??
    listStandIn(value, draw, inner) ??
    (value.length > MAX_ADDRESS_LENGTH ? undefined : (urlStandIn(value, draw) ?? connectionStringStandIn(value, draw)))
  );
}

/** Keys or URLs with commas between them. */
function listStandIn(value: string, draw: Draw, replace: Replace): string | undefined {
  const comma = /, ?/.exec(value)?.[0];
  if (!comma) return undefined;
  const scheme = /^[a-z]{2,20}:\/\//.exec(value)?.[0];
  const items = value.split(new RegExp(`, ?(?=${scheme ?? ""})`));
  if (items.length === 1 || !(scheme || items.every((item) => LISTED_KEY.test(item)))) return undefined;
  return items.map((item, at) => replace(item, draw.part(at))).join(comma);
}

/** Random bytes are all but never a document of this length. */
function isDocument(bytes: Buffer): boolean {
  if (bytes.length < 16 || !isUtf8(bytes)) return false;
  return /^\s*(?:\{\s*"|\[\s*[{"])|-----BEGIN /.test(bytes.toString());
}

/** Replaces what base64 holds, if `replace` knows it. The result is on one line. */
function inBase64(value: string, replace: (bytes: Buffer) => Buffer | string | undefined): string | undefined {
  const made = replace(Buffer.from(value, "base64"));
  if (made === undefined) return undefined;
  const padded = Buffer.from(made).toString("base64");
  const spelled = /[_-]/.test(value) ? padded.replaceAll("+", "-").replaceAll("/", "_") : padded;
  return value.replace(/\s/g, "").length % 4 === 0 ? spelled : spelled.replace(/=+$/, "");
}
