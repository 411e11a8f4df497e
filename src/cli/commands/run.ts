import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { withDeliveryFlags } from "../../kit/cli/launch-flags.ts";
import { reportOutcome } from "../../kit/cli/report.ts";
import { openSession } from "../../kit/cli/unlocking.ts";
import { type RunRequest, runCommand, runIfInside } from "../../launch/run.ts";

export function register(program: UnseenCommand): void {
  const command = program
    .command("run")
    .description("run your own command with real values; output that is not a terminal is redacted")
    .usage("[options] -- <command...>")
    .argument("<command...>")
    .passThroughOptions();
  withDeliveryFlags(command)
    .option("--inherit-env", "keep your shell's environment, under the vault's variables")
    .option("--redact", "redact on a terminal too")
    .option("--no-redact", "leave all output as it is")
    .examples(
      "unseen run -- npm run dev",
      "unseen run --env prod -- sh -c 'psql \"$DATABASE_URL\"'",
      "unseen run --secret-file TLS_KEY -- sh -c 'serve --key \"$UNSEEN_SECRETS_DIR/TLS_KEY\"'",
    )
    .action(action(run));
}

async function run(context: Context, argv: string[], flags: Omit<RunRequest, "argv">): Promise<number> {
  await runIfInside(context, { ...flags, argv }, context.flags);
  const session = await openSession(context);
  return reportOutcome(context.out, await runCommand(session, { ...flags, argv }, () => context.stack.disposeAsync()));
}
