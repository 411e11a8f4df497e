import { createScanner, printParseErrorCode, visit } from "jsonc-parser";
import { isKeyName } from "../../base/names.ts";
import { trimBlank, typographicCause } from "../../base/text/typography.ts";
import { type Assignment, ESCAPED_DOLLAR, LineError, NAME_RULE } from "./assignment.ts";

const MAX_DEPTH = 100;
const OBJECT_HINT = 'the file must be one JSON object, such as { "NAME": "value" }';

/** Hands over each member of one JSON object. Comments and trailing commas are tolerated. */
export function readJsonObject(text: string, add: (assignment: Assignment) => void): void {
  let depth = 0;
  let member = { key: "", line: 0 };
  let nestedStart = 0;

  const open = (offset: number, _length: number, row: number) => {
    if (depth === 0 && text[offset] === "[") throw new LineError(row + 1, "the file holds a JSON array", OBJECT_HINT);
    if (++depth > MAX_DEPTH) throw new LineError(row + 1, `JSON nests more than ${MAX_DEPTH} deep`, OBJECT_HINT);
    if (depth === 2) nestedStart = offset;
  };
  const close = (offset: number) => {
    if (--depth !== 1) return;
    const value = compact(text.slice(nestedStart, offset + 1));
    add({ ...member, value, doubts: ["is an object or an array, and is kept as JSON text"] });
  };

  visit(
    text,
    {
      onObjectBegin: open,
      onArrayBegin: open,
      onObjectEnd: close,
      onArrayEnd: close,
      onObjectProperty(name, _offset, _length, row) {
        if (depth !== 1) return;
        member = { key: trimBlank(name), line: row + 1 };
        if (!isKeyName(member.key)) throw new LineError(member.line, "the name is not valid", NAME_RULE);
      },
      onLiteralValue(value: unknown, offset, length) {
        if (depth === 1) add(literal(member, value, text.slice(offset, offset + length)));
      },
      onError(code, offset, _length, row) {
        const words = printParseErrorCode(code).replace(/\B[A-Z]/g, " $&");
        const cause = typographicCause(text.charAt(offset)) ?? words.toLowerCase();
        throw new LineError(row + 1, `invalid JSON: ${cause}`, OBJECT_HINT);
      },
    },
    { allowTrailingComma: true },
  );
}

/** A number is kept as written: parsing would round a long id, and turn 1.10 into 1.1. */
function literal(member: Pick<Assignment, "key" | "line">, value: unknown, written: string): Assignment {
  if (value === null) return { ...member, value: "", doubts: ["is null, and is kept as an empty value"] };
  if (typeof value !== "string") return { ...member, value: written, doubts: [] };
  if (!value.isWellFormed()) {
    throw new LineError(member.line, `${member.key} holds half of a surrogate pair`, "mend its \\u escapes");
  }
  return { ...member, value, template: value.includes(ESCAPED_DOLLAR) ? undefined : value, doubts: [] };
}

/** The same tokens without the spaces, comments and trailing commas between them. */
function compact(json: string): string {
  const scanner = createScanner(json, true);
  const tokens: string[] = [];
  while (scanner.getPosition() < json.length) {
    scanner.scan();
    const token = json.slice(scanner.getTokenOffset(), scanner.getPosition());
    if ((token === "}" || token === "]") && tokens.at(-1) === ",") tokens.pop();
    tokens.push(token);
  }
  return tokens.join("");
}
