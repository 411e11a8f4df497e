import { Option, type ParseOptionsResult } from "commander";
import { registerLasting } from "../../features/lasting/commands.ts";
import { action, type Context, UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { BACKENDS, withSandboxFlags } from "../../kit/cli/launch-flags.ts";
import { describeDeliveries, reportGuestOutcome, reportRefused, undecided, withHosts } from "../../kit/cli/report.ts";
import { openSession } from "../../kit/cli/unlocking.ts";
import type { SandboxRequest } from "../../launch/request.ts";
import { openSandbox, type Sandbox } from "../../launch/sandbox.ts";
import { runAttached } from "../../os/process/attach.ts";
import { EXTENSIONS } from "../extensions.ts";

interface SandboxFlags extends Omit<SandboxRequest, "backend"> {
  readonly backend?: SandboxRequest["backend"] | "wasm";
  readonly redact: boolean;
  readonly quiet?: boolean;
  /** Set in the process that `--backend wasm` starts for the module. */
  readonly wasmRuntime?: boolean;
}

/** A word after `--` is a program, even if a subcommand has that name. */
class SandboxCommand extends UnseenCommand {
  override parseOptions(args: string[]): ParseOptionsResult {
    const parsed = super.parseOptions(args);
    const { operands, unknown } = parsed;
    if (unknown.length === 0 && args.at(-operands.length - 1) === "--") Object.assign(this, { commands: [] });
    const [verb] = operands;
    const early = this.options.find((option) => {
      return (
        option.helpGroupHeading !== "Global options:" && this.getOptionValueSource(option.attributeName()) === "cli"
      );
    });
    if (!early || !this.commands.some((command) => command.name() === verb)) return parsed;
    throw usageError(`${early.long} must come after ${verb}`, `to run a program named ${verb}, put -- before it`);
  }
}

export function register(program: UnseenCommand): void {
  const command = new SandboxCommand("sandbox").copyInheritedSettings(program);
  program.addCommand(command);
  command
    .description("run an agent behind a kernel wall, with placeholders that work only at bound hosts")
    .usage("[options] -- <command...>\n       unseen sandbox <create|start|exec|stop|list|...> <name>")
    .argument("<command...>")
    .passThroughOptions();
  withSandboxFlags(command, [...BACKENDS, "wasm"])
    .addOption(new Option("--wasm-runtime").hideHelp())
    .option("--no-redact", "leave all output as it is")
    .option("-q, --quiet", "print no start-up line and no summary")
    .examples(
      "unseen sandbox -- claude",
      "unseen sandbox --allow registry.example.com --publish 3000 -- npm run dev",
      "unseen sandbox -- sh -c 'curl -H \"Authorization: Bearer $API_KEY\" https://api.example.com/me'",
      "unseen sandbox create dev && unseen sandbox exec dev -- npm test",
    )
    .action(action(run));
  registerLasting(command.commandsGroup("Lasting sandboxes:"));
}

async function run(context: Context, argv: string[], flags: SandboxFlags): Promise<number> {
  const { out } = context;
  if (flags.wasmRuntime)
    return (await import("../../features/wasm/sandbox.ts")).serveAsRuntime(argv[0] ?? "", context.env);
  const sandbox = context.stack.use(await open(context, argv, flags));
  const { wall } = sandbox;
  for (const warning of wall.warnings) out.warn(warning);
  const backend = flags.backend === "wasm" ? flags.backend : wall.backend;
  if (!flags.quiet)
    out.tell(`unseen: sandbox ${sandbox.name} (${backend}); ${describeDeliveries(withHosts(sandbox.plan))}`, "dim");
  for (const notice of flags.quiet
    ? []
    : [...sandbox.masked, ...undecided(sandbox.plan), ...(sandbox.notice ? [sandbox.notice] : [])])
    out.tell(`unseen: ${notice}`, "dim");

  const redactor = flags.redact ? sandbox.redactor : undefined;
  const outcome = await runAttached(wall, sandbox.command(argv, context.cwd), {
    redactor,
    redactTerminal: true,
    walled: true,
  });
  await sandbox[Symbol.asyncDispose]();
  if (!flags.quiet) reportRefused(out, sandbox.refused(), sandbox.plan);
  return reportGuestOutcome(out, outcome);
}

async function open(context: Context, argv: string[], { backend, ...request }: SandboxFlags): Promise<Sandbox> {
  if (backend !== "wasm") {
    const purpose = { action: "sandbox", argv, program: argv[0], surface: "sandbox", extensions: EXTENSIONS } as const;
    return openSandbox(await openSession(context), { ...request, backend }, purpose);
  }
  const { checkWasmRequest, openWasmSandbox } = await import("../../features/wasm/sandbox.ts");
  checkWasmRequest(request, argv, context.cwd);
  const runtime = ["sandbox", "--wasm-runtime", ...(context.out.json ? ["--json"] : []), "--"];
  return openWasmSandbox(await openSession(context), request, { argv, runtime, extensions: EXTENSIONS });
}
