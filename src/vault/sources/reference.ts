import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { basename, dirname, resolve } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { isKeyName } from "../../base/names.ts";

/** Where a value is kept. A reference is stored and shown as its text, and holds no value. */
export type Reference =
  | { readonly scheme: "secret"; readonly key: string }
  | { readonly scheme: "env"; readonly name: string }
  | { readonly scheme: "file"; readonly path: string }
  | { readonly scheme: "dotenv"; readonly path: string; readonly key: string }
  | { readonly scheme: "vault"; readonly path: string; readonly field: string }
  | { readonly scheme: "keyring"; readonly service: string; readonly account: string }
  | { readonly scheme: "op"; readonly uri: string };

export type ReferenceScheme = Reference["scheme"];

const MAX_REFERENCE_LENGTH = 4096;

const FORMS: Readonly<Record<ReferenceScheme, string>> = {
  secret: "secret:KEY",
  env: "env:VAR",
  file: "file:PATH",
  dotenv: "dotenv:PATH#KEY",
  vault: "vault:MOUNT/data/PATH#FIELD",
  keyring: "keyring:SERVICE/ACCOUNT",
  op: "op://VAULT/ITEM/FIELD",
};

/** No error quotes the text, not even its scheme: what stands where a reference should is often the value itself. */
export function parseReference(text: string): Reference {
  const colon = text.indexOf(":");
  const scheme = text.slice(0, Math.max(colon, 0));
  if (!isScheme(scheme)) {
    throw new UnseenError(
      "ERR_INVALID_REFERENCE",
      `the reference has ${scheme === "" ? "no" : "an unknown"} scheme, and a value cannot stand in its place`,
      `write one of ${Object.values(FORMS).join(", ")}`,
    );
  }
  if (text.length > MAX_REFERENCE_LENGTH || /\p{Cc}/u.test(text) || !text.isWellFormed()) {
    throw new UnseenError(
      "ERR_INVALID_REFERENCE",
      `a reference must be one line of at most ${MAX_REFERENCE_LENGTH} printable characters`,
    );
  }
  const reference = parseTarget(scheme, text.slice(colon + 1));
  if (reference) return reference;
  throw new UnseenError("ERR_INVALID_REFERENCE", `the ${scheme} reference is malformed`, `write ${FORMS[scheme]}`);
}

/** Makes a relative or `~/` path absolute, so that the reference means the same file from any folder. */
export function anchorReference(text: string, folder: string, home: string = homedir()): string {
  const reference = parseReference(text);
  if (reference.scheme !== "file" && reference.scheme !== "dotenv") return text;
  const path = reference.path.startsWith("~/")
    ? resolve(home, `.${reference.path.slice(1)}`)
    : resolve(folder, reference.path);
  return reference.scheme === "file" ? `file:${path}` : `dotenv:${path}#${reference.key}`;
}

/** The file that holds the value in the clear, which a wall must hide. */
export function referencedFile(reference: Reference): string | undefined {
  return reference.scheme === "file" || reference.scheme === "dotenv" ? reference.path : undefined;
}

function isScheme(text: string): text is ReferenceScheme {
  return Object.hasOwn(FORMS, text);
}

function parseTarget(scheme: ReferenceScheme, target: string): Reference | undefined {
  switch (scheme) {
    case "secret":
      return isKeyName(target) ? { scheme, key: target } : undefined;
    case "env":
      return isKeyName(target) ? { scheme, name: target } : undefined;
    case "file":
      return target ? { scheme, path: target } : undefined;
    case "dotenv": {
      const [path, key] = splitAt(target, target.lastIndexOf("#"));
      return path && isKeyName(key) ? { scheme, path, key } : undefined;
    }
    case "vault": {
      const [path, field] = splitAt(target, target.indexOf("#"));
      return field && isVaultDataPath(path) ? { scheme, path, field } : undefined;
    }
    case "keyring": {
      // A service is often a URL, so the last slash is the one that divides.
      const [service, account] = splitAt(target, target.lastIndexOf("/"));
      return service && account ? { scheme, service, account } : undefined;
    }
    case "op":
      return /^\/\/[^/]+(\/[^/]+){2,3}$/.test(target) ? { scheme, uri: `op:${target}` } : undefined;
  }
}

function splitAt(text: string, index: number): [string, string] {
  return index < 0 ? ["", ""] : [text.slice(0, index), text.slice(index + 1)];
}

/** A mount may hold slashes. Dot segments are refused because they would lead to another of Vault's APIs. */
function isVaultDataPath(path: string): boolean {
  const segments = path.split("/");
  return segments.slice(1, -1).includes("data") && segments.every((segment) => !["", ".", ".."].includes(segment));
}

const WORD = /^(?:[A-Z]{1,15}|[A-Z]?[a-z]{1,15}|[A-Za-z]{1,3}\d{1,2}|\d{1,2})?$/;

const HIDDEN = "(name not shown)";

/**
 * How an error names something that was not found. A shell turns `env:$TOKEN` into a reference that holds the value,
 * so only a name made of plain words is repeated.
 */
export function mention(name: string): string {
  return name.length <= 120 && name.split(/[-_./ ]/).every((word) => WORD.test(word)) ? name : HIDDEN;
}

/** The part of a path that exists is no secret. The rest is shown as `mention` allows. */
export function mentionPath(path: string): string {
  if (existsSync(path)) return path;
  let missing = basename(path);
  let known = dirname(path);
  for (; !existsSync(known) && known !== dirname(known); known = dirname(known)) {
    missing = `${basename(known)}/${missing}`;
  }
  return `${known === "/" ? "" : known}/${mention(missing)}`;
}
