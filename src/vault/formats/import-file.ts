import { UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES, MAX_VALUE_BYTES } from "../../base/limits.ts";
import { decodeText, looksWestern } from "../../base/text/decode.ts";
import { INVISIBLE, skipBlank } from "../../base/text/typography.ts";
import { type Assignment, LineError, type Mention } from "./assignment.ts";
import { readDotenv } from "./dotenv.ts";
import { expandAll, holdsReference } from "./expand.ts";
import { readJsonObject } from "./json-object.ts";

export const MAX_IMPORT_ENTRIES = 100_000;

const ENCODING_HINT = "save the file as UTF-8, or name its encoding, such as --encoding windows-1251";

export interface ImportOptions {
  /** What messages call the file. */
  readonly name: string;
  readonly encoding?: string;
  readonly expand?: boolean;
  /** For `expand`: the values of names that the file may use without setting them. */
  readonly known?: ReadonlyMap<string, string>;
}

export interface ImportedFile {
  /** One for each name, in the order of first appearance. */
  readonly entries: { key: string; value: string; line: number }[];
  /** Each message is a whole sentence that names the file, the line and the key. */
  readonly warnings: { key: string; message: string }[];
  /** The names whose value still holds a reference that a loader would fill: expansion was off, or could not fill it. */
  readonly unfilled: string[];
}

/** Reads a dotenv file or a JSON object, whole or not at all. No message holds a value or the text of a line. */
export function parseImportFile(bytes: Uint8Array, options: ImportOptions): ImportedFile {
  if (bytes.length > MAX_FILE_BYTES) {
    throw new UnseenError("ERR_TOO_LARGE", `${options.name} is over ${mebibytes(MAX_FILE_BYTES)}`, "split the file");
  }
  const { text, guessed } = decodeText(bytes, { ...options, hint: ENCODING_HINT });
  try {
    const { assignments, mentions } = readAssignments(tidy(text));
    const file = settle(options.expand ? expandAll(assignments, options.known) : assignments, { ...options, guessed });
    return { ...file, warnings: [...file.warnings, ...mentionWarnings(mentions, file, options)] };
  } catch (error) {
    if (!(error instanceof LineError)) throw error;
    const fault = guessed ? blameCodePage(error, text) : error;
    throw new UnseenError("ERR_IMPORT", `${options.name} line ${fault.line}: ${fault.message}`, fault.hint);
  }
}

/** In East Asian code pages the second byte of a character can be a backslash, which breaks the syntax around it. */
function blameCodePage(error: LineError, text: string): LineError {
  const content = text.split(/\r\n?|\n/, error.line).at(-1) ?? "";
  if (error.hint === ENCODING_HINT || looksWestern(content)) return error;
  return new LineError(error.line, `${error.message}, perhaps because the line is not UTF-8`, ENCODING_HINT);
}

/** Ends lines in LF, and drops DOS's final Ctrl-Z and a Markdown fence around the whole. Line numbers stay. */
function tidy(decoded: string): string {
  const text = (decoded.endsWith("\x1A") ? decoded.slice(0, -1) : decoded).replace(/\r\n?/g, "\n");
  const fence = /^```\w*(?=\n)/.exec(text)?.[0];
  const trimmed = text.trimEnd();
  return fence && trimmed.endsWith("\n```") ? trimmed.slice(fence.length, -3) : text;
}

function readAssignments(text: string): { assignments: Assignment[]; mentions: Mention[] } {
  const assignments: Assignment[] = [];
  const mentions: Mention[] = [];
  const add = (found: Assignment | Mention) => {
    if ("value" in found) assignments.push(found);
    else mentions.push(found);
    if (assignments.length + mentions.length <= MAX_IMPORT_ENTRIES) return;
    throw new LineError(found.line, `the file sets over ${MAX_IMPORT_ENTRIES} variables`, "split the file");
  };
  if (isJson(text)) readJsonObject(text, add);
  else for (const found of readDotenv(text)) add(found);
  return { assignments, mentions };
}

/** Looks past leading comments. `[word]` is not an array but a section heading, which the dotenv reader explains. */
function isJson(text: string): boolean {
  let start = skipBlank(text, 0);
  while (text.startsWith("//", start) && text.includes("\n", start)) start = skipBlank(text, text.indexOf("\n", start));
  return /^(?:\{|\/\*|\[(?![A-Za-z]))/.test(text.slice(start, start + 2));
}

function settle(assignments: readonly Assignment[], options: ImportOptions & { guessed: boolean }): ImportedFile {
  const byKey = Map.groupBy(assignments, ({ key }) => key);
  const result: ImportedFile = { entries: [], warnings: [], unfilled: [] };
  for (const [key, all] of byKey) {
    const last = all.at(-1) as Assignment;
    const { value, line } = last;
    if (Buffer.byteLength(value) > MAX_VALUE_BYTES) {
      throw new LineError(line, `${key} is over ${mebibytes(MAX_VALUE_BYTES)}`, "keep data of that size in a file");
    }
    const doubts = [...last.doubts, ...(options.guessed ? codePageDoubts(last) : [])];
    if (all.length > 1) doubts.push(`is also set on line ${all.at(-2)?.line}; the last value is used`);
    if (INVISIBLE.test(value)) doubts.push("holds a non-breaking or zero-width character, which is kept");
    if (/(?![\t\n\r])\p{Cc}/u.test(value)) doubts.push("holds a control character, which is kept");
    if (/\$\([a-z][^()]*\)/.test(last.template ?? "")) doubts.push("holds $(…), which is kept as written and not run");
    if (last.unfilled) result.unfilled.push(key);
    if (!options.expand && holdsReference(last, (name) => byKey.has(name))) {
      result.unfilled.push(key);
      doubts.push("seems to refer to another variable and is kept as written; --expand fills such references");
    }
    result.entries.push({ key, value, line });
    for (const doubt of doubts) result.warnings.push({ key, message: `${options.name} line ${line}: ${key} ${doubt}` });
  }
  return result;
}

function mentionWarnings(
  mentions: readonly Mention[],
  file: ImportedFile,
  { name }: ImportOptions,
): ImportedFile["warnings"] {
  const set = new Set(file.entries.map(({ key }) => key));
  return mentions
    .filter(({ key }) => !set.has(key))
    .map(({ key, line }) => ({
      key,
      message: `${name} line ${line}: ${key} has no "=" and no value, and is left out`,
    }));
}

function codePageDoubts({ key, value, line }: Assignment): string[] {
  if (!/[^\0-\x7F]/.test(value)) return [];
  if (looksWestern(value)) return ["is not UTF-8 and was read as Windows-1252; --encoding names another code page"];
  throw new LineError(line, `${key} is not UTF-8, and its code page cannot be told from its bytes`, ENCODING_HINT);
}

function mebibytes(bytes: number): string {
  return `${bytes / 2 ** 20} MiB`;
}
