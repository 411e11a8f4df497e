import { UnseenError } from "../../base/errors.ts";
import type { ConfigChange } from "../../kit/mcp-config/changes.ts";
import type { Client } from "../../kit/mcp-config/clients.ts";
import { fieldsOf, isUnseen, serverEntries } from "../../kit/mcp-config/entries.ts";
import type { Surroundings } from "../../vault/session.ts";
import { changeConfig } from "./config/config-text.ts";
import { configPlace, launcherFor, readConfig, writeConfig } from "./configs.ts";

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
  const old = serverEntries(config.content.data).find((entry) => Bun.deepEquals(entry.path, path));
  if (old && !isUnseen(old))
    throw new UnseenError("ERR_EXISTS", `${config.path} has another server named ${NAME}`, "rename or remove it");

  const { command, env } = launcherFor(user, request.portable);
  const kept = old && flags.length === 0 ? fieldsOf(old, "arg").map(({ text }) => text) : [];
  const args = kept.length > 0 ? kept : ["mcp", ...(client.serverFlags ?? []), ...flags];
  const set = (keys: readonly string[], value: unknown): ConfigChange => ({
    op: "set",
    path: [...path, ...keys],
    value,
  });
  const pinned = old && fieldsOf(old, "env").find(({ name }) => name === "UNSEEN_HOME");
  const changes: ConfigChange[] = old
    ? [
        ...(old.command === command ? [] : [set(["command"], command)]),
        ...(Bun.deepEquals(old.settings.args, args) ? [] : [set(["args"], args)]),
        ...(env.UNSEEN_HOME && env.UNSEEN_HOME !== pinned?.text ? [set(["env", "UNSEEN_HOME"], env.UNSEEN_HOME)] : []),
        ...(pinned && !env.UNSEEN_HOME ? [{ op: "remove", path: pinned.path } as const] : []),
      ]
    : [set([], { command, args, ...(env.UNSEEN_HOME && { env }), ...client.settings })];
  const edited = changeConfig(config.content, changes);
  if (changes.length > 0 && !request.dryRun) writeConfig(config, edited);
  const outcome = !old ? "added" : changes.length > 0 ? "updated" : "unchanged";
  return { client: client.id, file: config.path, scope: config.scope, outcome, command, args };
}
