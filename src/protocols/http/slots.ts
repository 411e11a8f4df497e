/** Where a value goes in a piece of text, and how it is spelled there. */
import { renderTemplate } from "../../base/text/template.ts";
import type { Credential } from "../protocol.ts";
import type { HttpBinding } from "./binding.ts";

/** Gives the text that takes a secret's place, or nothing to leave its placeholder where it is. */
export type Swap = (credential: Credential) => string | undefined;

export interface Slots {
  /** The secrets that may be swapped in this text. */
  readonly credentials: readonly Credential[];
  readonly swap: Swap;
  readonly variable?: (key: string) => string | undefined;
}

/** Fills placeholders and templates. Nothing that is put in is looked at again. */
export function fillSlots(text: string, { credentials, swap, variable }: Slots): string {
  const found = credentials.find(({ placeholder }) => text.includes(placeholder));
  if (found) {
    const pieces = text.split(found.placeholder).map((piece) => fillSlots(piece, { credentials, swap, variable }));
    return pieces.join(swap(found) ?? found.placeholder);
  }
  if (!text.includes("{{")) return text;
  return renderTemplate(text, (kind, key) => {
    if (kind === "var") return variable?.(key);
    const named = credentials.find((credential) => credential.key === key);
    return named && swap(named);
  });
}

/** The same in a URL, where a client may have percent-encoded a template. One that stays, stays as written. */
export function fillUrlSlots(text: string, slots: Slots): string {
  return text
    .split(/(%7b%7b(?:var|secret)(?::|%3a)[\w.-]+%7d%7d)/i)
    .map((piece, index) => {
      const plain = index % 2 === 1 ? decodeURIComponent(piece) : piece;
      const filled = fillSlots(plain, slots);
      return filled === plain ? piece : filled;
    })
    .join("");
}

/** The secret that a field stands for, if it holds a placeholder or a template and nothing else. */
export function standsFor(text: string, credentials: readonly Credential[]): Credential | undefined {
  return credentials.find(({ key, placeholder }) => text === placeholder || text === `{{secret:${key}}}`);
}

/** Percent-encodes a string that holds one byte a character. A path keeps `:` and `@`, which tokens have. */
export function percentEncode(bytes: string, inPath = false): string {
  const unsafe = inPath ? /[^\w.~:@-]/g : /[^\w.~-]/g;
  return bytes.replace(unsafe, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`);
}

/** The same for the inside of a JSON string. */
export function jsonEscape(bytes: string): string {
  return JSON.stringify(Buffer.from(bytes, "latin1").toString()).slice(1, -1);
}

/** Both arguments hold one byte a character. */
function basicToken(user: string, password: string): string {
  return btoa(`${user}:${password}`);
}

/** The header that a binding adds to a request that brings none. */
export function addedHeader({ basicUser, prefix }: HttpBinding, value: string): string {
  return basicUser === undefined ? prefix + value : `Basic ${basicToken(basicUser, value)}`;
}

/** Fills one header's value, and looks inside it if it is Basic. */
export function fillHeader(value: string, slots: Slots): string {
  const [, scheme, token] = /^(basic +)([A-Za-z0-9+/]+=*)$/i.exec(value) ?? [];
  if (token === undefined) return fillSlots(value, slots);
  const login = Buffer.from(token, "base64").toString("latin1");
  const filled = fillSlots(login, slots);
  return filled === login ? fillSlots(value, slots) : scheme + btoa(filled);
}

/**
 * Every spelling in which a binding can put a text on the wire, beside the text itself. The scrubber learns these
 * very spellings, so what the broker sent is found again whichever encodings the redactor knows.
 */
export function sentForms({ basicUser, places }: HttpBinding, bytes: string): string[] {
  return [
    // Servers read a header as Latin-1, and write what they read as UTF-8.
    bytes,
    ...(basicUser === undefined ? [] : [basicToken(basicUser, bytes)]),
    ...(places.length === 0 ? [] : [percentEncode(bytes), percentEncode(bytes, true), jsonEscape(bytes)]),
  ];
}
