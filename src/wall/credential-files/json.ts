/** Finds credentials in JSON, and leaves every other byte in its place. Comments and trailing commas do no harm. */
import { isCredential, type Span, Unclear } from "./values.ts";

const TOKEN = /("(?:[^"\\\n]|\\.)*")(\s*:)?|[{}[\]]/g;
/** Composer's auth.json has a token under each host's name. */
const TOKENS_BY_HOST = /^(?:github-oauth|gitlab-oauth|gitlab-token|bearer)$/;
/** The private members of a JSON Web Key. */
const JWK_PRIVATE = /^(?:d|p|q|dp|dq|qi|k)$/;

export function jsonSpans(text: string): Span[] {
  const spans: Span[] = [];
  const isJwk = text.includes('"kty"');
  /** The name that each open object or list goes by. */
  const open: string[] = [];
  let field = "";
  for (const { 0: token, 1: literal, 2: colon, index } of text.matchAll(TOKEN)) {
    if (literal === undefined) {
      if ("{[".includes(token)) open.push(field);
      else field = open.pop() ?? "";
    } else if (colon) field = decode(literal);
    else {
      const value = decode(literal);
      const isSecretPlace = TOKENS_BY_HOST.test(open.at(-1) ?? "") || (isJwk && JWK_PRIVATE.test(field));
      if (!isCredential(isSecretPlace ? "password" : field, value, "named")) continue;
      spans.push({ start: index, end: index + literal.length, field, value, encode: JSON.stringify });
    }
  }
  if (open.length > 0) throw new Unclear();
  return spans;
}

function decode(literal: string): string {
  try {
    return JSON.parse(literal);
  } catch {
    throw new Unclear();
  }
}
