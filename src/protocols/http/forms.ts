import type { HttpBinding } from "../binding.ts";
import { basicToken } from "./headers.ts";
import { jsonEscape, percentEncode } from "./slots.ts";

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
