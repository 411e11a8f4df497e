import { resolve } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { registerClientCommands } from "../../features/mcp-clients/commands.ts";
import { type UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { action, type Context } from "../../kit/cli/context.ts";
import { type ServerFlags, withServerFlags } from "../../kit/cli/mcp-flags.ts";

interface WrapFlags {
  readonly url?: string;
  readonly header?: string[];
  readonly sse?: boolean;
}

/** These have a status of their own. Any other failure of ours is 125, to tell it from the server's. */
const OWN_STATUS = ["ERR_USAGE", "ERR_COMMAND_NOT_EXECUTABLE", "ERR_COMMAND_NOT_FOUND"];

export function register(program: UnseenCommand): void {
  const mcp = program
    .command("mcp")
    .description("serve an agent tools that cannot return a value; keep MCP configs free of credentials");
  withServerFlags(mcp)
    .examples("unseen mcp install claude", "unseen mcp --sign WEBHOOK_SECRET --allow-env staging")
    .action(action(serve));
  registerClientCommands(mcp);
  mcp
    .command("wrap")
    .description("start another server with its secret references filled, and redact what it says")
    .usage("[options] (-- <command...> | --url <url>)")
    .argument("[command...]")
    .passThroughOptions()
    .option("--url <url>", "an HTTP server, in place of a command")
    .repeated("--header <name: text>", "a header for it, with references")
    .option("--sse", "it speaks the older protocol, HTTP with SSE")
    .examples(
      "GITHUB_TOKEN='{{secret:GITHUB_TOKEN}}' unseen mcp wrap -- github-mcp-server stdio",
      "unseen mcp wrap --url https://mcp.example.com/mcp --header 'Authorization: Bearer {{secret:TOKEN}}'",
    )
    .action(action(wrap));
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
  await server.serve({ user: { env, warn, cwd: folder }, flags, environments: allowEnv }, request);
}

async function wrap(context: Context, argv: string[], { url, header = [], sse }: WrapFlags): Promise<number> {
  if (argv.length > 0 ? url !== undefined || header.length > 0 || sse : url === undefined)
    throw usageError("wrap takes a command, or --url with its headers", "see unseen mcp wrap --help");
  try {
    if (url === undefined) {
      const { wrapCommand } = await import("../../features/mcp-clients/wrap.ts");
      return await wrapCommand(context, context.flags, argv);
    }
    const { wrapRemote } = await import("../../features/mcp-clients/bridge.ts");
    await wrapRemote(context, context.flags, { url, headers: header, sse });
    return 0;
  } catch (error) {
    if (!(error instanceof UnseenError) || OWN_STATUS.includes(error.code)) throw error;
    context.out.labelled("error", "red", error.message);
    if (error.hint) context.out.labelled("hint", "yellow", error.hint);
    return 125;
  }
}
