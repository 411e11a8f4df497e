/** Whether an entry is behind `unseen mcp wrap`, whether it can be, and the changes that put it there. */

import { basename } from "node:path";
import { isLoopbackUrl } from "../../../base/net/host.ts";

import {
  type EntryField,
  fieldsOf,
  HEADER_KEYS,
  isTable,
  type Path,
  type ServerEntry,
  URL_KEYS,
} from "../../../kit/mcp-config/entries.ts";
import { type ConfigChange, remove, set } from "./changes.ts";

/** How a client starts Unseen on this machine. */
export interface Launcher {
  readonly command: string;
  readonly env: Readonly<Record<string, string>>;
}

export const PORTABLE_COMMAND = "unseen";

/** Settings that only the client's own HTTP transport can honour. */
const CLIENT_AUTH = [
  ...["oauth", "auth", "headersHelper", "authProviderType"],
  ...["bearer_token", "bearer_token_env_var", "env_http_headers", "http_headers_helper"],
];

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

/** Worded to follow "NAME was left as it is: ". */
export function whyNotWrapped(entry: ServerEntry): string | undefined {
  const { command, settings } = entry;
  if (isUnseen(entry) && !wrapFlags(entry))
    return "it is Unseen's own server; give that UNSEEN_PASSWORD_FILE, or unlock";
  if (command !== undefined) {
    if (settings.args !== undefined && !Array.isArray(settings.args)) return "its args are not a list";
    return entry.fields.some(({ part }) => part === "url" || part === "header")
      ? "it has a command and a URL"
      : undefined;
  }
  const [url] = fieldsOf(entry, "url");
  if (!url || /^ws/.test(url.text)) return "it has neither a command nor an HTTP address";
  const address = URL.parse(url.text);
  if (url.text.startsWith("http://") && !(address && isLoopbackUrl(address)))
    return "wrap sends no value over plain HTTP";
  if (
    HEADER_KEYS.some((key) => isTable(settings[key]) && Object.values(settings[key]).some((v) => typeof v !== "string"))
  )
    return "one of its headers is not a string";
  const setting = CLIENT_AUTH.find((key) => settings[key] !== undefined);
  return setting && `wrap cannot stand in for its ${setting} setting`;
}

/** `texts` holds the new text of each field that changes, and `flags` say where its secrets are. */
export function wrapChanges(
  entry: ServerEntry,
  texts: ReadonlyMap<EntryField, string>,
  { launcher, flags }: { launcher: Launcher; flags: readonly string[] },
): ConfigChange[] {
  const at = (...path: Path): Path => [...entry.path, ...path];
  const inPlace = [...texts].filter(([{ part }]) => part === "env" || part === "arg");
  const changes = inPlace.map(([{ path }, text]) => set(path, text));
  if (wrapFlags(entry)) {
    if (launcher.command !== PORTABLE_COMMAND || entry.command === PORTABLE_COMMAND) return changes;
    const homes = fieldsOf(entry, "env").filter(({ name }) => name === "UNSEEN_HOME");
    return [...changes, set(at("command"), launcher.command), ...homes.map(({ path }) => remove(path))];
  }

  const own = ["mcp", "wrap", ...flags];
  changes.push(set(at("command"), launcher.command));
  if (entry.command !== undefined) {
    const value = [...own, "--", entry.command];
    const hasArgs = (entry.settings.args as unknown[] | undefined)?.length;
    changes.push(hasArgs ? { op: "prepend", path: at("args"), value } : set(at("args"), value));
  } else {
    const textOf = (field: EntryField): string => texts.get(field) ?? field.text;
    const url = fieldsOf(entry, "url").flatMap((field) => ["--url", textOf(field)]);
    const headers = fieldsOf(entry, "header").flatMap((field) => ["--header", `${field.name}: ${textOf(field)}`]);
    changes.push(set(at("args"), [...own, ...url, ...(usesSse(entry) ? ["--sse"] : []), ...headers]));
    if (entry.settings.type !== undefined) changes.push(set(at("type"), "stdio"));
    const dropped = [...URL_KEYS, ...HEADER_KEYS].filter((key) => entry.settings[key] !== undefined);
    changes.push(...dropped.map((key) => remove(at(key))));
  }
  return [...changes, ...Object.entries(launcher.env).map(([name, value]) => set(at("env", name), value))];
}
