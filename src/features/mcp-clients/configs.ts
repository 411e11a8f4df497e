/** Finds, reads and replaces the config files of MCP clients. */

import { chmodSync, chownSync, existsSync, mkdirSync, realpathSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { isWithin } from "../../base/file-rules.ts";
import { fileError, readBounded, StagedFile } from "../../os/files.ts";
import { findManifestFile } from "../../project/workspace.ts";
import { vaultHome } from "../../vault/home.ts";
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import { installation } from "../../wall/view/system.ts";
import { CLIENTS, type Client, type Dialect, OTHER_CLIENT } from "./clients.ts";
import { type ConfigText, decodeConfig } from "./config/config-text.ts";
import { type Launcher, PORTABLE_COMMAND } from "./config/wrapping.ts";

/** Claude Code keeps its history in the same file. */
const MAX_CONFIG_BYTES = 128 * 1024 * 1024;

export interface ConfigFile {
  readonly path: string;
  readonly client: Dialect;
  /** A user's file serves every folder. A project's may be committed. */
  readonly scope: "project" | "user";
  /** Where the client starts its servers. */
  readonly folder: string;
}

export interface Config extends ConfigFile {
  readonly content: ConfigText;
  /** As they were read, or nothing if there is no file yet. */
  readonly bytes?: Buffer;
}

/** Every place where a known client keeps servers, the project's first. The files need not exist. */
function configPlaces({ env, cwd }: Surroundings): ConfigFile[] {
  const home = env.HOME || homedir();
  const folder = findManifestFile(cwd)?.folder ?? cwd;
  const users = CLIENTS.map((client) => ({ client, scope: "user", path: client.userFile(home, env), folder }) as const);
  const projects = CLIENTS.map(
    (client) => ({ client, scope: "project", path: join(folder, client.projectFile), folder }) as const,
  );
  return [...projects.filter(({ path }) => !users.some((user) => user.path === path)), ...users];
}

/** In the home folder, a project's file is the user's. */
export function configPlace(user: Surroundings, client: Client, scope: ConfigFile["scope"]): ConfigFile {
  const places = configPlaces(user).filter((place) => place.client === client);
  return places.find((place) => place.scope === scope) ?? (places[0] as ConfigFile);
}

/** The named file, or else all that exist. */
export function findConfigs(user: Surroundings, file?: string): ConfigFile[] {
  const places = configPlaces(user);
  if (file === undefined) return places.filter(({ path }) => isFile(path));
  const path = resolve(user.cwd, file);
  if (!isFile(path)) throw new UnseenError("ERR_FILE", `cannot read ${path}: there is no such file`);
  const known = places.find((place) => isFile(place.path) && realpathSync(place.path) === realpathSync(path));
  if (known) return [known];
  const client = CLIENTS.find(({ projectFile }) => path.endsWith(`/${projectFile}`));
  if (client) return [{ path, client, scope: "project", folder: path.slice(0, -client.projectFile.length - 1) }];
  const root = findManifestFile(user.cwd)?.folder;
  const scope = root !== undefined && isWithin(realpathSync(path), root) ? "project" : "user";
  return [{ path, client: OTHER_CLIENT, scope, folder: root ?? user.cwd }];
}

export function readConfig(file: ConfigFile): Config {
  const bytes = currentBytes(file.path);
  return { ...file, bytes, content: decodeConfig(bytes ?? new Uint8Array(0), file.path) };
}

/** Replaces the file whole, through a link and with its mode and owner, unless it has changed since it was read. */
export function writeConfig({ path, bytes, scope }: Config, { text }: ConfigText): void {
  try {
    if (!bytes) mkdirSync(dirname(path), { recursive: true });
    const target = bytes ? realpathSync(path) : path;
    const old = bytes && statSync(target);
    using staged = new StagedFile(target, text, old || scope === "user" ? 0o600 : 0o666);
    if (old && process.getuid?.() === 0) chownSync(staged.path, old.uid, old.gid);
    if (old) chmodSync(staged.path, old.mode & 0o777);
    if (bytes && !currentBytes(path)?.equals(bytes))
      throw new UnseenError(
        "ERR_CONFIG",
        `${path} changed meanwhile and was left alone`,
        "quit the client and try again",
      );
    staged.publish(bytes ? "replace" : "create");
  } catch (error) {
    throw fileError("write", path, error);
  }
}

/** Clients give a server a short PATH and few variables. A portable launcher leaves out all that is this machine's. */
export function launcherFor({ env }: Surroundings, portable = false): Launcher {
  if (portable) return { command: PORTABLE_COMMAND, env: {} };
  const home = vaultHome(env);
  return { command: installation().launcher, env: home === vaultHome({ HOME: env.HOME }) ? {} : { UNSEEN_HOME: home } };
}

export function addressFlags({ project, environment, folder }: Partial<Address>): string[] {
  const flags = { "--project": project, "--env": environment, "--folder": folder };
  return Object.entries(flags).flatMap(([flag, value]) => (value ? [flag, value] : []));
}

/** Reads what `addressFlags` wrote, or the same with `=`. */
export function flaggedAddress(words: readonly string[]): Partial<Address> {
  const split = words.flatMap((word) => /^(--\w+)=(.*)$/s.exec(word)?.slice(1) ?? word);
  const given = (flag: string): string | undefined =>
    split.includes(flag) ? split[split.indexOf(flag) + 1] : undefined;
  return { project: given("--project"), environment: given("--env"), folder: given("--folder") };
}

function currentBytes(path: string): Buffer | undefined {
  if (!existsSync(path)) return undefined;
  if (isFile(path)) return readBounded(path, MAX_CONFIG_BYTES).expose();
  throw new UnseenError("ERR_FILE", `${path} is not a file`, "a running sandbox keeps that name taken: end it first");
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}
