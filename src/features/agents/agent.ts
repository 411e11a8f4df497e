/** A known agent in a sandbox. Its config there is a lasting private copy, made once from the user's. */

import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { findCredentials } from "../../kit/mcp-config/credentials.ts";
import { type ConfigTable, serverEntries, valueAt } from "../../kit/mcp-config/entries.ts";
import type { Agent } from "../../launch/extensions.ts";
import { inspect, trace } from "../../os/files.ts";
import type { WallSpec } from "../../wall/types.ts";
import { type AgentProfile, agentProfile, withoutPrivateTables } from "./profiles.ts";

export function knownAgent(program: string): Agent | undefined {
  const profile = agentProfile(program);
  if (!profile) return undefined;
  const { folder, folderVariable: variable } = profile;
  return { ...profile, config: { folder, variable, copy: (spec, home) => privateAgentFolder(profile, spec, home) } };
}

/** Returns the copy's path. After this the host never reads or writes below it, since a guest has. */
function privateAgentFolder(profile: AgentProfile, spec: WallSpec, home: string): string {
  const parent = spec.stateFolder;
  const copy = join(parent, profile.command);
  if (existsSync(copy)) return copy;
  mkdirSync(parent, { recursive: true, mode: 0o700 });
  const draft = mkdtempSync(`${copy}-`);
  try {
    const moved = profile.folderVariable && spec.hostEnv[profile.folderVariable];
    const original = moved || join(home, profile.folder);
    for (const entry of [...profile.settings, ...profile.logins]) {
      const name = basename(entry);
      const source = trace(join(entry.startsWith("~/") && !moved ? home : original, name))?.real;
      if (source === undefined) continue;
      const isSettings = /\.(json|toml)$/.test(name) && !profile.logins.includes(entry) && inspect(source)?.isFile();
      if (isSettings) writeFileSync(join(draft, name), cleanSettings(name, source), { mode: 0o600 });
      else cpSync(source, join(draft, name), { recursive: true, verbatimSymlinks: true });
    }
    renameSync(draft, copy);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another sandbox may have been first.
    if (!existsSync(copy)) throw error;
  }
  return copy;
}

/** Settings that cannot be parsed cannot be cleared of credentials, so the agent starts without them. */
function cleanSettings(name: string, path: string): string {
  const text = readFileSync(path, "utf8");
  const isJson = name.endsWith(".json");
  try {
    if (isJson) return `${JSON.stringify(cleaned(Bun.JSONC.parse(text)), null, 2)}\n`;
    const toml = require("smol-toml") as typeof import("smol-toml");
    return toml.stringify(cleaned(toml.parse(text)));
  } catch {
    return isJson ? "{}\n" : "";
  }
}

/** A server with a credential in its arguments or its URL is left out whole. */
function cleaned(settings: unknown): ConfigTable {
  const kept = withoutPrivateTables(settings) as ConfigTable;
  for (const entry of serverEntries(kept).filter((each) => findCredentials(each, { expands: "braced" }).length > 0)) {
    Reflect.deleteProperty(valueAt(kept, entry.path.slice(0, -1)) as ConfigTable, entry.name);
  }
  return kept;
}
