/** Splits and redacts a stream of JSON messages, one a line. */

import { createScanner } from "jsonc-parser";
import { UnseenError } from "../../base/errors.ts";
import type { Redactor, RedactStream } from "../../base/redact/redactor.ts";
import { isJson } from "../../base/values/value-types.ts";

const MAX_LINE_BYTES = 64 * 1024 * 1024;
const NEWLINE = 0x0a;
const BACKSLASH = 0x5c;
export const INTERNAL_ERROR = -32603;
/** A mark that stands where a whole object or array did. */
const BARE_MARK = /(?<=[:,[]\s*)\[REDACTED:[\w.-]+\](?=\s*[,}\]])/g;

/** Each line with its line break, and then whatever follows the last. */
export async function* linesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  let parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    for (let start = 0; start < chunk.length; ) {
      const end = chunk.indexOf(NEWLINE, start) + 1 || chunk.length;
      parts.push(chunk.subarray(start, end));
      size += end - start;
      if (size > MAX_LINE_BYTES) throw new UnseenError("ERR_TOO_LARGE", "a message is larger than the limit of 64 MiB");
      start = end;
      if (chunk[end - 1] !== NEWLINE) continue;
      yield Buffer.concat(parts);
      [parts, size] = [[], 0];
    }
  }
  if (size > 0) yield Buffer.concat(parts);
}

/** Each message stays valid, and an innocent one stays byte for byte. */
export class JsonLineRedactor {
  /** For lines that are not messages, where a value may span several. */
  #prose: RedactStream | undefined;

  constructor(private readonly redactor: Redactor) {}

  /** Takes one line, with its line break unless it is the last. */
  line(bytes: Buffer): Uint8Array[] {
    const text = bytes.toString();
    if (!/^\s*[{[]/.test(text) || !isJson(text)) {
      this.#prose ??= this.redactor.stream();
      // An unfinished line may stop in the middle of a value, which `end` decides on.
      return [Buffer.from(this.#prose.push(bytes))];
    }
    const held = this.#prose?.held ? [this.end(true), Uint8Array.of(NEWLINE)] : [];
    if (!bytes.includes(BACKSLASH) && this.redactor.find(bytes) === undefined) return [...held, bytes];
    const redacted = this.#message(text);
    return [...held, redacted === text ? bytes : Buffer.from(redacted)];
  }

  end(cutShort: boolean): Uint8Array {
    const rest = cutShort ? this.#prose?.cut() : this.#prose?.end();
    this.#prose = undefined;
    return rest ?? new Uint8Array(0);
  }

  #message(text: string): string {
    const tokenwise = this.#tokens(text);
    const whole = this.redactor.redactText(tokenwise);
    if (whole === tokenwise) return whole;
    // A value that is itself JSON spans tokens.
    const mended = [whole, whole.replace(BARE_MARK, '"$&"')].find(isJson);
    if (mended !== undefined) return mended;
    const { id, method } = JSON.parse(tokenwise);
    const error = { code: INTERNAL_ERROR, message: "unseen withheld this reply, which held a secret" };
    return id === undefined || method !== undefined ? "" : `${JSON.stringify({ jsonrpc: "2.0", id, error })}\n`;
  }

  /** Each string is searched as its reader will see it, with its escapes undone. A number becomes a string. */
  #tokens(text: string): string {
    const scanner = createScanner(text, true);
    let [output, copied] = ["", 0];
    while (scanner.getPosition() < text.length) {
      scanner.scan();
      const start = scanner.getTokenOffset();
      if (!/["\d-]/.test(text.charAt(start))) continue;
      const value = scanner.getTokenValue();
      const redacted = this.redactor.redactText(value);
      if (redacted === value) continue;
      output += text.slice(copied, start) + JSON.stringify(redacted);
      copied = scanner.getPosition();
    }
    return output + text.slice(copied);
  }
}
