import { afterAll, beforeAll, expect, test } from "bun:test";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { putSecret } from "../../../src/vault/secrets/put.ts";
import { User } from "../../support/cli.ts";
import { canary, until } from "../../support/scratch.ts";
import { inVault, launchChromium, openDashboard } from "./support.ts";

let browser;
beforeAll(async () => {
  browser = await launchChromium();
});
afterAll(() => browser.close());

const stored = async (user, key) => (await user.ok(["get", key, "--reveal"])).stdout;
const namesIn = (page) => page.locator(".secret-name").allTextContents();
const listed = (page, names) => until(async () => Bun.deepEquals(await namesIn(page), names), `the list ${names}`);

test("a secret is added, edited, rolled back, deleted and brought back", async () => {
  const user = await User.withVault();
  await using tab = await openDashboard(browser, user);
  const { page, dialog } = tab;
  const [first, second] = [`-----BEGIN KEY-----\n${canary()}\n-----END KEY-----\n`, canary()];
  await page.getByText("No secrets in dev yet").waitFor();

  await page.keyboard.press("n");
  await page.keyboard.type("TLS KEY");
  await dialog.getByText("start with a letter").waitFor();
  await dialog.getByLabel("Name").fill("TLS_KEY");
  await dialog.getByLabel("Value", { exact: true }).fill(first);
  await dialog.getByLabel("Tags").fill("tls, live");
  await tab.submit("Save");
  await tab.region("TLS_KEY").waitFor();
  expect(await stored(user, "TLS_KEY")).toBe(first);

  await tab.click("Add secret");
  await dialog.getByLabel("Name").fill("TLS_KEY");
  await dialog.getByLabel("Value", { exact: true }).fill(canary());
  await page.keyboard.press("Enter");
  await dialog.getByText("TLS_KEY exists already").waitFor();
  await tab.submit("Cancel");

  await tab.click("Edit");
  await dialog.getByLabel("Description").fill("for the edge");
  await tab.submit("Save");
  await page.getByText("for the edge").waitFor();
  await page.keyboard.press("e");
  await dialog.getByLabel("New value").fill(`${second}\n`);
  await tab.submit("Save");
  const facts = { version: 2, length: second.length, tags: ["tls", "live"], description: "for the edge" };
  expect(await user.json(["get", "TLS_KEY"])).toMatchObject(facts);

  await tab.click("Restore version 1");
  await tab.submit("Restore");
  await tab.click("Delete");
  await tab.submit("Delete");
  await listed(page, []);
  await page.getByLabel("State").selectOption("Deleted");
  await tab.click("TLS_KEY");
  await tab.click("Bring back");
  await tab.submit("Restore");
  expect(await stored(user, "TLS_KEY")).toBe(first);
});

test("a value reaches the clipboard only after the password, and never the page", async () => {
  const value = canary();
  const user = await User.withVault({ API_KEY: value });
  await using tab = await openDashboard(browser, user);
  const { page, dialog } = tab;
  const clipboard = () => page.evaluate(() => navigator.clipboard.readText());
  await page.evaluate(() => {
    window.everShown = "";
    const look = () => (window.everShown += document.documentElement.outerHTML);
    new MutationObserver(look).observe(document, {
      subtree: true,
      childList: true,
      attributes: true,
      characterData: true,
    });
    return navigator.clipboard.writeText("before");
  });

  await tab.click("Copy API_KEY");
  await page.keyboard.type("wrong\n");
  await dialog.getByText("The master password is wrong").waitFor();
  expect(await clipboard()).toBe("before");
  await tab.confirm();
  expect(await clipboard()).toBe(value);

  const traces = await page.evaluate(
    () => window.everShown + JSON.stringify([sessionStorage, localStorage, location.href]),
  );
  expect(traces).toContain("Copy to clipboard");
  expect(traces).not.toMatch(new RegExp(`${value}|correct horse`));
  expect(await user.json(["audit", "--action", "reveal"])).toHaveLength(1);
  expect(await page.evaluate(() => document.activeElement.ariaLabel)).toBe("Copy API_KEY");
});

test("the binding editor changes one binding, and leaves its neighbour and its own other terms alone", async () => {
  const user = await User.withVault({ API_KEY: canary() });
  await user.ok(["bind", "API_KEY", "api.example.test", "--prefix", "", "--in", "query:key", "--method", "GET"]);
  const bindings = async () => (await user.json(["get", "API_KEY"])).bindings;
  const [original] = await bindings();
  await using tab = await openDashboard(browser, user);
  const { dialog } = tab;
  await tab.click("API_KEY");

  await tab.click("Add binding");
  await dialog.getByLabel("Host").fill("*.com");
  await tab.typePassword();
  await dialog.getByText("anyone who registers a name").waitFor();
  await dialog.getByLabel("Host").fill("api.example.test");
  await dialog.getByLabel("Only these methods").fill("post, delete");
  await dialog.getByLabel("Ask me first").check();
  await tab.confirm();
  const added = { methods: ["POST", "DELETE"], ask: true };
  expect(await bindings()).toMatchObject([original, added]);

  await tab.page.getByText("asks first").waitFor();
  await tab.page.getByRole("button", { name: "Edit the binding" }).first().click();
  await dialog.getByLabel("Only these paths").fill("/v1/**");
  await tab.confirm();
  expect(await bindings()).toMatchObject([{ ...original, paths: ["/v1/**"] }, added]);

  await tab.page.getByText("only /v1/**").waitFor();
  await tab.page.getByRole("button", { name: "Remove the binding" }).first().click();
  await tab.confirm();
  expect(await bindings()).toMatchObject([added]);
});

test("a database URL and an AWS key get bindings of their own kinds", async () => {
  const database = `postgres://app:${canary()}@db.example.test/shop`;
  const user = await User.withVault({ DATABASE_URL: database, AWS_SECRET_ACCESS_KEY: canary() });
  await user.ok(["unbind", "DATABASE_URL"]);
  await using tab = await openDashboard(browser, user);
  for (const name of ["DATABASE_URL", "Add binding", "PostgreSQL"]) await tab.click(name);
  await tab.dialog.getByLabel("Ask me first").check();
  await tab.confirm();
  for (const name of ["AWS_SECRET_ACCESS_KEY", "Add binding", "AWS"]) await tab.click(name);
  await tab.dialog.getByLabel("Services").fill("sqs");
  await tab.dialog.getByLabel("Regions").fill("eu-west-1");
  await tab.confirm();
  expect((await user.json(["list"])).flatMap(({ bindings }) => bindings)).toMatchObject([
    { kind: "aws", service: "sqs", region: "eu-west-1", ask: false },
    { kind: "postgres", host: "db.example.test:5432", ask: true },
  ]);
});

test("secrets are shown by project, environment, folder and tag, also from outside any project", async () => {
  const user = await User.withVault({ PLAIN_ONE: canary() });
  const places = {
    TAGGED: ["--tag", "live"],
    PROD: ["--env", "prod"],
    DEEP: ["--folder", "api"],
    BLOG: ["--project", "zine"],
  };
  for (const [key, flags] of Object.entries(places)) await user.ok(["set", key, ...flags], { input: canary() });
  await using tab = await openDashboard(browser, user, { cwd: user.home });
  const { page } = tab;
  await listed(page, ["PLAIN_ONE", "TAGGED"]);
  await page.getByLabel("Tag", { exact: true }).selectOption("live");
  await listed(page, ["TAGGED"]);
  await page.getByLabel("Tag", { exact: true }).selectOption("");
  await page.getByLabel("Folder").selectOption("api");
  await listed(page, ["DEEP"]);
  await tab.click("prod");
  await listed(page, ["PROD"]);
  await page.getByLabel("Project", { exact: true }).selectOption("zine");
  await listed(page, ["BLOG"]);
  await page.goBack();
  await listed(page, ["PROD"]);
  await page.reload();
  await listed(page, ["PROD"]);

  await tab.click("New environment");
  await page.keyboard.type("qa\n");
  await page.getByText("No secrets in qa yet").waitFor();
  await tab.click("New project");
  await page.keyboard.type("wiki\n");
  await page.getByText("--project wiki --env dev").waitFor();
});

test("of thousands of secrets only a screenful is in the page, and the keyboard reaches any of them", async () => {
  const user = await User.withVault();
  await inVault(user, {}, (session) =>
    session.change(async (change) => {
      for (let number = 1000; number < 4000; number++) {
        const input = { key: `KEY_${number}`, content: SecretValue.copy(canary()), bind: false };
        await putSecret(change, input, { action: "set", siblings: new Map() });
      }
    }),
  );
  await using tab = await openDashboard(browser, user);
  const { page } = tab;
  const focused = (name) =>
    until(async () => (await page.evaluate(() => document.activeElement.textContent)) === name, name);
  await page.getByText("3,000 secrets").waitFor();
  expect((await namesIn(page)).length).toBeLessThan(100);
  await page.locator(".secret-rows").evaluate((box) => box.scrollTo(0, box.scrollHeight));
  await tab.click("KEY_3999");
  await page.keyboard.type("kk");
  await focused("KEY_3997");

  await page.keyboard.type("/key_250\n");
  await page.getByText("10 of 3,000 secrets").waitFor();
  await focused("KEY_2500");
  await page.keyboard.press("j");
  await tab.region("KEY_2501").waitFor();
  await page.keyboard.press("Escape");
  await tab.region("KEY_2501").waitFor({ state: "detached" });
});
