/**
 * Judges one file by its bytes: it holds no credential, or holds some at known places, or must be blank. A guest may have
 * written the file, and any doubt about one that is named like a credential file makes it blank.
 */

import { isUtf8 } from "node:buffer";
import { basename } from "node:path";
import { attempt } from "../../base/errors.ts";
import { jsonSpans } from "./json.ts";
import { type FileType, type Format, isShellFile } from "./names.ts";
import { netrcSpans, pgpassSpans, settingSpans } from "./settings.ts";
import { isCredential, isReal, isTestDummy, privateKeys, type Span, spanAt, spansAnywhere, Unclear } from "./values.ts";

const MAX_CREDENTIALS = 1000;

/** The spans are in order, and none overlaps another. */
export interface Marked {
  readonly text: string;
  readonly spans: readonly Span[];
}

export type FileVerdict = "clean" | "blank" | Marked;

/** Formats for files that are most often harmless, so that only what is found in one counts against it. */
const INNOCENT: readonly Format[] = ["sniff", "json-keys"];
const MAY_BE_BINARY: readonly Format[] = ["sniff", "key", "keystore", "token"];

/** A file may have several types, as by its own name and by a link's. `bytes` is absent if it is unreadable or too large. */
export function examine(path: string, bytes: Buffer | undefined, types: readonly FileType[]): FileVerdict {
  const formats = [...new Set(types.map(({ format }) => format))];
  if (!bytes) return formats.every((format) => INNOCENT.includes(format)) ? "clean" : "blank";
  if (bytes.length === 0) return "clean";
  const isText = isUtf8(bytes);
  if (bytes.includes(0) || (!isText && formats.some((format) => MAY_BE_BINARY.includes(format)))) {
    return formats.some((format) => isSecretBinary(basename(path), bytes, format)) ? "blank" : "clean";
  }
  const text = bytes.toString();
  try {
    const spans = merged(formats.flatMap((format) => spansOf(path, text, format)));
    if (spans.length === 0) return "clean";
    // A copy of text in another encoding would differ in more than its credentials.
    return isText && spans.length <= MAX_CREDENTIALS ? { text, spans } : "blank";
  } catch (error) {
    if (error instanceof Unclear) return "blank";
    throw error;
  }
}

function spansOf(path: string, text: string, format: Format): Span[] {
  const and = (spans: Span[]) => [...spans, ...spansAnywhere(text)];
  switch (format) {
    case "settings":
      return isJson(text) ? and(jsonSpans(text)) : and(settingSpans(text, { suspicion: "named" }));
    case "variables":
      return and(settingSpans(text, { suspicion: "any", isShell: isShellFile(path) }));
    case "dotenv":
      return and(settingSpans(text, { suspicion: "any" })).filter(({ value }) => !isTestDummy(value));
    case "json":
      return and([...jsonSpans(text), ...(isJson(text) ? [] : settingSpans(text, { suspicion: "named" }))]);
    case "json-keys":
      return privateKeys(text).length > 0 ? spansOf(path, text, "json") : [];
    case "netrc":
      return and(netrcSpans(text));
    case "pgpass":
      return pgpassSpans(text);
    case "token":
      return isReal(text.trim()) ? [wholeText(text)] : [];
    case "key":
      return keySpans(path, text);
    case "keystore":
      throw new Unclear();
    case "state":
      // Any attribute or output may be a secret, under any name.
      if (/"(?:attributes(?:_flat)?|value)"\s*:/.test(text) || !isJson(text)) throw new Unclear();
      return and(jsonSpans(text));
    case "sniff":
      return sniffedSpans(path, text);
  }
}

function isJson(text: string): boolean {
  return typeof attempt(() => JSON.parse(text.trim())) === "object";
}

function wholeText(text: string): Span {
  return spanAt(text.length - text.trimStart().length, "file", text.trim());
}

const PUBLIC_KEY = /^(?:-----BEGIN |---- BEGIN SSH2 PUBLIC|ssh-|ecdsa-|sk-(?:ssh|ecdsa)-)/m;
const OTHER_PRIVATE_KEY = /^(?:PuTTY-User-Key-File|-+ ?BEGIN (?:SSH2 .*PRIVATE|OpenVPN Static))/m;

function keySpans(path: string, text: string): Span[] {
  if (OTHER_PRIVATE_KEY.test(text)) throw new Unclear();
  if (PUBLIC_KEY.test(text) || text.includes("PRIVATE KEY-----")) return privateKeys(text);
  if (isJson(text)) return jsonSpans(text);
  const isBare = /^[\w+/=:.\r\n-]+$/.test(text.trim()) && !/pub(?:lic)?[^/]*$/i.test(path);
  return isBare && isReal(text.trim()) ? [wholeText(text)] : spansAnywhere(text);
}

const SETTINGS_NAME = /^\.?[^.]+$|\.(?:ya?ml|toml|ini|cfg|cnf|conf|config|properties|xml)$/;
const SCHEMA = /^[{\s]*"?(?:openapi|swagger)"?\s*:/;

/** A script, a log or a data set is left alone. */
function sniffedSpans(path: string, text: string): Span[] {
  const name = basename(path);
  if (OTHER_PRIVATE_KEY.test(text)) throw new Unclear();
  if (text.startsWith("#!")) return [];
  if (/\.(?:log|jsonl|ndjson)$/.test(name) || SCHEMA.test(text)) return privateKeys(text);
  if (isJson(text)) return clearSpans(path, text);
  if (PUBLIC_KEY.test(text)) return privateKeys(text);
  if (/^[^\s=]+=*$/.test(text.trim())) {
    const field = /\/\.?secrets\/[^/]+$/.test(path) ? "secret" : name.replace(/\.txt$/, "");
    return isCredential(field, text.trim(), "any") ? [wholeText(text)] : spansAnywhere(text);
  }
  return SETTINGS_NAME.test(name) ? clearSpans(path, text) : privateKeys(text);
}

/** Odd syntax alone does not count against a file that nothing marks as a credential file. */
function clearSpans(path: string, text: string): Span[] {
  try {
    return spansOf(path, text, "settings");
  } catch (error) {
    if (error instanceof Unclear && spansAnywhere(text).length === 0) return [];
    throw error;
  }
}

const hex = (digits: string) => Buffer.from(digits, "hex");
/** The object identifiers of a key in a Java keystore, and of the two kinds of key bag in PKCS #12. */
const KEY_ENTRIES = ["2b060104012a02110101", "2a864886f70d010c0a0101", "2a864886f70d010c0a0102"].map(hex);
/** A DER sequence that opens with a small version number, or with a scheme of encryption by password. */
const PRIVATE_DER = /^30(?:[0-7].|81..|82....)(?:02010[013](?:30|02|04)|30..06.{2}2a864886f70d010[5c])/;
const PUBLIC_DER = /^30(?:[0-7].|81..|82....)(?:30|028)/;
const JAVA_KEYSTORE = /^(?:feedfeed|cececece)/;
/** Keynote's presentations end in .key too. */
const ZIP = /^504b0304/;

function isSecretBinary(name: string, bytes: Buffer, format: Format): boolean {
  const start = bytes.toString("hex", 0, 32);
  const isStore = JAVA_KEYSTORE.test(start) || PRIVATE_DER.test(start);
  // PKCS #12 can hide its keys' bags, so there only the name tells a store of certificates.
  const isForTrust = start.startsWith("feedfeed") || /trust|cacerts/i.test(name);
  if (isStore) return !isForTrust || KEY_ENTRIES.some((entry) => bytes.includes(entry));
  if (INNOCENT.includes(format))
    return ["latin1", "utf16le"].some((as) => bytes.includes("PRIVATE KEY-----", 0, as as BufferEncoding));
  return format !== "key" || !(PUBLIC_DER.test(start) || ZIP.test(start));
}

/** Of two that overlap, the earlier and longer takes in the other. */
function merged(spans: readonly Span[]): Span[] {
  const kept: Span[] = [];
  for (const span of spans.toSorted((first, second) => first.start - second.start || second.end - first.end)) {
    const last = kept.at(-1);
    if (!last || span.start >= last.end) kept.push(span);
    else if (span.end > last.end) kept[kept.length - 1] = { ...last, end: span.end };
  }
  return kept;
}
