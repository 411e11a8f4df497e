import { type ParseError, parse as parseJson, printParseErrorCode } from "jsonc-parser";
import { parse as parseToml, TomlError } from "smol-toml";
import { UnseenError } from "../../../base/errors.ts";
import { lineAt, utf8Text } from "../../../base/text/decode.ts";
import { typographicCause } from "../../../base/text/typography.ts";
import { type ConfigTable, isTable } from "../../../kit/mcp-config/entries.ts";
import { type ConfigChange, changedData } from "./changes.ts";
import { changeJson } from "./json-changes.ts";
import { changeToml } from "./toml-changes.ts";

const BOM = "\uFEFF";
const UNTOUCHED = "the file was not changed";

/** A client's config, JSON with comments or TOML, that is known to parse. */
export interface ConfigText {
  readonly name: string;
  /** With its byte-order mark, if it has one. */
  readonly text: string;
  readonly data: ConfigTable;
}

/** No client reads anything but UTF-8, and a guess at another encoding could store a wrong credential. */
export function decodeConfig(bytes: Uint8Array, name: string): ConfigText {
  const text = utf8Text(bytes);
  if (text !== undefined && !text.includes("\0")) return parseConfig(text, name);
  throw new UnseenError(
    "ERR_ENCODING",
    `${name} is not in UTF-8; ${UNTOUCHED}`,
    "save it as UTF-8, as its client needs",
  );
}

/** An error names the line and never quotes it, since it may hold a credential. */
export function parseConfig(text: string, name: string): ConfigText {
  const body = text.replace(/^\uFEFF/, "");
  const invalid = (line: number, cause: string): UnseenError =>
    new UnseenError("ERR_CONFIG", `${name} line ${line}: ${cause}; ${UNTOUCHED}`, "mend it, and try again");
  if (isToml(name)) {
    try {
      return { name, text, data: parseToml(body, { integersAsBigInt: "asNeeded" }) };
    } catch (error) {
      throw invalid(error instanceof TomlError ? error.line : 1, "invalid TOML");
    }
  }
  const errors: ParseError[] = [];
  const data: unknown = parseJson(body, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [first] = errors;
  if (first) {
    const words = printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&");
    const cause = typographicCause(body.charAt(first.offset)) ?? words.toLowerCase();
    throw invalid(lineAt(body, first.offset), `invalid JSON: ${cause}`);
  }
  if (data === undefined) return { name, text: `${text.replace(/(?<=[^\n\uFEFF])$/, "\n")}{}\n`, data: {} };
  if (isTable(data)) return { name, text, data };
  throw invalid(1, "the file is not a JSON object");
}

/** The result is parsed again, and must differ from the original by these changes and nothing else. */
export function changeConfig(config: ConfigText, changes: readonly ConfigChange[]): ConfigText {
  const { name, text, data } = config;
  const mark = text.startsWith(BOM) ? BOM : "";
  try {
    const edited = changes.reduce(isToml(name) ? changeToml : changeJson, text.slice(mark.length));
    const result = parseConfig(mark + edited, name);
    const expected = changes.reduce<unknown>(changedData, data);
    if (Bun.deepEquals(withoutEmptyTables(result.data), withoutEmptyTables(expected))) return result;
  } catch {
    // Reported below, as a wrong result is.
  }
  const message = `${name} is laid out in a way that cannot be edited safely; ${UNTOUCHED}`;
  throw new UnseenError("ERR_CONFIG", message, "give each server a table of its own, and no key twice");
}

/** In TOML, a table with no header of its own goes with its last key. */
function withoutEmptyTables(data: unknown): unknown {
  if (!isTable(data)) return data;
  const members = Object.entries(data).map(([key, value]) => [key, withoutEmptyTables(value)] as const);
  return Object.fromEntries(members.filter(([, value]) => !isTable(value) || Object.keys(value).length > 0));
}

function isToml(name: string): boolean {
  return /\.toml$/i.test(name);
}
