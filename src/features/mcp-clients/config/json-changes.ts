/** jsonc-parser's own `modify` lays out the lines around an edit anew, and drops comments beside a removal. */

import { createScanner, type Node, parseTree } from "jsonc-parser";
import { isTable, type Path } from "../../../kit/mcp-config/entries.ts";
import { type ConfigChange, changedData, cutOut, gapAt, indentOf, newlineOf, splice } from "./changes.ts";

export function changeJson(text: string, change: ConfigChange): string {
  const { node, rest } = descend(parseTree(text, [], { allowTrailingComma: true }) as Node, change.path);
  if (change.op === "remove") return rest.length > 0 ? text : removeProperty(text, node.parent as Node);
  if (change.op === "prepend") {
    const [{ offset }] = node.children as [Node];
    return splice(text, offset, offset, `${change.value.map(inline).join(", ")},${gapAt(text, offset)}`);
  }
  const [key, ...below] = rest;
  if (key === undefined) return splice(text, node.offset, endOf(node), inline(change.value));
  return addProperty(text, node, String(key), changedData(undefined, { ...change, path: below }));
}

/** The deepest node on the path. Of two equal keys the last counts, as it does for JSON.parse. */
function descend(node: Node, path: Path): { node: Node; rest: Path } {
  const [part, ...rest] = path;
  const child =
    node.type === "array"
      ? node.children?.[part as number]
      : node.children?.findLast(({ children }) => children?.[0]?.value === part)?.children?.[1];
  return child ? descend(child, rest) : { node, rest: path };
}

function addProperty(text: string, object: Node, key: string, value: unknown): string {
  const newline = newlineOf(text);
  const step = /^[ \t]+(?=")/m.exec(text)?.[0] ?? "  ";
  const last = object.children?.at(-1);
  if (!last) {
    const outer = newline + (indentOf(text, (object.parent ?? object).offset) ?? "");
    const isBare = text.slice(object.offset + 1, endOf(object) - 1).trim() === "";
    const added = `${outer}${step}${JSON.stringify(key)}: ${laidOut(value, outer + step, step)}${outer}`;
    return splice(text, object.offset + 1, isBare ? endOf(object) - 1 : object.offset + 1, added);
  }
  const gap = gapAt(text, last.offset);
  const added = `${gap}${JSON.stringify(key)}: ${gap === " " ? inline(value) : laidOut(value, gap, step)}`;
  // A comment at the end of the line stays with the property that it is about.
  const [tail = "", comma] = /^(?:[ \t]*(,)?[ \t]*\/\/[^\r\n]*)?/.exec(text.slice(endOf(last))) ?? [];
  if (gap === " " || tail === "") return splice(text, endOf(last), endOf(last), `,${added}`);
  return splice(text, endOf(last), endOf(last) + tail.length, comma ? `${tail}${added},` : `,${tail}${added}`);
}

function removeProperty(text: string, property: Node): string {
  const siblings = property.parent?.children ?? [];
  const previous = siblings[siblings.indexOf(property) - 1];
  const following = commaAfter(text, property);
  if (following !== undefined)
    return cutOut(splice(text, following, following + 1, ""), property.offset, endOf(property));
  const preceding = previous && commaAfter(text, previous);
  const cut = cutOut(text, property.offset, endOf(property));
  return preceding === undefined ? cut : splice(cut, preceding, preceding + 1, "");
}

function commaAfter(text: string, node: Node): number | undefined {
  const scanner = createScanner(text, true);
  scanner.setPosition(endOf(node));
  scanner.scan();
  return text[scanner.getTokenOffset()] === "," ? scanner.getTokenOffset() : undefined;
}

/** `margin` is a line break with the indentation of the line on which the value starts. */
function laidOut(value: unknown, margin: string, step: string): string {
  if (!isTable(value)) return inline(value);
  const inner = margin + step;
  const lines = Object.entries(value).map(([key, item]) => `${inner}${inline(key)}: ${laidOut(item, inner, step)}`);
  return `{${lines.join(",")}${margin}}`;
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value);
  const members = Object.entries(value).map(([key, item]) => `${inline(key)}: ${inline(item)}`);
  return `{ ${members.join(", ")} }`;
}

function endOf({ offset, length }: Node): number {
  return offset + length;
}
