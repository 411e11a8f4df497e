/** Finds the credentials that are written out in a server's entry. Paths and settings stay where they are. */

import { canonicalName, isCredentialName as namesCredential } from "../../base/values/classify.ts";
import { publicPrefix } from "../../base/values/placeholder.ts";
import { isBoolean } from "../../base/values/value-types.ts";
import { type EntryField, fieldsOf, type ServerEntry } from "./entries.ts";

/** Which of `${VAR}` and `$VAR` a client expands. */
export type Expansion = "none" | "braced" | "both";

/** The end of a field's text, from `start` on. */
export interface ConfigCredential {
  readonly field: EntryField;
  readonly start: number;
  readonly value: string;
  /** The name that it should have in the vault. */
  readonly key: string;
}

const SCHEME = /^(?:Bearer|Basic|Token|Bot|Api-?Key) +(?=\S)/i;
/** `--flag=`, `NAME=` and `Header: `, at the start of an argument. */
const LABEL = /^-{0,2}([A-Za-z_][\w.-]*)(?:=|: ?(?!\/\/))/;
const PATH =
  /^(?:~|\.\.?)\/|^[A-Za-z]:\\|^\/(?:home|Users|etc|var|opt|usr|tmp|run|root|mnt|srv)\/|^[\w./ -]+\.(?:json|pem|key|crt|p8|p12|txt|ya?ml|toml|env|[cm]?[jt]s|py)$/;
/** Names that speak of a credential and hold something else. */
const ABOUT_ONE =
  /_(?:FILE|PATH|DIR|URL|URI|ENDPOINT|NAME|TYPE|MODE|METHOD|HEADER|VAR|TTL|LIMIT)$|^NO_|(?:PROJECT|SPACE|SORT|PARTITION)_KEYS?$/;
const INNER_CREDENTIAL =
  /\b(?:Bearer|Basic) +[\w.~+/=-]{12}|(?:password|pwd|secret|token|api_?key)["']?\s*[=:]\s*["']?[^\s"';]{4}/i;

export function findCredentials(entry: ServerEntry, { expands }: { expands: Expansion }): ConfigCredential[] {
  const args = fieldsOf(entry, "arg");
  return entry.fields.flatMap((field) => {
    const { label, start } = labelOf(field, args);
    const scheme = SCHEME.exec(field.text.slice(start))?.[0] ?? "";
    const value = field.text.slice(start + scheme.length);
    if (!value.isWellFormed() || holdsVariable(value, expands)) return [];
    if (!(scheme || isCredential(canonicalName(label), value, field.part))) return [];
    return [{ field, start: start + scheme.length, value, key: keyFor(entry.name, field, label, value) }];
  });
}

/** `github-work` gives GITHUB_WORK. */
export function keyStem(text: string): string {
  const stem = canonicalName(text).replace(/[^A-Z0-9]+/g, "_");
  return stem
    .replace(/^_|_$/g, "")
    .replace(/^(?=\d)|^$/, "MCP$&")
    .slice(0, 100);
}

/** What names the value, and where the value starts. */
function labelOf({ part, name, text }: EntryField, args: readonly EntryField[]): { label: string; start: number } {
  if (part !== "arg") return { label: name, start: 0 };
  const outer = LABEL.exec(text);
  if (outer) {
    // As in --env=NAME=value.
    const inner = /^--(?:env|header)=$/.test(outer[0]) ? LABEL.exec(text.slice(outer[0].length)) : null;
    const start = outer[0].length + (inner?.[0].length ?? 0);
    if (start < text.replace(/=+$/, "").length) return { label: (inner ?? outer)[1] ?? "", start };
  }
  const flag = args.find((arg) => Number(arg.name) === Number(name) - 1)?.text ?? "";
  return { label: text.startsWith("-") ? "" : (/^--?([\w-]+)$/.exec(flag)?.[1] ?? ""), start: 0 };
}

function holdsVariable(value: string, expands: Expansion): boolean {
  if (/\$\{[^}]+\}|\{\{secret:/.test(value)) return true;
  return expands === "both" ? /(?:^|[\s=:/])\$[A-Z_]\w*(?:$|[\s@/&:])/.test(value) : /^\$[A-Z][A-Z_]+$/.test(value);
}

function isCredential(name: string, value: string, part: EntryField["part"]): boolean {
  if (value.trim() === "" || isBoolean(value) || PATH.test(value) || /^<.*>$|^op:\/\//.test(value)) return false;
  if (value.includes("://") && URL.canParse(value)) return isSecretAddress(new URL(value)) || /WEBHOOK|DSN/.test(name);
  if (isKeyShaped(value) || INNER_CREDENTIAL.test(value)) return true;
  if (isCredentialName(name)) return true;
  return part !== "arg" && !/(?:^|_)(?:ID|SHA|COMMIT)$/.test(name) && looksRandom(value);
}

function isCredentialName(name: string): boolean {
  return !ABOUT_ONE.test(name) && namesCredential(name);
}

function isSecretAddress({ username, password, searchParams, pathname }: URL): boolean {
  const inQuery = [...searchParams].some(([name, text]) => text !== "" && isCredentialName(canonicalName(name)));
  const words = [username, ...pathname.split("/"), ...searchParams.values()];
  return password !== "" || inQuery || words.some((word) => isKeyShaped(word) || looksRandom(word));
}

function isKeyShaped(value: string): boolean {
  return /^[\w.+/=:-]+$/.test(value) && /\d|[A-Z].*[A-Z]/.test(value) && publicPrefix(Buffer.from(value)) !== "";
}

function looksRandom(value: string): boolean {
  const runs = /^[\w.+=-]{24,}$/.test(value) ? (value.match(/[A-Za-z0-9]{20,}/g) ?? []) : [];
  return runs.some((run) => /\d.*\d/.test(run) && /[A-Za-z]/.test(run));
}

/** A variable keeps its name. Anything else is named after its server. */
function keyFor(server: string, { part }: EntryField, label: string, value: string): string {
  if (
    (part === "env" && /^[A-Za-z_]\w{0,99}$/.test(label)) ||
    (part === "arg" && /^[A-Z][A-Z0-9]*_\w{1,80}$/.test(label))
  )
    return label;
  const named = isCredentialName(canonicalName(label)) && !/^authorization$/i.test(label);
  const what = value.includes("://") ? "URL" : named ? keyStem(label).replace(/^X_/, "") : "TOKEN";
  const stem = keyStem(server);
  return what.startsWith(`${stem}_`) ? what : `${stem}_${what}`;
}
