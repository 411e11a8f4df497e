import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { count, localTime } from "../../kit/cli/output.ts";
import { readStatus, type Status } from "../../project/status.ts";
import { formatAddress } from "../../vault/listing.ts";

export function register(program: UnseenCommand): void {
  program
    .command("status")
    .description("show the vault, its lock and this folder's project; works while locked")
    .examples("unseen status", "unseen status --json")
    .action(action(status));
}

async function status(context: Context): Promise<void> {
  const { out } = context;
  const state = await readStatus(context, context.flags);
  const { project, environment, folder } = state;
  const where = project && environment && formatAddress({ project, environment, folder: folder ?? "" });
  const rows = [
    ["vault", state.initialized ? state.vault : `none in ${context.home}`],
    ["store", state.store],
    ["lock", (state.initialized || !state.locked) && lockText(state)],
    ["project", where],
    ["unseen.toml", state.manifest && `${state.manifest} (${state.trusted ? "trusted" : "not trusted"})`],
    [
      "holds",
      state.secrets !== null && `${count(state.secrets, "secret")} (${state.bound} bound), ${state.plain} plain`,
    ],
    ["missing", state.missing.join(", ")],
  ].flatMap(([label, text]) => (text ? [[{ text: `${label}`, style: "dim" as const }, text]] : []));
  out.result(state, () => out.table([], rows));
  if (state.problem) out.note([state.problem.message, state.problem.hint].filter(Boolean).join("; "));
}

function lockText({ locked, unlocked_by, unlocked_until }: Status): string {
  if (locked) return "locked";
  return unlocked_until ? `unlocked until ${localTime(unlocked_until)} (${unlocked_by})` : `opened by ${unlocked_by}`;
}
