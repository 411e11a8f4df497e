import { explain, onCode } from "../../base/errors.ts";
import { LINK_MS } from "../../http/dashboard/admission.ts";
import { openInBrowser } from "../../http/dashboard/browser.ts";
import type { Dashboard } from "../../http/dashboard/dashboard.ts";
import { action, type Context, type UnseenCommand, wholeNumber } from "../../kit/cli/command.ts";
import { openVault } from "../../kit/cli/unlocking.ts";
import { isInForeground, isTerminal } from "../../os/terminal/terminal.ts";
import { stopRequested } from "./serve.ts";

interface UiFlags {
  port?: number;
  open: boolean;
}

export function register(program: UnseenCommand): void {
  program
    .command("ui")
    .description("open the dashboard in your browser, through a one-time link")
    .option("--port <port>", "the port on 127.0.0.1 (default: any free one)", wholeNumber(0, 65_535))
    .option("--no-open", "only print the link")
    .examples("unseen ui", "unseen ui --no-open --port 18889    # to forward over SSH")
    .action(action(ui));
}

async function ui(context: Context, { port = 0, open }: UiFlags): Promise<void> {
  const { Core } = await import("../../kit/http/core.ts");
  const { startDashboard } = await import("../../http/dashboard/dashboard.ts");
  // An untrusted unseen.toml would fail every request. Outside a project, the dashboard shows them all.
  await context.workspace().catch(onCode("ERR_NO_PROJECT"));
  using core = new Core({ vault: await openVault(context), user: context, address: context.flags });
  await using dashboard = startDashboard(core, port);

  // Reading the terminal would suspend a background job.
  const interactive = isTerminal(0) && isInForeground(0);
  const stopped = stopRequested();
  invite(context, dashboard, open);
  context.out.note(`It works once, within 2 minutes. ${interactive ? "Enter makes another; " : ""}Ctrl-C stops.`);
  if (interactive) process.stdin.on("data", () => invite(context, dashboard, open)).on("error", () => {});
  await stopped;
}

function invite(context: Context, dashboard: Dashboard, open: boolean): void {
  const traces = context.stack.use(new DisposableStack());
  const url = dashboard.newLink(() => traces.dispose());
  setTimeout(() => traces.dispose(), LINK_MS).unref();
  try {
    if (open) traces.use(openInBrowser(url, context));
  } catch (error) {
    context.warn(`no browser was opened: ${explain(error).message}`);
  }
  // One line under --json too, for a program that waits for it.
  context.out.write(`${context.out.json ? JSON.stringify({ url }) : url}\n`);
}
