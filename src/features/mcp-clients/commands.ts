/**
 * Keeps credentials out of MCP clients' configs, and gives them to the servers that refer to them. A config's text and
 * a server's output are distrusted: neither is shown unless masked or redacted, and no edit writes a credential.
 */

import { Argument } from "commander";
import { UnseenError } from "../../base/errors.ts";
import { action, type Context, UnseenCommand, usageError, wholeNumber } from "../../kit/cli/command.ts";
import { withServerFlags } from "../../kit/cli/launch-flags.ts";
import { count, inert, type Output } from "../../kit/cli/output.ts";
import { openVault } from "../../kit/cli/unlocking.ts";
import type { Vault } from "../../vault/vault.ts";
import { CLIENTS, type Client } from "./clients.ts";
import type { Protected } from "./protect.ts";

interface EditFlags {
  readonly user?: boolean;
  readonly portable?: boolean;
  readonly dryRun?: boolean;
}

const PORTABLE = "write the command as plain unseen, with no path of this machine, for a file that is committed";
const MACHINE_PATH = "A project's file now names a path of this machine. To commit it, run this again with --portable.";

interface WrapFlags {
  readonly url?: string;
  readonly header?: string[];
  readonly sse?: boolean;
}

/** These have a status of their own. Any other failure of ours is 125, to tell it from the server's. */
const OWN_STATUS = ["ERR_USAGE", "ERR_COMMAND_NOT_EXECUTABLE", "ERR_COMMAND_NOT_FOUND"];

export function registerClientCommands(mcp: UnseenCommand): void {
  mcp
    .command("install")
    .description("add this server to a client's config")
    .usage("[options] <client> [-- <server flags...>]")
    .addArgument(new Argument("<client>").choices(CLIENTS.map(({ id }) => id)))
    .argument("[flags...]", "flags for unseen mcp, after --")
    .option("--user", "for every project, in the user's config")
    .option("--portable", PORTABLE)
    .option("--dry-run", "change nothing")
    .examples("unseen mcp install claude", "unseen mcp install codex --user -- --sign WEBHOOK_SECRET")
    .action(action(install));

  mcp
    .command("protect")
    .description("move the credentials in clients' configs into the vault, and wrap their servers")
    .argument("[file]", "one config; the default is this project's and your own, for every known client")
    .option("--portable", PORTABLE)
    .option("--dry-run", "show the changes, masked, and make none")
    .examples("unseen mcp protect --dry-run", "unseen mcp protect .cursor/mcp.json")
    .action(action(protect));

  mcp
    .command("list")
    .description("list the configured servers, their references and their plaintext credentials; works while locked")
    .argument("[file]")
    .examples("unseen mcp list")
    .action(action(list));

  mcp
    .command("test")
    .description("start a configured server, list its tools and stop it")
    .argument("<server>")
    .option("--file <path>", "the config to take it from; the default is the first that has it")
    .option("--timeout <seconds>", "how long to wait for it", wholeNumber(1, 600), 60)
    .examples("unseen mcp test github")
    .action(action(test));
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
}

async function install(context: Context, id: string, serverFlags: string[], options: EditFlags): Promise<void> {
  const { out } = context;
  // A mistake here would otherwise show only in the client's log.
  withServerFlags(new UnseenCommand("unseen mcp")).exitOverride().parse(serverFlags, { from: "user" });
  const { installServer } = await import("./edit.ts");
  const { addressFlags } = await import("./configs.ts");
  const client = CLIENTS.find((each) => each.id === id) as Client;
  const flags = [...addressFlags(context.flags), ...serverFlags];
  const done = installServer(context, { ...options, client, flags, scope: options.user ? "user" : "project" });
  const verb = { added: "added to", updated: "updated in", unchanged: "already in" }[done.outcome];
  const would = options.dryRun && done.outcome !== "unchanged" ? "would be" : "is";
  out.result(done, () => `The server ${would} ${verb} ${done.file}: ${[done.command, ...done.args].join(" ")}`);
  if (context.env.UNSEEN_STORE)
    out.warn("UNSEEN_STORE may hold a password, so it was not written; the client must pass it to the server itself");
  if (options.dryRun) return;
  if (done.scope === "project" && !options.portable) out.note(MACHINE_PATH);
  out.note(`Next: unseen unlock, then ${client.next}.`);
}

async function protect(context: Context, file: string | undefined, options: EditFlags): Promise<number> {
  const { out } = context;
  const { findConfigs } = await import("./configs.ts");
  const { protectConfig } = await import("./protect.ts");
  let opening: Promise<Vault> | undefined;
  const vault = (): Promise<Vault> => (opening ??= openVault(context));
  const request = { ...options, user: context, flags: context.flags, vault, database: () => context.database };
  const configs = findConfigs(context, file);
  const files: Protected[] = [];
  const failed: { file: string; code: string; message: string; hint?: string }[] = [];
  for (const config of configs) {
    try {
      files.push(await protectConfig(config, request));
    } catch (error) {
      // One broken file does not keep the others in the clear. A vault that does not open stops them all.
      await opening;
      if (configs.length === 1 || !(error instanceof UnseenError) || error.code === "ERR_NO_VAULT") throw error;
      failed.push({ file: config.path, code: error.code, message: error.message, hint: error.hint });
    }
  }

  const moved = files.flatMap(({ servers }) => servers.flatMap(({ secrets }) => secrets)).length;
  const summary = `${options.dryRun ? "Would move" : "Moved"} ${count(moved, "credential")} from ${count(files.length, "config")}.`;
  out.result({ dry_run: options.dryRun === true, files, failed }, () => [
    ...files.flatMap((each) => describe(out, each)),
    summary,
  ]);
  for (const each of files) for (const line of [...each.warnings, ...each.remaining]) out.warn(`${each.file}: ${line}`);
  for (const { message, hint } of failed) out.labelled("error", "red", hint ? `${message} (${hint})` : message);
  if (moved > 0 && !options.dryRun) {
    const inProject = configs.some(
      ({ path, scope }) => scope === "project" && files.some((each) => each.file === path && each.servers.length > 0),
    );
    if (inProject && !options.portable) out.note(MACHINE_PATH);
    out.note("Restart the clients. Their servers now need the vault open: unseen unlock");
    out.note("A credential that was ever committed, or read by an agent, should be replaced.");
  }
  return failed.length > 0 || files.some(({ remaining }) => remaining.length > 0) ? 1 : 0;
}

function describe(out: Output, { file, servers }: Protected): string[] {
  return servers.flatMap(({ name, address, secrets, diff }) => [
    out.paint("bold", inert(`${file}: ${name}`)),
    ...diff.map((line) => `  ${out.paint(line.startsWith("+") ? "green" : "red", inert(line))}`),
    ...secrets.map(({ key, created, hosts }) => {
      return `  ${key}: ${created ? "new" : "already"} in ${address}, ${hosts.length > 0 ? `bound to ${hosts.join(", ")}` : "not bound"}`;
    }),
    "",
  ]);
}

async function list(context: Context, file: string | undefined): Promise<void> {
  const { out } = context;
  const { listServers } = await import("./configured.ts");
  const servers = await listServers(context, file);
  const rows = servers.map(({ name, file: path, references, missing, plaintext, problem }) => {
    const troubles = [plaintext > 0 && `${count(plaintext, "credential")} in the clear`, problem];
    const text = [...troubles, ...missing.map((key) => `${key} is not set`)].filter(Boolean).join("; ");
    return [name, path, references.join(", "), { text, style: "red" } as const];
  });
  out.result(servers, () => out.table(["SERVER", "FILE", "SECRETS", "PROBLEM"], rows));
  if (rows.length === 0) out.note("No MCP client here has a server.");
}

async function test(context: Context, name: string, flags: { file?: string; timeout: number }): Promise<void> {
  const { findServer } = await import("./configured.ts");
  const { probeServer } = await import("./probe.ts");
  const probed = await probeServer(context, findServer(context, name, flags.file), flags.timeout * 1000);
  const { file, tools } = probed;
  context.out.result(probed, () =>
    [`${name} (${file}) answers, with ${count(tools.length, "tool")}`, ...tools.map((tool) => `  ${tool}`)].map(inert),
  );
}

async function wrap(context: Context, argv: string[], { url, header = [], sse }: WrapFlags): Promise<number> {
  if (argv.length > 0 ? url !== undefined || header.length > 0 || sse : url === undefined)
    throw usageError("wrap takes a command, or --url with its headers", "see unseen mcp wrap --help");
  try {
    if (url === undefined) {
      const { wrapCommand } = await import("./wrap.ts");
      return await wrapCommand(context, context.flags, argv);
    }
    const { wrapRemote } = await import("./remote.ts");
    await wrapRemote(context, context.flags, { url, headers: header, sse });
    return 0;
  } catch (error) {
    if (!(error instanceof UnseenError) || OWN_STATUS.includes(error.code)) throw error;
    context.out.labelled("error", "red", error.message);
    if (error.hint) context.out.labelled("hint", "yellow", error.hint);
    return 125;
  }
}
