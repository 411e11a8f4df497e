/** Where things are in a TOML document. smol-toml decides what is valid and what it means, but gives no positions. */
import type { TomlDocument } from "@decimalturn/toml-patch";

type Block = TomlDocument["cst"][number];
type Pair = Extract<Block, { type: "KeyValue" }>;

export interface TomlSpan {
  readonly start: number;
  readonly end: number;
}

/** A table header, or a key with its value. */
export interface Statement extends TomlSpan {
  /** Its keys from the top of the document. Of a longer dotted key, only the first `MAX_KEY_PARTS` count. */
  readonly path: readonly string[];
  /** Absent for a header. */
  readonly value?: TomlSpan;
  /** The elements, when the value is an array. */
  readonly items: readonly TomlSpan[];
}

/** Every statement carries its table's path, so an unbounded one would make the outline quadratic. */
const MAX_KEY_PARTS = 4;
/** smol-toml accepts dates such as February 30, which the other parser refuses. A number as long serves as well. */
const DATE_OR_TIME = /(?<=[=,[\s])(?:\d{4}-..-..|\d\d:..)[^,\]}#\r\n"'\\=]{0,60}(?=[,\]}#\r\n]|$)/gs;

/** The statements, in order, of a document that smol-toml has accepted. */
export function outlineToml(text: string): Statement[] {
  const lineStarts = [text.startsWith("\uFEFF") ? 1 : 0, ...text.matchAll(/\n/g).map(({ index }) => index + 1)];
  const spanOf = ({ loc: { start, end } }: Pick<Block, "loc">): TomlSpan => ({
    start: (lineStarts[start.line - 1] as number) + start.column,
    end: (lineStarts[end.line - 1] as number) + end.column,
  });

  function* statementsIn(node: Block | Pair["value"], table: readonly string[]): Generator<Statement> {
    if (node.type === "Table" || node.type === "TableArray") {
      const path = node.key.item.value.slice(0, MAX_KEY_PARTS);
      yield { ...spanOf(node.key), path, items: [] };
      for (const row of node.items) yield* statementsIn(row, path);
    } else if (node.type === "KeyValue") {
      const path = [...table, ...node.key.value.slice(0, MAX_KEY_PARTS)];
      const items = node.value.type === "InlineArray" ? node.value.items.map(({ item }) => spanOf(item)) : [];
      yield { ...spanOf(node), path, value: spanOf(node.value), items };
      yield* statementsIn(node.value, path);
    } else if (node.type === "InlineArray" || node.type === "InlineTable") {
      for (const { item } of node.items) yield* statementsIn(item as Pair | Pair["value"], table);
    }
  }

  return syntaxTree(text).flatMap((block) => [...statementsIn(block, [])]);
}

export function startsWithPath({ path }: Statement, prefix: readonly string[]): boolean {
  return prefix.every((part, index) => path[index] === part);
}

/** Only an edit or a fault needs the parser, so the build keeps it in a bundle of its own. */
function syntaxTree(text: string): Block[] {
  const { parseDocument } = require("@decimalturn/toml-patch") as typeof import("@decimalturn/toml-patch");
  for (const spelling of [text, text.replace(DATE_OR_TIME, (date) => "1".repeat(date.length))]) {
    try {
      return parseDocument(spelling).cst;
    } catch {
      // Its message quotes the document.
    }
  }
  throw new Error("the outline was asked of invalid TOML");
}
