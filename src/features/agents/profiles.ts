/** What each known coding agent needs in order to work behind a wall. */

import { basename } from "node:path";
import type { Agent } from "../../launch/extensions.ts";

export interface AgentProfile extends Omit<Agent, "config"> {
  /** The command that selects this profile. */
  readonly command: string;
  /** The config folder, below HOME. The guest gets a lasting private copy. */
  readonly folder: string;
  /** The variable that tells the agent where its config folder is. */
  readonly folderVariable?: string;
  /** What the copy starts with: entries of the config folder, or of HOME after `~/`. History stays out. */
  readonly settings: readonly string[];
  /** Entries of the config folder that hold the agent's own login. They are copied, so a guest can read them. */
  readonly logins: readonly string[];
}

const AGENT_PROFILES: readonly AgentProfile[] = [
  {
    name: "Claude Code",
    command: "claude",
    hosts: ["api.anthropic.com", "claude.ai", "claude.com", "platform.claude.com"],
    passEnv: ["ANTHROPIC_BASE_URL", "ANTHROPIC_MODEL", "COLORTERM", "TERM_PROGRAM"],
    folder: ".claude",
    folderVariable: "CLAUDE_CONFIG_DIR",
    settings: ["~/.claude.json", "settings.json", "keybindings.json", "CLAUDE.md", "agents", "commands", "skills"],
    logins: [".credentials.json"],
  },
  {
    name: "Codex",
    command: "codex",
    hosts: ["api.openai.com", "chatgpt.com", "auth.openai.com"],
    passEnv: ["OPENAI_BASE_URL", "COLORTERM", "TERM_PROGRAM"],
    folder: ".codex",
    folderVariable: "CODEX_HOME",
    settings: ["config.toml", "AGENTS.md", "prompts", "rules", "skills"],
    logins: ["auth.json"],
    behindWall: ["-c", 'sandbox_mode="danger-full-access"'],
  },
  {
    name: "Gemini CLI",
    command: "gemini",
    hosts: ["generativelanguage.googleapis.com", "cloudcode-pa.googleapis.com", "oauth2.googleapis.com"],
    passEnv: ["GEMINI_MODEL", "GOOGLE_GEMINI_BASE_URL", "GOOGLE_CLOUD_PROJECT", "COLORTERM", "TERM_PROGRAM"],
    folder: ".gemini",
    settings: ["settings.json", "GEMINI.md", "commands", "google_accounts.json"],
    logins: ["oauth_creds.json"],
  },
];

export function agentProfile(program: string): AgentProfile | undefined {
  return AGENT_PROFILES.find((profile) => profile.command === basename(program));
}

/** Tables in which an agent's settings keep other services' credentials, and its record of other projects. */
const PRIVATE_TABLES = new Set(["env", "headers", "http_headers", "projects"]);

/** Parsed settings as a guest may see them. */
export function withoutPrivateTables(settings: unknown): unknown {
  if (Array.isArray(settings)) return settings.map(withoutPrivateTables);
  if (typeof settings !== "object" || settings === null || settings instanceof Date) return settings;
  const kept = Object.entries(settings).filter(([key]) => !PRIVATE_TABLES.has(key));
  return Object.fromEntries(kept.map(([key, value]) => [key, withoutPrivateTables(value)]));
}
