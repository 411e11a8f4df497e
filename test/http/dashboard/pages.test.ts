import { afterAll, beforeAll, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import axe from "axe-core";
import { User } from "../../support/cli.ts";
import { canary, until } from "../../support/scratch.ts";
import { startUpstream } from "../../support/upstream.ts";
import { addRequests, showcase } from "./showcase.ts";
import { endedOnDispose, launchChromium, openDashboard, openTab, startUi } from "./support.ts";

const MARKUP = "<img/src=x/onerror=alert(1)>";

let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser.close());

test("the link leaves the address and works in no second browser; signing out and stopping both close the page", async () => {
  const user = await User.withVault();
  await using tab = await openDashboard(browser, user);
  expect(tab.page.url()).not.toContain("open=");
  expect(await tab.page.context().cookies()).toEqual([]);
  await using second = await openTab(browser, tab.ui.link);
  await second.page.getByText("This tab needs a new link").waitFor();

  const token = await tab.token();
  expect((await tab.ui.send("GET", "/projects", { token })).status).toBe(200);
  await tab.click("Sign out");
  await tab.page.getByText("You have signed out").waitFor();
  expect((await tab.ui.send("GET", "/projects", { token })).status).toBe(401);

  await using other = await openDashboard(browser, user);
  await other.click("Add secret");
  other.ui.child.kill();
  await other.page.getByText("The dashboard has stopped").waitFor();
  expect(await other.page.locator("input").count()).toBe(0);
});

test("the private file leads a browser into the dashboard, even of a vault with no project", async () => {
  const user = await User.withVault();
  await user.ok(["project", "rm", "shop"]);
  await using _ui = await startUi(user, { args: [], cwd: user.home, env: { BROWSER: "true" } });
  const [file] = new Bun.Glob("unseen-ui-*.html").scanSync({ cwd: user.vault, absolute: true });
  await using tab = await openTab(browser, `file://${file}`);
  await tab.click("New project");
  await tab.page.keyboard.type("blog\n");
  await tab.page.getByText("--project blog").waitFor();
});

test("the page's policy refuses markup made from a string, and inline style", async () => {
  await using tab = await openDashboard(browser, await User.withVault());
  const outcome = await tab.page.evaluate(async () => {
    const refused = new Promise((resolve) => document.addEventListener("securitypolicyviolation", resolve));
    document.body.setAttribute("style", "display: none");
    const { effectiveDirective } = await refused;
    const markup = await Promise.try(() => document.body.insertAdjacentHTML("beforeend", "<p>")).catch(
      ({ name }) => name,
    );
    return [effectiveDirective, markup];
  });
  expect(outcome).toEqual(["style-src-attr", "TypeError"]);
  await until(() => tab.faults.length >= 2);
  tab.faults.length = 0;
});

test("a guest's requests appear live and as text, and the allow button lets the running sandbox through", async () => {
  const user = await User.withVault({ API_KEY: canary() });
  await user.ok(["bind", "API_KEY", "api.example.test"]);
  using api = await startUpstream();
  using cdn = await startUpstream((_, response) => response.end("from the cdn"), { host: "cdn.example.test" });
  await using tab = await openDashboard(browser, user);
  await tab.page.keyboard.type("ga");
  await tab.page.getByText("No requests in this time").waitFor();

  const script = `: '\u202e'; curl -so /dev/null '${api.url}/${MARKUP}'; until curl -sk ${cdn.url}; do sleep 0.2; done`;
  const guest = user.spawn(["sandbox", ...api.flags, "--connect-to", cdn.connectTo, "--", "sh", "-c", script]);
  await using _ended = endedOnDispose(guest);
  const log = tab.region("Audit log");
  await log.getByRole("row", { name: /GET api.example.test.*API_KEY/ }).waitFor();
  expect(await log.textContent()).toContain(`: '\\u{202e}'; curl -so /dev/null '${api.url}/${MARKUP}'`);
  expect(await log.locator("img").count()).toBe(0);

  await tab.click("Allow cdn.example.test");
  await tab.confirm();
  expect(await guest.stdout.text()).toBe("from the cdn");
  await tab.page.getByText("Allowed now").waitFor();
  await until(async () =>
    /With a secret1Passed2Refused[1-9]/.test(await tab.region("Requests over time").textContent()),
  );
  expect(await tab.page.locator(".chart-bar .series-refused").count()).toBeGreaterThan(0);
});

test("a request waits in the dashboard until it is denied, or approved with the password", async () => {
  const user = await User.withVault({ API_KEY: canary() });
  await user.ok(["bind", "API_KEY", "api.example.test", "--ask"]);
  using api = await startUpstream();
  await using tab = await openDashboard(browser, user);
  const script = `for path in first second; do curl -so /dev/null -w '%{http_code} ' ${api.url}/$path -d '${MARKUP}'; done`;
  const guest = user.spawn(["sandbox", ...api.flags, "--", "sh", "-c", script]);
  await using _ended = endedOnDispose(guest);
  await until(async () => (await tab.page.title()) === "(1) Secrets · Unseen");

  await tab.go("Activity");
  await tab.click("Deny");
  await tab.region("Waiting for approval").getByText("/second").waitFor();
  await tab.click("Review");
  await tab.dialog.getByText(MARKUP).waitFor();
  expect(api.requests).toEqual([]);
  await tab.confirm();
  expect(await guest.stdout.text()).toBe("403 200 ");
  expect(api.requests.map(({ url }) => url)).toEqual(["/second"]);
});

test("a sandbox shows its wall and network, or a warning, and can be stopped and started", async () => {
  const user = await User.withVault();
  await using stack = new AsyncDisposableStack();
  for (const [name, ...flags] of [
    ["walled", "--backend", "bwrap"],
    ["open", "--backend", "none"],
  ]) {
    stack.defer(() => user.run(["sandbox", "stop", name]));
    await user.ok(["sandbox", "create", name, ...flags]);
  }
  await using tab = await openDashboard(browser, user);
  await tab.go("Sandboxes");
  const [walled, open] = [tab.region("walled"), tab.region("open")];
  expect(await walled.textContent()).toMatch(/Running.*bwrap.*Brokered/);
  expect(await open.textContent()).toMatch(/No wall.*Unconfined/);
  expect([await walled.getByRole("status").count(), await open.getByRole("status").count()]).toEqual([0, 1]);

  await tab.click("Stop", walled);
  await tab.submit("Stop");
  await walled.getByText("Stopped").waitFor();
  await tab.click("Start", walled);
  await walled.getByText("Running").waitFor();
});

test("an MCP server is protected, added, mended when its secret is missing, tested and removed", async () => {
  const [plaintext, value] = [canary(), canary("long-canary")];
  const user = await User.withVault({ GONE: canary(), PRESENT: value });
  const config = user.write(
    ".mcp.json",
    JSON.stringify({ mcpServers: { old: { command: "true", env: { API_KEY: plaintext } } } }),
  );
  await using tab = await openDashboard(browser, user);
  const { page, dialog } = tab;
  await tab.go("MCP servers");
  await page.getByText("1 credential in plain text").waitFor();
  expect(await (await tab.ui.send("GET", "/mcp", { token: await tab.token() })).text()).not.toContain(plaintext);
  await tab.click("Protect");
  await tab.confirm();
  await page.getByText("Protected", { exact: true }).waitFor();
  expect(readFileSync(config, "utf8")).not.toContain(plaintext);

  await tab.click("Add server");
  await dialog.getByLabel("Name").fill("tools");
  await dialog.getByLabel("Command or URL").fill(`"${process.execPath}" '${join(import.meta.dir, "tool-server.ts")}'`);
  await tab.click("Give it a secret");
  await dialog.getByLabel("Secret", { exact: true }).selectOption("GONE");
  await dialog.getByLabel("Variable").fill("TOKEN");
  await tab.confirm();
  await user.ok(["rm", "GONE"]);
  await page.reload();
  const card = tab.region("tools in Claude Code");
  await card.getByText("There is no secret named GONE").waitFor();

  await tab.click("Change GONE");
  await dialog.getByText("shop/dev has no secret named GONE").waitFor();
  await dialog.getByLabel("Secret", { exact: true }).selectOption("PRESENT");
  await tab.confirm();
  await tab.click("Test", card);
  await tab.confirm();
  await card.getByText(`token_of_${value.length}`).waitFor();

  await tab.click("Remove the server", card);
  await tab.confirm();
  expect(Object.keys(JSON.parse(readFileSync(config, "utf8")).mcpServers)).toEqual(["old"]);
});

test("every page passes axe's checks in both themes, and fits a phone", async () => {
  const user = await showcase();
  await addRequests(user);
  await using tab = await openDashboard(browser, user);
  const { page } = tab;
  await page.evaluate(axe.source);
  const violations = () =>
    page.evaluate(async () => {
      const { violations } = await window.axe.run({ preload: false, resultTypes: ["violations"] });
      return violations.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
    });
  const views = [
    ["Activity", () => tab.click("Reveals").then(() => page.getByText("No reveals yet").waitFor())],
    ["Sandboxes", () => page.getByText("No lasting sandboxes").waitFor()],
    ["MCP servers", () => page.getByText("Cannot start").waitFor()],
    ["Secrets", () => tab.click("STRIPE_KEY").then(() => page.getByText("v1").first().waitFor())],
  ];
  for (const [colorScheme, width] of [
    ["light", 1360],
    ["dark", 360],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    await page.locator(`[data-theme=${colorScheme}]`).waitFor();
    for (const [name, reach] of views) {
      await tab.go(name);
      await reach();
      expect([name, await violations()]).toEqual([name, []]);
      expect(
        await page
          .locator("html, main, nav")
          .evaluateAll((all) => all.filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.tagName)),
      ).toEqual([]);
    }
  }
  await tab.click("Edit");
  expect(await violations()).toEqual([]);
});
