/** Two ways to undo a URL's percent-encoding. */
import { attempt } from "../errors.ts";

/** As UTF-8. Nothing if it is not that, or if an escape is broken. */
export function percentDecoded(text: string): string | undefined {
  return attempt(() => decodeURIComponent(text));
}

/** Each escape becomes the character with its byte's number. A `%` that starts no escape stays. */
export function percentDecodedBytes(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
