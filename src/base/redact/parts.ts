import { isUtf8 } from "node:buffer";
import { attempt } from "../errors.ts";
import { percentDecodedBytes } from "../text/percent.ts";

/** The single letters are the private members of a JSON Web Key. */
const SENSITIVE_NAME =
  /secret|passw|private|(?:pass|passphrase|pwd|token|credentials?|auth|authorization|signature|key|key[_-]data)$|^(?:sig|d|p|q|dp|dq|qi|k)$/i;
/** Names that resemble a sensitive one, and are not. */
const PUBLIC_NAME = /(?:(?:public|publishable)[_-]?key|uri|url|name|type|file|path|_at)$/i;
/** What a generated token looks like, whatever its field is called. */
const RANDOM_TEXT = /^(?:(?=.*\d)(?=.*[a-z])(?=.*[A-Z])[\w+/=-]{20,}|[0-9a-f]{32,})$/;

/** A password is often written without escapes, so it may hold an `@` or, failing that, a `/`. */
const URL_PASSWORD = /:\/\/[^\s:/]*:(?:([^\s/]+)|(?!\d+\/)([^\s@]{1,256}))@/g;
const URL_TOKEN = /:\/\/([^\s:/@]{16,}):?@/g;
/** A webhook's URL ends in its secret. */
const URL_LAST_SEGMENT = /^https?:\/\/[^\s?#]+\/([\w-]+)$/;
const CREDENTIAL = /^(?:(?:Bearer|Basic|Token) |[\w.@-]{1,256}:)([^\s:/]\S{7,})$/i;
/** Armour, comments, section headings and settings, which other files share. */
const BOILERPLATE_LINE = /^(?:-----|#|\/\/|[[<]|(?:- )?["']?[\w.-]+["']?(?::$|: | *= *[^=]))/;
const MIN_LINE_LENGTH = 12;
const MAX_NESTING = 16;

/** The pieces of a value that are secret on their own. The caller drops those too short or common to mask. */
export function partsOf(value: Buffer): Buffer[] {
  // A string cannot be wiped, so none is made of a value that has no structure.
  if (!hasSeparator(value) || !isUtf8(value)) return [];
  const text = value.toString("latin1");
  const parts = new Set(partsOfText(text, 0));
  parts.delete(text);
  return Array.from(parts, (part) => Buffer.from(trim(part), "latin1"));
}

function hasSeparator(value: Buffer): boolean {
  const equals = value.indexOf(0x3d);
  // At the very end, it is the padding of base64.
  if (equals >= 0 && equals < value.length - 2) return true;
  return value.includes(0x0a) || value.includes(0x20) || value.includes(0x3a);
}

/** Here and below, a string holds one byte in each character. */
function* partsOfText(text: string, nesting: number): Generator<string> {
  const trimmed = trim(text);
  const json = parseJson(trimmed);
  if (json !== undefined) return yield* partsOfJson(json, false, nesting);
  yield trimmed;
  yield trimmed.replaceAll("\r\n", "\n");
  // As `echo $VARIABLE` prints it.
  yield trimmed.replace(/[ \t\n]+/g, " ");
  yield* linesOf(trimmed);
  yield* credentialsIn(trimmed);
}

function* credentialsIn(text: string): Generator<string> {
  const found = [CREDENTIAL.exec(text)?.[1], ...sensitiveSettings(text)];
  for (const match of text.matchAll(URL_PASSWORD)) found.push(match[1] ?? match[2]);
  for (const match of text.matchAll(URL_TOKEN)) found.push(match[1]);
  const segment = URL_LAST_SEGMENT.exec(text)?.[1];
  if (segment && RANDOM_TEXT.test(segment)) found.push(segment);
  // What follows an `@` may be more of a password, or a host.
  for (const credential of new Set(found.flatMap((whole) => whole?.split("@", 1).concat(whole) ?? []))) {
    yield credential;
    yield percentDecodedBytes(credential);
  }
}

/** The values of `name=value` and `name: value`, as in a query, a connection string, an INI file or YAML. */
function* sensitiveSettings(text: string): Generator<string> {
  const name = /(?<![\w.-])([\w.-]+)["']?[ \t]*[=:][ \t]*/g;
  const value = /"([^"\n]+)|'([^'\n]+)|([^\s;&]+)/y;
  for (let named = name.exec(text); named; named = name.exec(text)) {
    if (!isSensitive(named[1] as string)) continue;
    value.lastIndex = name.lastIndex;
    const found = value.exec(text);
    if (!found) continue;
    name.lastIndex = value.lastIndex;
    yield found[1] ?? found[2] ?? (found[3] as string);
  }
}

function* linesOf(text: string): Generator<string> {
  const armoured = text.includes("-----BEGIN ");
  // In a variable, a PEM key's line breaks are often written as \n.
  const lines = text.split(armoured ? /\n|(?:\\r)?\\n/ : "\n");
  if (lines.length === 1) return;
  for (const line of lines.map(trim)) {
    if (armoured && /^[A-Za-z0-9+/]+=*$/.test(line)) yield line;
    else if (line.length >= MIN_LINE_LENGTH && /[a-z0-9]/i.test(line) && !BOILERPLATE_LINE.test(line)) yield line;
  }
}

function* partsOfJson(node: unknown, sensitive: boolean, nesting: number): Generator<string> {
  if (nesting > MAX_NESTING) return;
  if (typeof node === "string") {
    const text = Buffer.from(node).toString("latin1");
    if (sensitive || text.includes("PRIVATE KEY-----") || RANDOM_TEXT.test(text)) {
      yield text;
      yield* partsOfText(text, nesting + 1);
    } else if (text.includes("://") || text.includes("=")) yield* credentialsIn(text);
  } else if (Array.isArray(node)) {
    // A value that is just a list is a list of secrets.
    for (const item of node) yield* partsOfJson(item, sensitive || nesting === 0, nesting + 1);
  } else if (typeof node === "object" && node !== null) {
    for (const [name, field] of Object.entries(node)) yield* partsOfJson(field, isSensitive(name), nesting + 1);
  }
}

function isSensitive(name: string): boolean {
  return SENSITIVE_NAME.test(name) && !PUBLIC_NAME.test(name);
}

function parseJson(text: string): unknown {
  if (!text.startsWith("{") && !text.startsWith("[")) return undefined;
  return attempt(() => JSON.parse(Buffer.from(text, "latin1").toString()));
}

/** `String.trim` would also take 0xA0, which here may be the last byte of a character. */
function trim(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && " \t\r\n".includes(text.charAt(start))) start++;
  while (start < end && " \t\r\n".includes(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}
