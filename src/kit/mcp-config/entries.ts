/** The servers in a client's config, whatever the client. */
import { basename } from "node:path";
import { type ConfigTable, isTable, type Path, valueAt } from "./changes.ts";
import { CLIENTS } from "./clients.ts";

/** A string in an entry. An argument's name is its index. */
export interface EntryField {
  readonly part: "env" | "arg" | "header" | "url";
  readonly name: string;
  readonly path: Path;
  readonly text: string;
}

export interface ServerEntry {
  readonly name: string;
  readonly path: Path;
  readonly settings: ConfigTable;
  readonly command?: string;
  readonly fields: readonly EntryField[];
}

export const URL_KEYS = ["httpUrl", "url"];
export const HEADER_KEYS = ["headers", "http_headers"];

export function serverEntries(data: ConfigTable): ServerEntry[] {
  const tables: Path[] = [
    ...[...new Set(CLIENTS.map(({ table }) => table))].map((table) => [table]),
    ["mcp", "servers"],
    ...membersOf(data.projects).map(([folder]) => ["projects", folder, "mcpServers"]),
  ];
  return tables.flatMap((table) =>
    membersOf(valueAt(data, table)).flatMap(([name, settings]) =>
      isTable(settings) ? [entryOf(name, [...table, name], settings)] : [],
    ),
  );
}

export function fieldsOf({ fields }: ServerEntry, part: EntryField["part"]): EntryField[] {
  return fields.filter((field) => field.part === part);
}

/** Our own flags, if the entry is `unseen mcp wrap`. */
export function wrapFlags(entry: ServerEntry): string[] | undefined {
  const args = fieldsOf(entry, "arg").map(({ text }) => text);
  const own = args.includes("--") ? args.slice(0, args.indexOf("--")) : args;
  return isUnseen(entry) && own[own.indexOf("mcp") + 1] === "wrap" ? own : undefined;
}

export function isUnseen({ command }: ServerEntry): boolean {
  return basename(command ?? "") === "unseen";
}

/** Whether a remote server speaks the older protocol, with one stream of events. */
export function usesSse(entry: ServerEntry): boolean {
  const [url] = fieldsOf(entry, "url");
  const { type } = entry.settings;
  return type === undefined ? url?.name === "url" && /\/sse\/?(?:\?|$)/.test(url.text) : type === "sse";
}

function entryOf(name: string, path: Path, settings: ConfigTable): ServerEntry {
  const strings = (part: EntryField["part"], key: string): EntryField[] => {
    const holder = settings[key];
    const members = Array.isArray(holder) ? [...holder.entries()] : membersOf(holder);
    return members.flatMap(([member, text]) =>
      typeof text === "string" ? [{ part, name: String(member), path: [...path, key, member], text }] : [],
    );
  };
  const urlKey = URL_KEYS.find((key) => typeof settings[key] === "string");
  const fields: EntryField[] = [
    ...strings("env", "env"),
    ...strings("arg", "args"),
    ...HEADER_KEYS.flatMap((key) => strings("header", key)),
    ...(urlKey ? [{ part: "url", name: urlKey, path: [...path, urlKey], text: `${settings[urlKey]}` } as const] : []),
  ];
  return { name, path, settings, command: typeof settings.command === "string" ? settings.command : undefined, fields };
}

function membersOf(value: unknown): [string, unknown][] {
  return isTable(value) ? Object.entries(value) : [];
}
