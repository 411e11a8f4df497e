import { renderTemplate } from "../../base/text/template.ts";
import type { Credential } from "../../broker/types.ts";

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
