/** An agent's lasting private copy of its config, made once from the user's. */
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { type AgentProfile, withoutPrivateTables } from "../../features/agents/profiles.ts";
import { type ConfigTable, valueAt } from "../../features/mcp-clients/config/changes.ts";
import { OTHER_CLIENT } from "../../features/mcp-clients/config/clients.ts";
import { findCredentials } from "../../features/mcp-clients/config/credentials.ts";
import { serverEntries } from "../../features/mcp-clients/config/entries.ts";
import type { WallSpec } from "../types.ts";
import { inspect, trace } from "./host-files.ts";

/** Returns the copy's path. After this the host never reads or writes below it, since a guest has. */
export function privateAgentFolder(profile: AgentProfile, spec: WallSpec, home: string): string {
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
  for (const entry of serverEntries(kept).filter((each) => findCredentials(each, OTHER_CLIENT).length > 0)) {
    Reflect.deleteProperty(valueAt(kept, entry.path.slice(0, -1)) as ConfigTable, entry.name);
  }
  return kept;
}
