import { diagnose } from "../../features/doctor/diagnose.ts";
import { checkServers } from "../../features/mcp-clients/configured.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { findingLines } from "../../kit/cli/findings.ts";

export function register(program: UnseenCommand): void {
  program
    .command("doctor")
    .description("check the vault, this project and the wall, and say how to mend what is wrong")
    .option("--image <image>", "also try the container back end, with this image")
    .examples("unseen doctor")
    .action(action(doctor));
}

async function doctor(context: Context, { image }: { image?: string }): Promise<number> {
  const { out } = context;
  const { findings, backend } = await diagnose(context, { image, checks: { mcp: checkServers } });
  const ok = findings.every(({ status }) => status !== "error");
  out.result({ ok, backend, checks: findings }, () => findingLines(out, findings));
  return ok ? 0 : 1;
}
