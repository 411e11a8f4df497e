/** Which values in a file are credentials, and those that can be told in any text. */

import { evidentCredential, hasRandomPart } from "../../base/values/classify/shapes.ts";
import { canonicalName, classify, isCredentialName } from "../../base/values/classify.ts";
import { isFiller } from "../../base/values/filler.ts";

/** A stretch of a file's text that holds a credential. */
export interface Span {
  readonly start: number;
  readonly end: number;
  /** Makes one stand-in differ from the next. It holds nothing of the value. */
  readonly field: string;
  /** The credential, without the file's escapes. */
  readonly value: string;
  /** Puts the escapes on a stand-in. */
  readonly encode?: (standIn: string) => string;
  /** For a public key or a certificate: its private key, and the seed of that key's stand-in. */
  readonly halfOf?: { readonly value: string; readonly seed: string };
}

/** A file that may hold a credential, and that cannot be taken apart with confidence. */
export class Unclear extends Error {}

/** Fields that tools define as credentials, whatever their names suggest. */
const LOGIN_FIELD =
  /^(?:_?AUTH|_PASSWORD|NPM_AUTH_IDENT|CLIENT_KEY_DATA|PRIVATE_KEY_ID|BUNDLE_\w+__(?:COM|IO|ORG|NET|DEV)\w*)$/;
/** Fields that only sound like one. */
const PUBLIC_FIELD = /(?:CERTIFICATE(?:_AUTHORITY)?_DATA|CREDS_STORE|KEY_ALIAS|ALWAYS_AUTH)$/;

/** `${NAME}`, `$(command)`, `$NAME`, `%NAME%`, `{{ template }}` and `<%= template %>`. */
const REFERENCE = /\$\{[\w.]+(?::?[-?])?\}|\$\([^()]*\)|\$[A-Z_][A-Z\d_]*\b|%[A-Z_]+%|\{\{[^{}]*\}\}|<%[^%]*%>/g;
/** What SOPS and dotenvx commit, and 1Password's references. */
const SEALED = /^(?:ENC\[AES256_GCM,|encrypted:|op:\/\/)/;
const DEFAULT = /\$\{\w+:?[-=]([^{}]+)\}/g;
const PRIVATE_KEY = /-----BEGIN ([A-Z\d ]{0,20}PRIVATE KEY(?: BLOCK)?)-----/g;
const LOGIN = /(?<=[a-z\d]:\/\/)([^\s:/@"'`]*)(?::([^\s/"'`]*))?@/gi;
const WORD = /[\w.~-]{20,}/g;
/** Registries that take a token as the first part of the path. */
const TOKEN_IN_PATH = /(?<=\.fury\.io\/|dl\.cloudsmith\.io\/|packagecloud\.io\/priv\/)[\w-]{16,}(?=\/)/g;
/** A shorter name before the @ of a URL is a user's, and not a token. */
const MIN_TOKEN_LENGTH = 20;

/** `named` wants a credential's name or shape. `any` is for variables, where a random-looking value is enough. */
export type Suspicion = "named" | "any";

export function isCredential(field: string, written: string, suspicion: Suspicion): boolean {
  // `spansAnywhere` replaces a key and a login in place, which keeps what is around them.
  if (written.includes("-----BEGIN ") || SEALED.test(written)) return false;
  const value = withoutReferences(written.replace(LOGIN, ""));
  if (!/[\p{L}\d]/u.test(value) || /^(?:Bearer|Basic)$/i.test(value) || isFiller(value)) return false;
  const name = canonicalName(field);
  if (PUBLIC_FIELD.test(name) || /^(?:true|false|null)$/i.test(value)) return false;
  if (LOGIN_FIELD.test(name) || evidentCredential(value)) return true;
  return (suspicion === "any" || isCredentialName(field)) && classify(field, value).kind === "secret";
}

function withoutReferences(value: string): string {
  return value.replace(DEFAULT, "$1").replace(REFERENCE, "").trim();
}

/** For a place that can hold nothing but a credential. */
export function isReal(value: string): boolean {
  return withoutReferences(value) !== "" && !isFiller(value);
}

const DUMMY_WORD = /^(?:test(?:ing)?|fake|mock|stub|dev|development|local|ci|insecure|unsafe|not)$/;
const STOCK_WORD =
  /^(?:\d{0,3}|1234\d{0,6}|abc(?:def)?|foo|bar|my|super|secret|pass|password|key|token|api|app|jwt|session|user|root|admin|guest|postgres|mysql|redis|minio|minioadmin|none)$/;

/** What people commit for their tests: `test-secret`, `sk_test_123`, `postgres`. */
export function isTestDummy(value: string): boolean {
  const words =
    value
      .replace(/([a-z])([A-Z])/g, "$1_$2")
      .toLowerCase()
      .match(/[a-z]+|\d+/g) ?? [];
  if (words.every((word) => STOCK_WORD.test(word) || DUMMY_WORD.test(word))) return true;
  return words.some((word) => DUMMY_WORD.test(word)) && !hasRandomPart(value);
}

export function spanAt(start: number, field: string, value: string): Span {
  return { start, end: start + value.length, field, value };
}

/** Private keys, logins in URLs and vendors' tokens, in comments too. */
export function spansAnywhere(text: string): Span[] {
  const words = [...text.matchAll(WORD)].filter(([word]) => evidentCredential(word));
  const tokens = [...words, ...text.matchAll(TOKEN_IN_PATH)].map(({ 0: word, index }) => spanAt(index, "token", word));
  return [...privateKeys(text), ...logins(text), ...outsidePem(tokens, text).filter(({ value }) => isReal(value))];
}

/** A line of a certificate may start like a token, or end in = like an assignment. */
export function outsidePem(spans: readonly Span[], text: string): Span[] {
  const blocks = [...text.matchAll(/-----BEGIN [A-Z\d ]+-----[\w\s+/=\\]*-----END /g)];
  return spans.filter(
    ({ start }) => !blocks.some(({ 0: block, index }) => start > index && start < index + block.length),
  );
}

function logins(text: string): Span[] {
  return [...text.matchAll(LOGIN)].flatMap(({ 1: user = "", 2: password = "", index }) => {
    const isUserToken = user.length >= MIN_TOKEN_LENGTH && /^(?:x-oauth-basic|x)?$/.test(password);
    const span = isUserToken ? spanAt(index, "login", user) : spanAt(index + user.length + 1, "login", password);
    return isReal(span.value) ? [span] : [];
  });
}

/** PEM blocks, with their lines indented, or joined by an escape or a space. */
export function privateKeys(text: string): Span[] {
  const headers = [...text.matchAll(PRIVATE_KEY)];
  return headers.flatMap(({ 0: header, 1: label, index: start }, at): Span[] => {
    const footer = `-----END ${label}-----`;
    const rest = text.slice(start + header.length, headers[at + 1]?.index);
    const [body = "", after] = rest.split(footer, 2);
    // An example has dots or a few words where the key would be.
    if (!/[A-Za-z\d+/]{30}/.test(body)) return [];
    if (after === undefined) throw new Unclear();
    const lineBreak = /^(?:\s|\\+[rn])*/.exec(body)?.[0] ?? "";
    const lines = body.split(/[\r\n]/.test(lineBreak) ? /\r?\n/ : /\\+(?:r\\+)?n|(?<!:) /).map((line) => line.trim());
    const value = `${header}\n${lines.join("\n").trim()}\n${footer}\n`;
    const encode = (pem: string) => pem.trimEnd().replaceAll("\n", lineBreak);
    return [{ start, end: start + header.length + body.length + footer.length, field: "key", value, encode }];
  });
}
