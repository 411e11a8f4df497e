/** Where each MCP client keeps its servers, and how it reads them. */

import { join } from "node:path";
import type { Expansion } from "../../kit/mcp-config/credentials.ts";
import type { ConfigTable, SERVER_TABLES } from "../../kit/mcp-config/entries.ts";
import type { ReferenceSpelling } from "./references.ts";

type Variables = Readonly<Record<string, string | undefined>>;

export interface Client {
  readonly id: string;
  readonly name: string;
  /** The table of servers. */
  readonly table: (typeof SERVER_TABLES)[number];
  readonly projectFile: string;
  userFile(home: string, env: Variables): string;
  readonly spelling: ReferenceSpelling;
  readonly expands: Expansion;
  /** What Unseen's own entry needs besides its command. */
  readonly settings?: ConfigTable;
  readonly serverFlags?: readonly string[];
  /** What the user does after an install. */
  readonly next: string;
}

export const CLIENTS: readonly Client[] = [
  {
    id: "claude",
    name: "Claude Code",
    table: "mcpServers",
    projectFile: ".mcp.json",
    userFile: (home, env) => join(env.CLAUDE_CONFIG_DIR || home, ".claude.json"),
    spelling: "dollar",
    expands: "braced",
    next: "start claude here, and approve the server if it asks",
  },
  {
    id: "codex",
    name: "Codex",
    table: "mcp_servers",
    projectFile: ".codex/config.toml",
    userFile: (home, env) => join(env.CODEX_HOME || join(home, ".codex"), "config.toml"),
    spelling: "dollar",
    expands: "none",
    // Its default would give up on a run long before our own limit of an hour.
    settings: { tool_timeout_sec: 3630 },
    next: "start codex here; it reads a project's config once you trust the project",
  },
  {
    id: "cursor",
    name: "Cursor",
    table: "mcpServers",
    projectFile: ".cursor/mcp.json",
    userFile: (home) => join(home, ".cursor/mcp.json"),
    spelling: "braces",
    expands: "braced",
    // It does not promise to start a server in the project's folder.
    serverFlags: ["--root", `\${workspaceFolder}`],
    next: "turn the server on in Cursor's MCP settings",
  },
  {
    id: "vscode",
    name: "VS Code",
    table: "servers",
    projectFile: ".vscode/mcp.json",
    userFile(home, env) {
      const linux = env.XDG_CONFIG_HOME || join(home, ".config");
      return join(
        process.platform === "darwin" ? join(home, "Library/Application Support") : linux,
        "Code/User/mcp.json",
      );
    },
    spelling: "braces",
    expands: "braced",
    settings: { type: "stdio" },
    next: "start it from MCP: List Servers",
  },
  {
    id: "gemini",
    name: "Gemini CLI",
    table: "mcpServers",
    projectFile: ".gemini/settings.json",
    userFile: (home) => join(home, ".gemini/settings.json"),
    spelling: "braces",
    expands: "both",
    next: "start gemini here, in a folder that it trusts",
  },
];

/** For a file that is named on the command line and belongs to none of the above. */
export const OTHER_CLIENT = { id: "other", spelling: "braces", expands: "braced" } as const;

export type Dialect = Pick<Client, "id" | "spelling" | "expands">;
