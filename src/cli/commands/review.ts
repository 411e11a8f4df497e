import { errorCode } from "../../base/errors.ts";
import { someNames } from "../../base/text/messages.ts";
import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { count } from "../../kit/cli/output.ts";
import { openSession, openVault } from "../../kit/cli/unlocking.ts";
import { startSession } from "../../launch/session.ts";
import { hasTerminal } from "../../os/terminal/prompt.ts";
import { isTerminal } from "../../os/terminal/terminal.ts";
import type { Session } from "../../project/trust.ts";
import { formatAddress, listSecrets } from "../../vault/listing.ts";
import {
  adviceOn,
  applyReview,
  deliveryOf,
  needsPassword,
  openReview,
  type ReviewChoice,
  type ReviewItem,
  storedDataWarnings,
} from "../../vault/secrets/review.ts";
import { chooseOnScreen } from "../review-screen.ts";
import { agentGets } from "../secret-text.ts";

const PASSWORD_TRIES = 3;

export function register(program: UnseenCommand): void {
  program
    .command("review")
    .description("go through what each variable is, and how an agent gets it")
    .option("-y, --yes", "take every suggestion that widens nothing, without asking")
    .examples("unseen review", "unseen review --yes")
    .action(action(run));
}

/** Whether a person is there to be asked. */
export function isInteractive({ out, env }: Context): boolean {
  return !out.json && !env.CI && env.TERM !== "dumb" && isTerminal(0) && isTerminal(1) && hasTerminal();
}

/** Shows the table, and stores what the user saves. Returns the choices that are now in force. */
export async function reviewOnScreen(
  context: Context,
  session: Session,
  items: readonly ReviewItem[],
): Promise<Map<ReviewItem, ReviewChoice>> {
  const title = `How an agent gets the variables of ${formatAddress(session.workspace.address)}`;
  const choices = await chooseOnScreen(context.out, secretsFirst(items), title);
  if (!choices) return new Map();
  const asks =
    session.vault.unlockedBy === "cache" && [...choices].some(([item, choice]) => needsPassword(item, choice));
  await applyReview(asks ? await withPassword(context, session) : session, choices);
  const shown = [...choices].filter(([item, { plain }]) => plain && item.shaped).map(([{ key }]) => key);
  if (shown.length > 0) context.warn(`an agent can now read ${someNames(shown)}; unseen edit KEY --secret undoes that`);
  return choices;
}

/** A slip of the finger must not cost the user all that they chose. */
async function withPassword(context: Context, { workspace }: Session): Promise<Session> {
  for (let tries = 1; ; tries++) {
    try {
      return await startSession(await openVault(context, "review"), workspace, context);
    } catch (error) {
      if (errorCode(error) !== "ERR_WRONG_PASSWORD" || tries === PASSWORD_TRIES) throw error;
      context.out.tell("That is not the password.");
    }
  }
}

async function run(context: Context, { yes }: { yes?: boolean }): Promise<void> {
  const { out } = context;
  const session = await openSession(context);
  const { address } = session.workspace;
  using review = await openReview(session);
  const { items } = review;
  const asked = !yes && items.length > 0 && isInteractive(context);
  let choices = new Map<ReviewItem, ReviewChoice>();
  if (asked) choices = await reviewOnScreen(context, session, items);
  else if (yes) {
    choices = new Map(
      items.filter((item) => !needsPassword(item, item.suggestion)).map((item) => [item, item.suggestion]),
    );
    await applyReview(session, choices);
  }

  const rows = items.map((item) => {
    const secret = item.after(choices.get(item));
    const changed = agentGets(secret).text !== agentGets(item.after()).text;
    const suggested = agentGets(item.after(item.suggestion)).text;
    const pending = !choices.has(item) && suggested !== agentGets(secret).text;
    return { item, secret, changed, suggestion: pending ? suggested : null };
  });
  const warnings = storedDataWarnings(rows.filter(({ changed }) => changed).map(({ secret }) => secret));
  warnings.forEach(context.warn);
  const variables = rows.map(({ item: { key, folder, what }, secret, changed, suggestion }) => {
    return { ...secret, name: key, folder, what, delivery: deliveryOf(secret).kind, changed, suggestion };
  });
  out.result({ ...address, variables, warnings }, () => [
    ...out.table(
      ["KEY", "AN AGENT GETS", "SUGGESTED", "WHAT IT IS", ""],
      rows.map(({ item, secret, changed, suggestion }) => [
        item.key,
        agentGets(secret),
        suggestion ?? "",
        { text: item.what, style: "dim" },
        changed ? "changed" : "",
      ]),
    ),
    ...(asked || yes
      ? [`Changed ${count(rows.filter(({ changed }) => changed).length, "variable")} in ${formatAddress(address)}`]
      : []),
  ]);
  for (const { text, command } of adviceOn(asked && choices.size > 0 ? [] : items)) out.note(`${text}: ${command}`);
  const inherited = (await listSecrets(context.database, session.workspace)).flatMap(
    (each) => each.inherited_from ?? [],
  );
  for (const place of new Set(inherited)) out.note(`What is inherited from ${place} is reviewed there.`);
  if (!asked && !yes && rows.some(({ suggestion }) => suggestion))
    out.note("Run it on a terminal to choose, or with --yes to take the suggestions that widen nothing.");
}

function secretsFirst(items: readonly ReviewItem[]): ReviewItem[] {
  return items.toSorted((a, b) => Number(a.secret.kind === "plain") - Number(b.secret.kind === "plain"));
}
