/**
 * Finds credentials in text of names and values: INI, TOML, YAML, HCL, properties, XML, shell and dotenv. It reads what
 * these have in common, and reads comments too, where an old credential often stays. So it errs towards replacing.
 */
import { isCredentialName } from "../../base/values/classify.ts";
import { isCredential, isReal, outsidePem, type Span, type Suspicion, spanAt, Unclear } from "./values.ts";

const ASSIGNMENT = /(?<![\w.-])([\w.-]{1,200})["']?[ \t]*(?:=|:(?=[\s"']))[ \t]*/g;
/** As in .yarnrc: "//host/:_authToken" "value". */
const SPACED = /(_authToken|_auth|_password)"?[ \t]+"?([^\s"=]+=*)/dg;
const XML_ELEMENT = /<([\w.-]+)>([^<]+)<\//dg;
const XML_PAIR = /\bkey="([^"]+)"\s+value="([^"]+)"/dg;

/** The forms of a value, of which the first that fits counts. Group 1 is the value. */
const QUOTED = [/"""([\s\S]*?)"""/dy, /'''([\s\S]*?)'''/dy, /"((?:[^"\\]|\\[\s\S])*)"/dy, /'((?:[^']|'')*)'/dy];
const HEREDOC = /<<-?["']?(?=\w+["']?\r?\n\s*([\s\S]*?)\r?\n[ \t]*[A-Z_]+\r?$)/dmy;
const REST_OF_LINE = /([^\r\n]*)/dy;
/** Up to the first blank that is neither quoted, escaped nor within a substitution. */
const SHELL_WORD = /((?:\$\([^()\n]*\)|"[^"\n]*"|'[^'\n]*'|\\[\s\S]|[^\s;])*)/dy;
const INDICATOR = /(?:[|>][+\d-]{0,2}[ \t]*)?\r?\n/y;

/** Each value is searched for assignments in turn, which a contrived file could make take minutes. */
const MAX_EXAMINED_CHARACTERS = 4 * 1024 * 1024;
/** Reading a value can cross the whole file. This allows 1,000 settings in 100 kB. */
const MAX_ASSIGNMENTS_TIMES_LENGTH = 100_000_000;

export interface SettingsSyntax {
  readonly suspicion: Suspicion;
  /** Whether a blank ends a value that has no quotes. */
  readonly isShell?: boolean;
}

export function settingSpans(text: string, dialect: SettingsSyntax): Span[] {
  const spans: Span[] = [];
  let [examined, taken] = [0, 0];
  const assignments = [...text.matchAll(ASSIGNMENT)];
  if (assignments.length * text.length > MAX_ASSIGNMENTS_TIMES_LENGTH) throw new Unclear();
  for (const { 0: opening, 1: field = "", index } of assignments) {
    if (index < taken) continue;
    for (const span of valuesAt(text, index + opening.length, field, dialect)) {
      examined += span.value.length;
      if (examined > MAX_EXAMINED_CHARACTERS) throw new Unclear();
      // In XML, key="..." is the name of a pair.
      if (text.startsWith('<add key="', index - "<add ".length)) continue;
      if (!isCredential(field, span.value, dialect.suspicion)) continue;
      spans.push(withinDefault(span));
      taken = span.end;
    }
  }
  const pairs = [SPACED, XML_ELEMENT, XML_PAIR].flatMap((pattern) => [...text.matchAll(pattern)]);
  for (const { 1: field = "", 2: value = "", indices } of pairs) {
    if (isCredential(field, value, "named")) spans.push(spanAt(indices?.[2]?.[0] ?? 0, field, value));
  }
  return outsidePem(spans, text);
}

function valuesAt(text: string, at: number, field: string, { isShell }: SettingsSyntax): Span[] {
  const read = (pattern: RegExp): Span | undefined => {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    return match ? spanAt(match.indices?.[1]?.[0] ?? at, field, match[1] ?? "") : undefined;
  };
  const line = read(REST_OF_LINE)?.value ?? "";
  if (/^["']/.test(line)) {
    const quoted = QUOTED.map(read).find((span) => span !== undefined);
    // Text that goes on after the closing quote is part of the value.
    if (quoted && /^(?:["']{2})?(?:[\s,;)}\]/>]|$)/.test(text.slice(quoted.end + 1, quoted.end + 4))) return [quoted];
  }
  const heredoc = line.startsWith("<<") ? read(HEREDOC) : undefined;
  if (heredoc) return [heredoc];
  if (/^[[{](?!\{)/.test(line)) return isCredentialName(field) ? members(text, at, field) : [];
  INDICATOR.lastIndex = at;
  if (INDICATOR.test(text)) return isShell ? [] : indentedBlock(text, at, INDICATOR.lastIndex, field);
  if (isShell) return [read(SHELL_WORD) ?? spanAt(at, field, line)];
  const bare = line.replace(/\s#.*/, "").trimEnd();
  const isInBraces = /\{[^}]*$/.test(text.slice(Math.max(lineStart(text, at), at - 200), at));
  return [spanAt(at, field, isInBraces ? bare.replace(/\s*(?:,\s.*|\}[\s},\]]*)$/, "") : bare)];
}

/** Of `${NAME:-default}`, the reference stays. */
function withinDefault(span: Span): Span {
  const [, opening, value] = /^(\$\{\w+:?[-=])([^{}]+)\}$/.exec(span.value) ?? [];
  return opening && value ? spanAt(span.start + opening.length, span.field, value) : span;
}

function lineStart(text: string, at: number): number {
  return text.lastIndexOf("\n", at - 1) + 1;
}

/** The strings of a list, or the values of a map, whose own name is a credential's. */
function members(text: string, at: number, field: string): Span[] {
  const spans: Span[] = [];
  let depth = 0;
  for (const { 0: token, 1: value, 2: isName, index } of text
    .slice(at)
    .matchAll(/"((?:[^"\\]|\\.)*)"(\s*[=:])?|[[\]{}]/g)) {
    if (value === undefined) depth += "[{".includes(token) ? 1 : -1;
    else if (!isName) spans.push(spanAt(at + index + 1, field, value));
    if (depth === 0) return spans;
  }
  throw new Unclear();
}

/** A value that starts on the next line. Without `|` or `>` before it, lines of names are a map and no value. */
function indentedBlock(text: string, at: number, from: number, field: string): Span[] {
  const indent = /^[ \t-]*/.exec(text.slice(lineStart(text, at), at))?.[0].length ?? 0;
  const block = new RegExp(`(?:[ \\t]{${indent + 1},}\\S.*(?:\\r?\\n|$))*`, "y");
  block.lastIndex = from;
  const lines = block.exec(text)?.[0] ?? "";
  if (!/[|>]/.test(text.charAt(at)) && /^\s*(?:#|\S+[ \t]*[:=]\s)/.test(lines)) return [];
  const items = lines.trimStart().startsWith("- ") ? /(?<=- ["']?)(?!\S+:\s)[^\s"'][^\r\n"']*/g : /\S[\s\S]*\S/g;
  return [...lines.matchAll(items)].map(({ 0: value, index }) => spanAt(from + index, field, value));
}

export function netrcSpans(text: string): Span[] {
  const passwords = /(?<![^\s#])(?:password|passwd|account)(?=\s+(?:"((?:[^"\\]|\\.)*)"|(\S+)))/dg;
  const spans = [...text.matchAll(passwords)].map(({ 1: quoted, 2: bare = "", indices }) =>
    spanAt((indices?.[1] ?? indices?.[2])?.[0] ?? 0, "password", quoted ?? bare),
  );
  return spans.filter(({ value }) => isReal(value));
}

/** Each line is host:port:database:user:password. */
export function pgpassSpans(text: string): Span[] {
  return [...text.matchAll(/^((?:(?:[^:\\\r\n]|\\.)*:){4})(.+)/gm)].flatMap(
    ({ 1: before = "", 2: value = "", index }) =>
      isReal(value) ? [spanAt(index + before.length, "password", value)] : [],
  );
}
