/** What may be shown of a server's entry. */
import type { Dialect } from "../../../kit/mcp-config/clients.ts";
import { findCredentials } from "../../../kit/mcp-config/credentials.ts";
import { fieldsOf, type ServerEntry, wrapFlags } from "../../../kit/mcp-config/entries.ts";
import { referencedKeys } from "../../../kit/mcp-config/references.ts";

export const MASK = "********";

/** For each name, the secrets that its text refers to. A literal has none, and is never shown. */
type References = Readonly<Record<string, readonly string[]>>;

/** The server itself, behind any wrapper. */
export interface Outline {
  readonly command: readonly string[] | null;
  readonly url: string | null;
  readonly env: References;
  readonly headers: References;
}

export function outlineOf(entry: ServerEntry, dialect: Dialect): Outline {
  const credentials = findCredentials(entry, dialect);
  const args = fieldsOf(entry, "arg").map((field) => {
    const start = credentials.find((credential) => credential.field === field)?.start;
    return start === undefined ? field.text : field.text.slice(0, start) + MASK;
  });
  const own = wrapFlags(entry);
  const flagged = (flag: string): string[] => own?.filter((_, index) => own[index - 1] === flag) ?? [];
  const [url] = [...fieldsOf(entry, "url").map(({ text }) => text), ...flagged("--url")];
  const headers = flagged("--header").map((text) => ({ name: /^([\w-]+):/.exec(text)?.[1] ?? "", text }));
  const command = own ? args.slice(own.length + 1) : [entry.command ?? "", ...args];
  return {
    command: url === undefined ? command : null,
    url: url === undefined ? null : shortAddress(url),
    env: referencesIn(fieldsOf(entry, "env")),
    headers: referencesIn([...fieldsOf(entry, "header"), ...headers]),
  };
}

/** The origin, and the path only if it is too plain to hold a credential. */
export function shortAddress(text: string): string {
  const url = URL.parse(text);
  if (!url) return /^[${]+secret:[\w.-]+\}+$/.test(text) ? text : MASK;
  return url.origin + (/^(?:\/[a-z\d]{0,10})*$/.test(url.pathname + url.search) ? url.pathname : "/…");
}

function referencesIn(fields: readonly { name: string; text: string }[]): References {
  return Object.fromEntries(fields.map(({ name, text }) => [name, referencedKeys([text])]));
}
