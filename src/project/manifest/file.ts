import { parse, TomlError } from "smol-toml";
import { UnseenError } from "../../base/errors.ts";
import { decodeText, lineAt } from "../../base/text/decode.ts";
import { outlineToml, startsWithPath } from "../../base/text/toml-outline.ts";
import { typographicCause } from "../../base/text/typography.ts";
import type { Manifest } from "./manifest.ts";
import { ManifestFault, type TomlPath } from "./readers.ts";
import { readManifest } from "./schema.ts";

export const MAX_MANIFEST_BYTES = 1024 * 1024;

const ENCODING_HINT = "save the file as UTF-8";

/** The text of a manifest saved as UTF-8 or UTF-16. Another code page is tolerated in comments alone. */
export function decodeManifest(bytes: Uint8Array, fileName: string): string {
  checkSize(bytes.length, fileName);
  const { text, guessed } = decodeText(bytes, { name: fileName, hint: ENCODING_HINT });
  const doubtful = guessed ? firstNonAsciiOutsideComments(text, fileName) : undefined;
  if (doubtful === undefined) return text;
  throw new UnseenError(
    "ERR_MANIFEST",
    `${fileName} line ${lineAt(text, doubtful)}: the text is not UTF-8`,
    ENCODING_HINT,
  );
}

/** Errors give the line and the cause, never the line's text: someone may have put a value there. */
export function parseManifest(text: string, fileName: string): Manifest {
  checkSize(text.length, fileName);
  const toml = withLineFeeds(text);
  const document = parseToml(toml, fileName);
  try {
    return readManifest(document);
  } catch (error) {
    if (!(error instanceof ManifestFault)) throw error;
    const line = lineAt(toml, offsetOf(toml, error.place));
    throw new UnseenError("ERR_MANIFEST", `${fileName} line ${line}: ${error.message}`, error.hint);
  }
}

function checkSize(size: number, fileName: string): void {
  if (size > MAX_MANIFEST_BYTES) throw new UnseenError("ERR_TOO_LARGE", `${fileName} is over 1 MiB`);
}

/** TOML has no lone CR. Offsets are the same afterwards. */
export function withLineFeeds(text: string): string {
  return text.replace(/\r(?!\n)/g, "\n");
}

function parseToml(toml: string, fileName: string): Record<string, unknown> {
  try {
    return parse(toml, { maxDepth: 16 });
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const character = toml.split("\n")[error.line - 1]?.charAt(error.column - 1) ?? "";
    // Below its first line, the parser's message quotes the document.
    const cause = typographicCause(character) ?? error.message.split("\n")[0]?.replace("Invalid TOML document: ", "");
    throw new UnseenError(
      "ERR_MANIFEST",
      `${fileName} line ${error.line}: ${cause}`,
      'write each key once, as key = "text" or key = ["one", "two"]',
    );
  }
}

function offsetOf(toml: string, place: TomlPath): number {
  const keys = place.filter((part) => typeof part === "string");
  const index = place.find((part) => typeof part === "number");
  const statement = outlineToml(toml).find((candidate) => startsWithPath(candidate, keys));
  return (index === undefined ? statement : statement?.items[index])?.start ?? 0;
}

function firstNonAsciiOutsideComments(text: string, fileName: string): number | undefined {
  const toml = withLineFeeds(text);
  parseToml(toml, fileName);
  return outlineToml(toml)
    .flatMap(({ value, items }) => (value && toml[value.start] !== "[" ? [value] : items))
    .find(({ start, end }) => /[^\0-\x7F]/.test(toml.slice(start, end)))?.start;
}
