import type { UnseenCommand } from "../../kit/cli/command.ts";
import { action, type Context } from "../../kit/cli/context.ts";
import { findingLines } from "../../kit/cli/findings.ts";
import { vaultIfUnlocked } from "../../kit/cli/unlocking.ts";
import type { Patient } from "./diagnose.ts";
import { diagnose } from "./diagnose.ts";

export function registerDoctor(program: UnseenCommand, checks: Patient["checks"]): void {
  program
    .command("doctor")
    .description("check the vault, this project and the wall, and say how to mend what is wrong")
    .option("--image <image>", "also try the container back end, with this image")
    .examples("unseen doctor")
    .action(action((context, { image }: { image?: string }) => doctor(context, { image, checks })));
}

async function doctor(context: Context, asked: Pick<Patient, "image" | "checks">): Promise<number> {
  const { out } = context;
  const { findings, backend } = await diagnose({
    user: context,
    ...asked,
    database: () => context.database,
    workspace: () => context.workspace(),
    vault: () => vaultIfUnlocked(context),
  });
  const ok = findings.every(({ status }) => status !== "error");
  out.result({ ok, backend, checks: findings }, () => findingLines(out, findings));
  return ok ? 0 : 1;
}
