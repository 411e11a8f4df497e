import { onFailure, UnseenError } from "../../base/errors.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { inert } from "../../kit/cli/output.ts";
import { openVault } from "../../kit/cli/unlocking.ts";
import { hasTerminal, promptLine } from "../../os/terminal/prompt.ts";
import type { Vault } from "../../vault/vault.ts";
import { ANSWERS, type Approval, type ApprovalAnswer, answerApproval, listApprovals } from "./pending.ts";

const OUTCOMES: Readonly<Record<ApprovalAnswer, string>> = {
  once: "Approved once",
  run: "Approved for this run",
  no: "Refused",
};
const POLL_MS = 200;
/** A line that comes sooner than this was typed before the question was on the screen. */
const TYPED_AHEAD_MS = 150;

export function register(program: UnseenCommand): void {
  program
    .command("approve")
    .description("answer the requests that wait for you (a yes needs the password)")
    .argument("[id]", "the request to answer; without it, each is shown as it comes")
    .argument("[answer]", "once, run (the same method and URL until the sandbox ends) or no")
    .option("--list", "list what waits, and answer nothing")
    .examples("unseen approve", "unseen approve --list --json", "unseen approve 3f9a1c07b2de once")
    .action(action(approve));
}

async function approve(context: Context, id?: string, given?: string, flags?: { list?: boolean }): Promise<void> {
  const { out, home } = context;
  if (id === undefined) {
    if (!flags?.list && !out.json && hasTerminal()) return await watch(context);
    const waiting = await listApprovals(home);
    if (waiting.length === 0) out.note("Nothing waits for approval.");
    return out.result(waiting, () => waiting.flatMap(describe));
  }
  const answer = ANSWERS.find((each) => each === given);
  if (!answer || flags?.list) {
    throw new UnseenError("ERR_USAGE", "an id takes an answer, and no --list", "unseen approve ID once|run|no");
  }
  const vault = await openVault(context, answer === "no" ? undefined : "approve");
  const approval = await answerApproval(vault, home, id, answer);
  out.result({ ...approval, answer }, () => `${OUTCOMES[answer]}: ${inert(target(approval))}`);
}

/** Asks for the password once, and stays until it is interrupted. */
async function watch(context: Context): Promise<never> {
  const vault = await openVault(context, "approve");
  for (let idle = false; ; ) {
    const [next] = await listApprovals(context.home);
    if (next) await decide(context, vault, next);
    else if (!idle) context.out.tell("Waiting for requests. Ctrl-C ends this.", "dim");
    else await Bun.sleep(POLL_MS);
    idle = !next;
  }
}

async function decide({ out, home, warn }: Context, vault: Vault, approval: Approval): Promise<void> {
  for (const line of ["", ...describe(approval)]) out.tell(line);
  const answer = await askUser();
  await answerApproval(vault, home, approval.id, answer).then(
    () => out.tell(OUTCOMES[answer], answer === "no" ? "red" : "green"),
    onFailure(({ message }) => warn(message)),
  );
}

async function askUser(): Promise<ApprovalAnswer> {
  for (;;) {
    const shown = performance.now();
    const typed = (await promptLine("Allow it? [o]nce, for this [r]un, [n]o: ")).trim().toLowerCase();
    const answer = ANSWERS.find((each) => each === typed || each[0] === typed);
    if (answer && performance.now() - shown >= TYPED_AHEAD_MS) return answer;
  }
}

/** The body comes first, so that a long one cannot push the rest off the screen. */
function describe(approval: Approval): string[] {
  const { id, sandbox, project, environment, keys, notes, body } = approval;
  const seconds = Math.max(0, Math.round((Date.parse(approval.expires_at) - Date.now()) / 1000));
  return [
    `${id} (${seconds} s left)`,
    ...(body === ""
      ? []
      : [body === null ? "  body     not shown: long, streamed or not text" : `  body     ${squeezed(body)}`]),
    ...notes.map((note) => `  note     ${squeezed(note)}`),
    `  sandbox  ${sandbox}, in ${project}/${environment}`,
    `  uses     ${keys.join(", ")}`,
    `  request  ${target(approval)}`,
  ].map(inert);
}

/** Runs of blanks could wrap a guest's text into what looks like a line of ours. */
function squeezed(text: string): string {
  return text.replace(/\s{2,}/g, " ");
}

function target({ method, host, path, query }: Approval): string {
  const url = `${path}${query && `?${query}`}`;
  return `${method} ${host}${url.replace(/[^\x21-\x7e]/gu, (other) => `\\u{${other.codePointAt(0)?.toString(16)}}`)}`;
}
