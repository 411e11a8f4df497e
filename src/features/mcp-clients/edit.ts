/** Edits single servers in a client's config. No edit writes a credential there. */

import { UnseenError } from "../../base/errors.ts";
import { checkKeyName, checkLabel } from "../../base/names.ts";
import { findCredentials } from "../../kit/mcp-config/credentials.ts";
import {
  type ConfigTable,
  fieldsOf,
  type Path,
  type ServerEntry,
  serverEntries,
} from "../../kit/mcp-config/entries.ts";
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import { CLIENTS, type Client } from "./clients.ts";
import { type ConfigChange, changedData, remove, set } from "./config/changes.ts";
import { changeConfig } from "./config/config-text.ts";
import { isUnseen, whyNotWrapped, wrapChanges } from "./config/wrapping.ts";
import { addressFlags, type Config, configPlace, launcherFor, readConfig, writeConfig } from "./configs.ts";
import type { Configured } from "./configured.ts";
import { fillReferences, referencedKeys, referenceTo } from "./references.ts";

const NAME = "unseen";

export interface InstallRequest {
  readonly client: Client;
  readonly scope: "project" | "user";
  /** For `unseen mcp`. With none, an entry that is there keeps its own. */
  readonly flags: readonly string[];
  readonly portable?: boolean;
  readonly dryRun?: boolean;
}

export interface Installed {
  readonly client: string;
  readonly file: string;
  readonly scope: "project" | "user";
  readonly outcome: "added" | "updated" | "unchanged";
  readonly command: string;
  readonly args: readonly string[];
}

/** Adds Unseen's own server to a client, or brings its entry up to date. The user's other settings in it stay. */
export function installServer(user: Surroundings, request: InstallRequest): Installed {
  const { client, flags } = request;
  const config = readConfig(configPlace(user, client, request.scope));
  const path = [client.table, NAME];
  const old = entryAt(config, path);
  if (old && !isUnseen(old))
    throw new UnseenError("ERR_EXISTS", `${config.path} has another server named ${NAME}`, "rename or remove it");

  const { command, env } = launcherFor(user, request.portable);
  const kept = old && flags.length === 0 ? fieldsOf(old, "arg").map(({ text }) => text) : [];
  const args = kept.length > 0 ? kept : ["mcp", ...(client.serverFlags ?? []), ...flags];
  const home = old && fieldsOf(old, "env").find(({ name }) => name === "UNSEEN_HOME");
  const changes: ConfigChange[] = old
    ? [
        ...(old.command === command ? [] : [set([...path, "command"], command)]),
        ...(Bun.deepEquals(old.settings.args, args) ? [] : [set([...path, "args"], args)]),
        ...(env.UNSEEN_HOME && env.UNSEEN_HOME !== home?.text
          ? [set([...path, "env", "UNSEEN_HOME"], env.UNSEEN_HOME)]
          : []),
        ...(home && !env.UNSEEN_HOME ? [remove(home.path)] : []),
      ]
    : [set(path, { command, args, ...(env.UNSEEN_HOME && { env }), ...client.settings })];
  const edited = changeConfig(config.content, changes);
  if (changes.length > 0 && !request.dryRun) writeConfig(config, edited);
  const outcome = !old ? "added" : changes.length > 0 ? "updated" : "unchanged";
  return { client: client.id, file: config.path, scope: config.scope, outcome, command, args };
}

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
  if (entryAt(config, path)) throw new UnseenError("ERR_EXISTS", `${config.path} has a server named ${name} already`);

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
  writeConfig(config, changeConfig(config.content, [set(path, wrapped?.settings)]));
  return config.path;
}

/** Its secrets stay in the vault. */
export function removeServer({ config, entry }: Configured): void {
  writeConfig(config, changeConfig(config.content, [remove(entry.path)]));
}

/** Points a server at another secret. */
export function changeReference({ config, entry }: Configured, from: string, to: string): void {
  const reference = referenceTo(checkKeyName(to), config.client.spelling);
  const fields = entry.fields.filter(({ text }) => referencedKeys([text]).includes(checkKeyName(from)));
  if (fields.length === 0) throw new UnseenError("ERR_NOT_FOUND", `${entry.name} does not refer to that secret`);
  const repointed = (key: string, written: string): string => (key === from ? reference : written);
  const changes = fields.map(({ path, text }) => set(path, fillReferences(text, repointed)));
  writeConfig(config, changeConfig(config.content, changes));
}

function entryAt({ content }: Config, path: Path): ServerEntry | undefined {
  return serverEntries(content.data).find((entry) => Bun.deepEquals(entry.path, path));
}
