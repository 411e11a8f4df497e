/** sh bin/bun test/http/dashboard/screenshots.ts FOLDER: a picture of every page and dialog, in both themes, full, empty and narrow. */
import { join } from "node:path";
import { User } from "../../support/cli.ts";
import { removeScratch } from "../../support/scratch.ts";
import { startUpstream } from "../../support/upstream.ts";
import { addRequests, showcase } from "./showcase.ts";
import { endedOnDispose, launchChromium, openTab, startUi } from "./support.ts";

const PAGES = ["Secrets", "Activity", "Sandboxes", "MCP servers"];
/** A page, and the buttons that lead from it to something more. */
const VIEWS = [
  ["Secrets", "STRIPE_KEY"],
  ["Secrets", "Add secret"],
  ["Secrets", "STRIPE_KEY", "Add binding"],
  ["Secrets", "Copy STRIPE_KEY"],
  ["Activity", "Review"],
  ["Activity", "Allow cdn.example.org"],
  ["MCP servers", "Change NOTION_TOKEN"],
  ["MCP servers", "Add server", "Give it a secret"],
];

async function photograph(browser, user, prefix, views) {
  await using ui = await startUi(user);
  await using tab = await openTab(browser, ui.link);
  const looks = { light: ["light", 1360], dark: ["dark", 1360], narrow: ["light", 390] };
  for (const [look, [colorScheme, width]] of Object.entries(looks)) {
    await tab.page.emulateMedia({ colorScheme });
    await tab.page.setViewportSize({ width, height: 860 });
    for (const [page, ...buttons] of [...PAGES.map((name) => [name]), ...views]) {
      await tab.go(page);
      for (const name of buttons) await tab.click(name);
      await tab.page.mouse.move(0, 0);
      await Bun.sleep(400);
      const name = [prefix, look, page, ...buttons].join("-").toLowerCase().replaceAll(" ", "-");
      await tab.page.screenshot({ path: join(process.argv[2], `${name}.png`) });
      await tab.page.keyboard.press("Escape");
    }
  }
  if (tab.faults.length > 0) throw new Error(tab.faults.join("\n"));
}

await using stack = new AsyncDisposableStack();
stack.defer(removeScratch);
const browser = stack.adopt(await launchChromium(), (each) => each.close());
await photograph(browser, await User.withVault(), "empty", []);

const user = await showcase();
const api = stack.use(await startUpstream(undefined, { host: "api.stripe.com" }));
stack.defer(() => user.run(["sandbox", "stop", "checkout-fix"]));
await user.ok(["sandbox", "create", "checkout-fix", ...api.flags]);
await user.ok(["sandbox", "create", "legacy", "--backend", "none"]);
await user.ok(["sandbox", "stop", "legacy"]);
await user.ok(["sandbox", "--", "git", "--version"]);
const refund = `while :; do curl -s ${api.url}/v1/refunds -d charge=ch_3Qx81 -d amount=4200; sleep 1; done`;
stack.use(endedOnDispose(user.spawn(["sandbox", "exec", "checkout-fix", "--", "sh", "-c", refund])));
await Bun.sleep(1000);
await addRequests(user);
await photograph(browser, user, "full", VIEWS);
