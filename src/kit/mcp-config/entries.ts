/**
 * The servers in an MCP client's config, whatever the client. This folder only reads parsed data, of any shape: an agent
 * may have written it. It serves those that protect a config, and those that copy one into a sandbox.
 */

export type Path = readonly (string | number)[];
export type ConfigTable = Readonly<Record<string, unknown>>;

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

export const SERVER_TABLES = ["mcpServers", "mcp_servers", "servers"] as const;
export const URL_KEYS = ["httpUrl", "url"];
export const HEADER_KEYS = ["headers", "http_headers"];

export function serverEntries(data: ConfigTable): ServerEntry[] {
  const tables: Path[] = [
    ...SERVER_TABLES.map((table) => [table]),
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

export function isTable(value: unknown): value is ConfigTable {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

export function valueAt(data: unknown, path: Path): unknown {
  return path.reduce<unknown>(
    (node, part) =>
      typeof node === "object" && node && Object.hasOwn(node, part) ? (node as ConfigTable)[part] : undefined,
    data,
  );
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
