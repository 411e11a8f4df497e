/** Edits single servers in a client's config. No edit writes a credential there. */
import { UnseenError } from "../../base/errors.ts";
import { checkKeyName, checkLabel } from "../../base/names.ts";
import { type ConfigChange, type ConfigTable, changedData } from "../../kit/mcp-config/changes.ts";
import { CLIENTS } from "../../kit/mcp-config/clients.ts";
import { findCredentials } from "../../kit/mcp-config/credentials.ts";
import { type ServerEntry, serverEntries } from "../../kit/mcp-config/entries.ts";
import { fillReferences, referencedKeys, referenceTo } from "../../kit/mcp-config/references.ts";
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import { changeConfig } from "./config/config-text.ts";
import { whyNotWrapped, wrapChanges } from "./config/rewrite.ts";
import { addressFlags, configPlace, launcherFor, readConfig, writeConfig } from "./configs.ts";
import type { Configured } from "./configured.ts";

/** A command or a URL. Its texts may hold references, in either spelling. */
export interface NewServer {
  readonly client: string;
  readonly scope: "project" | "user";
  readonly name: string;
  /** Where its references are looked up. */
  readonly address: Address;
  readonly command?: readonly string[];
  readonly env?: Readonly<Record<string, string>>;
  readonly url?: string;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Adds a server behind `unseen mcp wrap`, and returns the file's path. A name that is taken is refused. */
export function addServer(user: Surroundings, server: NewServer): string {
  const client = CLIENTS.find(({ id }) => id === server.client);
  if (!client) throw new UnseenError("ERR_USAGE", `the clients are ${CLIENTS.map(({ id }) => id).join(", ")}`);
  const config = readConfig(configPlace(user, client, server.scope));
  const name = checkLabel("server", server.name);
  const path = [client.table, name];
  if (serverEntries(config.content.data).some((entry) => Bun.deepEquals(entry.path, path)))
    throw new UnseenError("ERR_EXISTS", `${config.path} has a server named ${name} already`);

  const { command: [command, ...args] = [], env, url, headers } = server;
  const written = JSON.stringify({
    type: client.settings?.type,
    command: command || undefined,
    args,
    env,
    url,
    headers,
  });
  const settings = JSON.parse(fillReferences(written, (key) => referenceTo(key, client.spelling)));
  const data = { [client.table]: { [name]: settings } };
  const [entry] = serverEntries(data) as [ServerEntry];
  const obstacle = whyNotWrapped(entry);
  if (obstacle) throw new UnseenError("ERR_USAGE", `${name} was not added: ${obstacle}`);
  const [credential] = findCredentials(entry, client);
  if (credential) {
    const hint = `store it as a secret, and write ${referenceTo(credential.key, "dollar")} in its place`;
    throw new UnseenError("ERR_USAGE", `${name} was not added: it has a credential written out`, hint);
  }
  const how = { launcher: launcherFor(user), flags: addressFlags(server.address) };
  const [wrapped] = serverEntries(wrapChanges(entry, new Map(), how).reduce<unknown>(changedData, data) as ConfigTable);
  writeConfig(config, changeConfig(config.content, [{ op: "set", path, value: wrapped?.settings }]));
  return config.path;
}

/** Its secrets stay in the vault. */
export function removeServer({ config, entry }: Configured): void {
  const changes: ConfigChange[] = [{ op: "remove", path: entry.path }];
  writeConfig(config, changeConfig(config.content, changes));
}

/** Points a server at another secret. */
export function changeReference({ config, entry }: Configured, from: string, to: string): void {
  const reference = referenceTo(checkKeyName(to), config.client.spelling);
  const fields = entry.fields.filter(({ text }) => referencedKeys([text]).includes(checkKeyName(from)));
  if (fields.length === 0) throw new UnseenError("ERR_NOT_FOUND", `${entry.name} does not refer to that secret`);
  const changes = fields.map(({ path, text }) => {
    const value = fillReferences(text, (key, written) => (key === from ? reference : written));
    return { op: "set", path, value } as const;
  });
  writeConfig(config, changeConfig(config.content, changes));
}
