/** The servers that the user's clients are set up with. A summary holds no value, so any surface may show it. */

import { onCode, UnseenError } from "../../base/errors.ts";
import { closest } from "../../base/text/messages.ts";
import type { Finding } from "../../kit/cli/findings.ts";
import { findCredentials } from "../../kit/mcp-config/credentials.ts";
import { fieldsOf, type ServerEntry, serverEntries } from "../../kit/mcp-config/entries.ts";
import { type Address, listSecrets } from "../../vault/listing.ts";
import { Store } from "../../vault/open-store.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { Dialect } from "./clients.ts";
import { wrapFlags } from "./config/wrapping.ts";
import { type Config, findConfigs, flaggedAddress, readConfig } from "./configs.ts";
import { referencedKeys, wrapWorkspace } from "./references.ts";

export const MASK = "********";

/** For each name, the secrets that its text refers to. A literal has none, and is never shown. */
type References = Readonly<Record<string, readonly string[]>>;

/** The server itself, behind any wrapper. */
interface MaskedServer {
  readonly command: readonly string[] | null;
  readonly url: string | null;
  readonly env: References;
  readonly headers: References;
}

export interface Configured {
  readonly config: Config;
  readonly entry: ServerEntry;
}

export interface ServerSummary extends MaskedServer {
  readonly name: string;
  readonly client: string;
  readonly file: string;
  readonly wrapped: boolean;
  readonly references: readonly string[];
  readonly missing: readonly string[];
  /** How many credentials are written out in the entry. */
  readonly plaintext: number;
  /** Why its references could not be looked up. */
  readonly problem?: string;
}

export async function listServers(user: Surroundings, file?: string): Promise<ServerSummary[]> {
  const summaries: ServerSummary[] = [];
  for (const server of configuredServers(user, file)) {
    const { config, entry } = server;
    const summary = {
      ...{ name: entry.name, client: config.client.id, file: config.path, wrapped: wrapFlags(entry) !== undefined },
      ...maskedServer(entry, config.client),
      ...{ references: referencesOf(entry), missing: [], plaintext: findCredentials(entry, config.client).length },
    };
    try {
      summaries.push({ ...summary, missing: (await findMissing(user, server))?.keys ?? [] });
    } catch (error) {
      if (!(error instanceof UnseenError)) throw error;
      summaries.push({ ...summary, problem: error.message });
    }
  }
  return summaries;
}

/** The first of that name: a project's before the user's, and this folder's before another's. */
export function findServer(user: Surroundings, name: string, file?: string): Configured {
  const all = configuredServers(user, file);
  const named = all.filter(({ entry }) => entry.name === name);
  const here = named.find(({ entry: { path }, config }) => path[0] !== "projects" || path[1] === config.folder);
  const found = here ?? named[0];
  if (found) return found;
  const names = all.map(({ entry }) => entry.name);
  const near = closest(name, names);
  const hint = near ? `did you mean ${near}?` : "see unseen mcp list";
  throw new UnseenError("ERR_NOT_FOUND", `no MCP client here has a server named ${name}`, hint);
}

/** The references that name nothing, if there are any. It needs no key. */
export async function findMissing(
  user: Surroundings,
  { config, entry }: Configured,
): Promise<{ keys: string[]; address: Address } | undefined> {
  const references = referencesOf(entry);
  if (references.length === 0) return undefined;
  const flags = wrapFlags(entry);
  if (!flags) {
    const message = `${entry.name} refers to ${references.join(", ")}, but is not started through unseen mcp wrap`;
    throw new UnseenError("ERR_CONFIG", message, "run unseen mcp protect");
  }
  const env = { ...user.env, ...Object.fromEntries(fieldsOf(entry, "env").map(({ name, text }) => [name, text])) };
  await using database = new Store(env);
  const starter = { env, cwd: config.folder, warn: user.warn };
  const { address, manifest } = await wrapWorkspace(database, starter, flaggedAddress(flags));
  const stored = await listSecrets(database, { address, manifest }).catch(onCode("ERR_NOT_FOUND", () => []));
  const keys = references.filter((key) => !manifest.secrets.has(key) && !stored.some((each) => each.key === key));
  return keys.length > 0 ? { keys, address } : undefined;
}

export async function checkServers(user: Surroundings): Promise<Finding[]> {
  return (await listServers(user))
    .filter(({ plaintext }) => plaintext > 0)
    .map(({ name, file }) => {
      const message = `${name} has a credential written out in ${file}`;
      return { name: "mcp", status: "warning", message, hint: "unseen mcp protect" };
    });
}

/** One client's broken file does not hide the others' servers. */
function configuredServers(user: Surroundings, file?: string): Configured[] {
  return findConfigs(user, file).flatMap((found) => {
    try {
      const config = readConfig(found);
      return serverEntries(config.content.data).map((entry) => ({ config, entry }));
    } catch (error) {
      if (file !== undefined || !(error instanceof UnseenError)) throw error;
      user.warn(error.message);
      return [];
    }
  });
}

export function referencesOf({ fields }: ServerEntry): string[] {
  return referencedKeys(fields.map(({ text }) => text));
}

function maskedServer(entry: ServerEntry, dialect: Dialect): MaskedServer {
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
