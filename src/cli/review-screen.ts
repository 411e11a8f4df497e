/** The table in which the user changes, with a key each, how an agent gets their variables. It stores nothing. */

import type { Binding } from "../base/binding.ts";
import { UnseenError } from "../base/errors.ts";
import { isReal } from "../base/guest-delivery.ts";
import { inert, type Output } from "../kit/cli/output.ts";
import { openScreen, type Screen } from "../os/terminal/prompt.ts";
import { hostBindings } from "../protocols/kinds.ts";
import {
  deliveryOf,
  needsPassword,
  type ReviewChoice,
  type ReviewItem,
  storedDataWarnings,
} from "../vault/secrets/review.ts";
import { agentGets } from "./secret-text.ts";

const LEGEND = [
  "p plain  s stand-in  b bind  r real  f real, as a file  w withhold  a automatic",
  "↑ ↓ move  Enter save  q leave as it is",
];
const REALLY_LEAVE = "Press q again to drop your changes, or Enter to save them.";
const MOVES: Readonly<Record<string, number>> = {
  ...{ j: 1, "\x1b[B": 1, "\x1bOB": 1, k: -1, "\x1b[A": -1, "\x1bOA": -1 },
  ...{ "\x1b[6~": 10, "\x1b[5~": -10, G: Number.POSITIVE_INFINITY, g: Number.NEGATIVE_INFINITY },
};
const AGENT_KEYS = { s: "stand-in", r: "real", f: "file", w: "withhold", a: "auto" } as const;
const [ENTER, ESCAPE] = [["\r", "\n"], "\x1b"];

/** Starts from the suggestions. Undefined if the user left without saving. */
export async function chooseOnScreen(
  out: Output,
  items: readonly ReviewItem[],
  title: string,
): Promise<Map<ReviewItem, ReviewChoice> | undefined> {
  const choices = new Map(items.map((item) => [item, item.suggestion]));
  using screen = openScreen();
  let [at, message] = [0, ""];
  const draw = (status: string): void => screen.draw(frame(out, { title, choices, at, status, ...screen.size() }));
  for (;;) {
    const item = items[at] as ReviewItem;
    draw(message || remark(item, choices.get(item) ?? {}));
    const key = await screen.key();
    const edited = [...choices].some(([each, choice]) => choice !== each.suggestion);
    if (ENTER.includes(key)) return choices;
    if (key === "q" && (!edited || message === REALLY_LEAVE)) return undefined;
    message = key === "q" ? REALLY_LEAVE : "";
    at = Math.max(0, Math.min(items.length - 1, at + (MOVES[key] ?? 0)));
    try {
      const bindings = key === "b" ? await askForBindings(screen, item, draw) : undefined;
      const choice = choiceFor(item, key, bindings);
      if (choice) choices.set(item, choice);
    } catch (error) {
      if (!(error instanceof UnseenError) || error.code === "ERR_CANCELLED") throw error;
      message = error.message;
    }
  }
}

/** Only what differs from what is stored is in a choice. */
function choiceFor(
  { secret }: ReviewItem,
  key: string,
  bind: readonly Binding[] | undefined,
): ReviewChoice | undefined {
  const wanted = Object.hasOwn(AGENT_KEYS, key) ? AGENT_KEYS[key as keyof typeof AGENT_KEYS] : undefined;
  if (!wanted && !bind && key !== "p") return undefined;
  const agent = (wanted ?? "auto") === secret.agent ? undefined : (wanted ?? "auto");
  if (wanted === "withhold") return { agent };
  if (secret.sign_only && wanted !== "auto") throw new UnseenError("ERR_SIGN_ONLY", `${secret.key} is sign-only`);
  const isPlain = secret.kind === "plain";
  if (key === "p" && secret.reference !== null)
    throw new UnseenError("ERR_INVALID_VALUE", "a reference cannot be plain");
  if (key === "p") return { agent, plain: isPlain ? undefined : true };
  if (wanted === "auto" && (isPlain || secret.sign_only)) return { agent };
  return {
    agent,
    bind,
    plain: isPlain ? false : undefined,
    acceptStandIn: secret.stand_in === "accepted" ? undefined : true,
  };
}

async function askForBindings(
  screen: Screen,
  item: ReviewItem,
  draw: (status: string) => void,
): Promise<readonly Binding[] | undefined> {
  const usual = item.usual?.map(({ host }) => host).join(", ");
  let typed = "";
  for (let key = ""; !ENTER.includes(key); key = await screen.key()) {
    if (key === ESCAPE) return undefined;
    typed = key === "\x7f" || key === "\b" ? typed.slice(0, -1) : typed + (/^[ -~]$/.test(key) ? key : "");
    draw(`Host, then a header unless it is Authorization${usual ? ` (Enter for ${usual})` : ""}: ${typed}_`);
  }
  const [host, header] = typed.trim().split(/ +/);
  if (!host) return item.usual;
  const bindings = hostBindings([host], { header });
  const obstacle = bindings.map(item.whyNotBound).find(Boolean);
  if (obstacle) throw new UnseenError("ERR_INVALID_BINDING", obstacle);
  return bindings;
}

function remark(item: ReviewItem, choice: ReviewChoice): string {
  const after = item.after(choice);
  if (isReal(after.agent) && after.kind === "secret")
    return "An agent can read the real value, and send it to any host that it may reach.";
  if (choice.plain && item.shaped)
    return "This has the form of a credential. As a plain variable, an agent reads it as it is.";
  if (choice.plain) return "A plain value is shown, handed to every command and never redacted.";
  if (storedDataWarnings([after]).length > 0)
    return "Data encrypted or hashed under the stand-in will not open under the real value.";
  if (item.advice && !choice.bind) return item.advice.text;
  return deliveryOf(after).kind === "stand-in"
    ? "A made-up value of the same form. If a service checks it, bind it with b."
    : "";
}

interface View {
  readonly title: string;
  readonly choices: ReadonlyMap<ReviewItem, ReviewChoice>;
  readonly at: number;
  readonly status: string;
  readonly rows: number;
  readonly columns: number;
}

function frame(out: Output, { title, choices, at, status, rows, columns }: View): string[] {
  const third = Math.floor((columns - 6) / 3);
  const fit = (text: string, width: number): string => (text.length > width ? `${text.slice(0, width - 1)}…` : text);
  const cells = [...choices].map(([item, choice]) => {
    const [before, after] = [agentGets(item.after()), agentGets(item.after(choice))];
    const gets =
      after.text === before.text ? after : { text: `${after.text} (was ${before.text})`, style: "yellow" as const };
    return [
      fit(item.key, third + 4),
      { ...gets, text: fit(gets.text, third + 4) },
      { text: item.what, style: "dim" as const },
    ];
  });
  const [head = "", ...body] = out.table(["KEY", "AN AGENT GETS", "WHAT IT IS"], cells);
  const room = Math.max(1, rows - LEGEND.length - 6);
  const top = Math.max(0, Math.min(body.length - room, at - Math.floor(room / 2)));
  const shown = body
    .slice(top, top + room)
    .map((line, index) => `${top + index === at ? out.paint("bold", ">") : " "} ${line}`);
  const asks = [...choices].some(([item, choice]) => needsPassword(item, choice)) ? "; saving takes the password" : "";
  return [
    `${out.paint("bold", inert(title))} ${out.paint("dim", `(${at + 1} of ${body.length}${asks})`)}`,
    `  ${head}`,
    ...shown,
    "",
    ...[...Bun.wrapAnsi(inert(status), columns).split("\n"), ""].slice(0, 2),
    ...LEGEND.map((line) => out.paint("dim", line)),
  ];
}
