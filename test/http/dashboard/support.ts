import { deepStrictEqual } from "node:assert";
import { chromium } from "playwright-core";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { startSession } from "../../../src/launch/session.ts";
import { findWorkspace } from "../../../src/project/workspace.ts";
import { unlockWithPassword } from "../../../src/vault/keys/unlock.ts";
import { Store } from "../../../src/vault/open-store.ts";
import { PASSWORD } from "../../support/cli.ts";
import { tool } from "../../support/scratch.ts";

/** Whatever it might still look up, no name resolves. */
const QUIET = [
  ...["--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server", "--disable-sync"],
  ...["--disable-background-networking", "--disable-component-update"],
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

export function launchChromium() {
  return chromium.launch({ executablePath: process.env.CHROMIUM ?? tool("chromium"), args: QUIET });
}

/** Runs `unseen ui`, and gives its link. */
export async function startUi(user, { args = ["--no-open"], ...options } = {}) {
  const child = user.spawn(["ui", ...args], options);
  const { value } = await child.stdout.getReader().read();
  if (!value) throw new Error(await child.stderr.text());
  const link = Buffer.from(value).toString().trim();
  const { origin, hash } = new URL(link);
  const send = (method, path, { token, body, headers } = {}) =>
    fetch(`${origin}/api${path}`, {
      method,
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
      body: body && JSON.stringify(body),
    });
  const redeem = () => send("POST", "/session", { body: { secret: hash.slice("#open=".length) } });
  return { child, link, origin, send, redeem, ...endedOnDispose(child) };
}

export function endedOnDispose(child) {
  return {
    async [Symbol.asyncDispose]() {
      child.kill();
      await child.exited;
    },
  };
}

/** Opens a link in a browser profile of its own. `faults` gathers script errors and breaches of the page's policy. */
export async function openTab(browser, link, options = {}) {
  const viewport = { width: 1360, height: 860 };
  const permissions = ["clipboard-read", "clipboard-write"];
  const context = await browser.newContext({ viewport, permissions, reducedMotion: "reduce", ...options });
  const page = await context.newPage();
  const [faults, requests] = [[], []];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("request", (request) => requests.push(request.url()));
  page.on("console", (message) => {
    if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
      faults.push(message.text());
  });
  await page.goto(link);
  const dialog = page.getByRole("dialog");
  const closed = () => dialog.waitFor({ state: "detached" });
  const typePassword = async () => {
    await dialog.getByLabel("Master password").fill(PASSWORD);
    await page.keyboard.press("Enter");
  };
  return {
    ...{ page, dialog, faults, requests },
    click: (name, within = page) => within.getByRole("button", { name, exact: true }).click(),
    go: (name) => page.getByRole("navigation").getByRole("link", { name }).click(),
    region: (name) => page.getByRole("region", { name, exact: true }),
    token: () => page.evaluate(() => sessionStorage.getItem("unseen.session")),
    typePassword,
    /** Submits the open dialog with the password, and waits for it to close. */
    confirm: () => typePassword().then(closed),
    submit: (name) => dialog.getByRole("button", { name, exact: true }).click().then(closed),
    [Symbol.asyncDispose]: () => context.close(),
  };
}

/** A server and a tab that is signed in. Disposing it fails if the page had a fault, or asked another origin. */
export async function openDashboard(browser, user, options) {
  await using stack = new AsyncDisposableStack();
  const ui = stack.use(await startUi(user, options));
  const tab = stack.use(await openTab(browser, ui.link));
  await tab.page.getByRole("heading", { name: "Secrets", exact: true }).waitFor();
  stack.defer(() =>
    deepStrictEqual([...tab.faults, ...tab.requests.filter((url) => !url.startsWith(`${ui.origin}/`))], []),
  );
  const owned = stack.move();
  return { ...tab, ui, [Symbol.asyncDispose]: () => owned.disposeAsync() };
}

/** Works on a user's vault in this process, where the command line would be too slow. */
export async function inVault(user, flags, work) {
  await using store = new Store(user.env);
  using vault = await unlockWithPassword(store, SecretValue.copy(PASSWORD));
  const workspace = await findWorkspace(store, user.folder, flags);
  return await work(await startSession(vault, workspace, { env: user.env, cwd: user.folder, warn() {} }));
}
