import { isUtf8 } from "node:buffer";
import { unescape as unescapeUrl } from "node:querystring";
import { type JSONVisitor, visit } from "jsonc-parser";
import { type Field, fieldValue } from "../../base/net/fields.ts";
import { jsonEscape, percentEncode } from "./slots.ts";

export type BodyFormat = "json" | "form";

/** Given a field's name and decoded content, returns the bytes to put there, one a character, or nothing. */
export type FieldSwap = (name: string, content: string) => string | undefined;

export function bodyFormat(fields: readonly Field[]): BodyFormat | undefined {
  const type = fieldValue(fields, "content-type") ?? "";
  if (fieldValue(fields, "content-encoding") !== undefined || type.includes(",")) return undefined;
  if (/^application\/([\w.-]+\+)?json\s*(;|$)/i.test(type)) return "json";
  return /^application\/x-www-form-urlencoded\s*(;|$)/i.test(type) ? "form" : undefined;
}

/** Changes the swapped fields, and no other byte. A body that is not what its type says is left alone. */
export function swapInBody(body: Buffer, format: BodyFormat, swap: FieldSwap): Buffer {
  if (!isUtf8(body)) return body;
  const text = body.toString();
  if (format === "json") return Buffer.from(swapInJson(text, swap));
  // Some servers ignore the type. Read as JSON or XML, `{"note":"&key=...&"}` would put the value in the note.
  return /^\s*[{[<"]|[\r\n]/.test(text.trimEnd()) ? body : Buffer.from(swapInPairs(text, swap));
}

/** For a query string or a form. */
export function swapInPairs(text: string, swap: FieldSwap): string {
  const pairs = text.split("&").map((pair) => {
    const equals = pair.indexOf("=");
    if (equals < 0) return pair;
    const [name = "", content = ""] = [pair.slice(0, equals), pair.slice(equals + 1)].map((part) => unescapeUrl(part));
    const swapped = swap(name, content);
    return swapped === undefined ? pair : pair.slice(0, equals + 1) + percentEncode(swapped);
  });
  return pairs.join("&");
}

/** A nested field is named by its path, with dots between. */
function swapInJson(text: string, swap: FieldSwap): string {
  let output = "";
  let copied = 0;
  let valid = true;
  const onLiteralValue: JSONVisitor["onLiteralValue"] = (content, offset, length, _line, _column, pathOf) => {
    if (typeof content !== "string") return;
    const path = pathOf();
    // A key with a dot in it must not pass for a nested field.
    if (path.some((key) => String(key).includes("."))) return;
    const swapped = swap(path.join("."), content);
    if (swapped === undefined) return;
    output += `${text.slice(copied, offset)}"${jsonEscape(swapped)}"`;
    copied = offset + length;
  };
  const onError = () => {
    valid = false;
  };
  try {
    visit(text, { onLiteralValue, onError }, { disallowComments: true });
  } catch (error) {
    // Nested deeper than the stack.
    if (error instanceof RangeError) return text;
    throw error;
  }
  return valid ? output + text.slice(copied) : text;
}
