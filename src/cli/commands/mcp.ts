import { resolve } from "node:path";
import { registerClientCommands } from "../../features/mcp-clients/commands.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { type ServerFlags, withServerFlags } from "../../kit/cli/launch-flags.ts";
import { EXTENSIONS } from "../extensions.ts";

export function register(program: UnseenCommand): void {
  const mcp = program
    .command("mcp")
    .description("serve an agent tools that cannot return a value; keep MCP configs free of credentials");
  withServerFlags(mcp)
    .examples("unseen mcp install claude", "unseen mcp --sign WEBHOOK_SECRET --allow-env staging")
    .action(action(serve));
  registerClientCommands(mcp);
  // Set last, or the subcommands would inherit it.
  mcp.allowExcessArguments().hook("preAction", (_, running) => {
    if (running === mcp && mcp.args.length > 0) mcp.error(`'${mcp.args[0]}'`, { code: "commander.unknownCommand" });
  });
}

async function serve({ env, cwd, warn, flags }: Context, { allowEnv = [], root, ...request }: ServerFlags) {
  if (request.backend === "none") warn("with --backend none, the agent's commands can read the vault and your files");
  // A client with no folder open leaves its variable as written.
  const folder = root === undefined || /^\$\{\w+\}$/.test(root) ? cwd : resolve(cwd, root);
  const server = await import("../../features/mcp-server/server.ts");
  await server.serve({ user: { env, warn, cwd: folder }, flags, environments: allowEnv }, request, EXTENSIONS);
}
