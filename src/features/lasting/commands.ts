/** The subcommands for sandboxes that last. What they do is loaded only when one runs, since `sandbox --` loads this. */
import type { ParseOptionsResult } from "commander";
import { action, type Context, UnseenCommand } from "../../kit/cli/command.ts";
import { withSandboxFlags } from "../../kit/cli/launch-flags.ts";

type Actions = typeof import("./actions.ts");

/** Its options may come before the sandbox's name or after it, and end where the command begins. */
class ExecCommand extends UnseenCommand {
  override parseOptions(args: string[]): ParseOptionsResult {
    const first = super.parseOptions(args);
    const [name, ...rest] = first.operands;
    if (name === undefined) return first;
    const { operands, unknown } = super.parseOptions(rest);
    return { operands: [name, ...operands], unknown };
  }
}

export function registerLasting(sandbox: UnseenCommand): void {
  const verb = (usage: string, description: string) => sandbox.command(usage).description(description);

  withMakingFlags(withSandboxFlags(verb("create <name>", "make a sandbox with a HOME of its own, and start it")))
    .option("--program <name>", "make this program visible; for an agent, allow its hosts too")
    .examples(
      "unseen sandbox create dev --allow registry.example.com --publish 3000",
      "unseen sandbox create agent --program claude",
      "unseen sandbox create ci --own TOKEN --bind TOKEN:api.example.com < token.txt",
    )
    .action(lazily("create"));

  verb("start <name>", "start a sandbox, resolving its secrets afresh")
    .examples("unseen sandbox start dev")
    .action(lazily("start"));

  const exec = new ExecCommand("exec").copyInheritedSettings(sandbox);
  sandbox.addCommand(exec);
  exec
    .description("run a command in a running sandbox")
    .usage("[options] <name> -- <command...>")
    .arguments("<name> <command...>")
    .passThroughOptions()
    .option("-d, --detach", "leave it running, with no input and no output")
    .option("--cwd <folder>", "where it starts (default: here if that is in the project, else the project)")
    .option("--no-redact", "leave all output as it is")
    .examples("unseen sandbox exec dev -- npm test", "unseen sandbox exec dev --detach -- npm run dev")
    .action(lazily("exec"));

  verb("stop <name>", "end all that runs in a sandbox, and keep its files")
    .examples("unseen sandbox stop dev")
    .action(lazily("stop"));

  verb("list", "list the sandboxes of every project")
    .option("--snapshots", "list snapshots instead")
    .examples("unseen sandbox list", "unseen sandbox list --snapshots")
    .action(lazily("list"));

  verb("set <name> <key>", "give a sandbox's own secret a new value, from a prompt or standard input")
    .option("--file <path>", "read the value from a file, verbatim")
    .examples("unseen sandbox set ci TOKEN")
    .action(lazily("set"));

  verb("snapshot <name> [snapshot]", "capture a sandbox's HOME (not its memory, and not the project)")
    .examples("unseen sandbox snapshot dev", "unseen sandbox snapshot dev tools-installed")
    .action(lazily("snapshot"));

  withMakingFlags(verb("restore <snapshot> [name]", "make a sandbox from a snapshot, or from a sandbox's newest"))
    .option("--replace", "if the sandbox exists, replace its HOME")
    .examples("unseen sandbox restore tools-installed second", "unseen sandbox restore dev --replace")
    .action(lazily("restore"));

  withMakingFlags(verb("fork <name> <new-name>", "make a sandbox with a copy of another's HOME"))
    .examples("unseen sandbox fork dev experiment")
    .action(lazily("forkFrom"));

  verb("rm <name>", "stop a sandbox, and remove its HOME and its own secrets")
    .option("--snapshot", "remove the snapshot of that name instead")
    .examples("unseen sandbox rm dev", "unseen sandbox rm --snapshot tools-installed")
    .action(lazily("remove"));
}

function withMakingFlags(command: UnseenCommand): UnseenCommand {
  return command
    .repeated("--own <key[=file]>", "a secret for this sandbox alone, from a prompt, standard input or a file")
    .option("--no-start", "leave it stopped");
}

function lazily(name: keyof Actions): (...args: unknown[]) => Promise<void> {
  return action(async (context: Context, ...args: unknown[]) => {
    const handler = (await import("./actions.ts"))[name];
    return (handler as (context: Context, ...args: unknown[]) => Promise<unknown>)(context, ...args);
  });
}
