import { afterAll, beforeAll, expect, test } from "bun:test";
import { chmodSync, existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { DashboardGate, LINK_MS, SESSION_MS } from "../../../src/http/dashboard/admission.ts";
import { ownRoutes } from "../../../src/http/dashboard/dashboard.ts";
import { ROUTES } from "../../../src/http/routes.ts";
import { PASSWORD, User } from "../../support/cli.ts";
import { canary, until } from "../../support/scratch.ts";
import { endedOnDispose, startUi } from "./support.ts";

const VALUE = canary();
const API_TOKEN = canary("token");
const OWN_ROUTES = ownRoutes();
const pathOf = ({ path }) => path.replace(/:\w+/g, "API_KEY");

let user, ui, token;
const asUser = (method, path, body) => ui.send(method, path, { token, body });

beforeAll(async () => {
  user = await User.withVault({ API_KEY: VALUE });
  ui = await startUi(user, { env: { UNSEEN_SERVE_TOKEN: API_TOKEN } });
  ({ token } = await (await ui.redeem()).json());
});
afterAll(() => ui[Symbol.asyncDispose]());

test("a link lets in one of those who race for it, and nobody after", async () => {
  await using own = await startUi(user);
  expect((await own.send("POST", "/session", { body: { secret: "guess" } })).status).toBe(401);
  const replies = await Promise.all(Array.from({ length: 10 }, own.redeem));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, ...Array(9).fill(401)]);
  expect(replies.flatMap(({ headers }) => headers.getSetCookie())).toEqual([]);
  expect((await own.send("GET", "/projects", { token: own.link.split("=")[1] })).status).toBe(401);
});

test("a link ends with its time or with the next link, and a session with its time or on signing out", () => {
  let now = 0;
  const admission = new DashboardGate(() => now);
  const replaced = admission.newLink();
  const late = admission.newLink();
  expect(() => admission.redeem(replaced)).toThrow("has been used, or has expired");
  now += LINK_MS;
  expect(() => admission.redeem(late)).toThrow("has been used, or has expired");

  const [kept, left] = [admission.redeem(admission.newLink()), admission.redeem(admission.newLink())];
  admission.end(left);
  expect(() => admission.check(left)).toThrow("has ended");
  now += SESSION_MS - 1;
  admission.check(kept);
  now++;
  expect(() => admission.check(kept)).toThrow("has ended");
});

test("no route answers without a session, not even to the API token with the password", async () => {
  for (const route of [...ROUTES, ...OWN_ROUTES]) {
    const body = route.method === "GET" ? undefined : { password: PASSWORD };
    for (const token of [undefined, API_TOKEN]) {
      expect([route.id, (await ui.send(route.method, pathOf(route), { token, body })).status]).toEqual([route.id, 401]);
    }
  }
  expect((await asUser("GET", "/projects")).status).toBe(200);
});

test("unseen serve has none of the dashboard's routes", async () => {
  const child = user.spawn(["serve", "--json", "--port", "0"], { env: { UNSEEN_SERVE_TOKEN: API_TOKEN } });
  await using _ended = endedOnDispose(child);
  const { url } = JSON.parse(Buffer.from((await child.stdout.getReader().read()).value).toString());
  const headers = { authorization: `Bearer ${API_TOKEN}` };
  expect((await fetch(`${url}/secrets`, { headers })).status).toBe(200);
  for (const { method, dashboardOnly, ...route } of OWN_ROUTES) {
    const body = method === "GET" ? undefined : JSON.stringify({ password: PASSWORD });
    expect([404, 405]).toContain((await fetch(url + pathOf(route), { method, headers, body })).status);
    expect(dashboardOnly).toBe(true);
  }
});

test("another origin, another port and another host name are refused, even with the session", async () => {
  const strangers = [{ origin: "https://site.example" }, { origin: "http://127.0.0.1:3000" }, { host: "site.example" }];
  for (const headers of strangers) expect((await ui.send("GET", "/projects", { token, headers })).status).toBe(403);
  expect((await ui.send("GET", "/projects", { token, headers: { origin: ui.origin } })).status).toBe(200);
});

test("a session alone cannot read a value, widen access or start a program", async () => {
  const server = "file=x&name=x&nth=0";
  const attempts = [
    ["POST", "/secrets/API_KEY/reveal", {}, 400],
    ["PATCH", "/secrets/API_KEY", { plain: true }, 403],
    ["PUT", "/secrets/OTHER", { reference: "env:HOME" }, 403],
    ["POST", "/secrets/API_KEY/bindings", { hosts: ["api.example.test"] }, 403],
    ["PATCH", "/secrets/API_KEY/bindings", { old: {} }, 400],
    ["POST", "/secrets/API_KEY/bindings/postgres", { ask: false }, 400],
    ["DELETE", "/secrets/API_KEY/bindings", {}, 405],
    ["POST", "/allow", { hosts: ["api.example.test"] }, 403],
    ["POST", "/approvals/000000000000", { answer: "once" }, 403],
    ["POST", "/mcp", { client: "claude", scope: "project", name: "x", command: ["true"] }, 400],
    ["POST", `/mcp/test?${server}`, {}, 400],
    ["POST", "/sandboxes/x/exec", { command: "true" }, 404],
    ["POST", "/sign", { key: "API_KEY", message: "" }, 404],
  ];
  for (const [method, path, body, status] of attempts) {
    expect([method, path, (await asUser(method, path, body)).status]).toEqual([method, path, status]);
  }
});

test("a reveal needs the password each time, is on record, and stops after five wrong ones", async () => {
  await using own = await startUi(user);
  const { token } = await (await own.redeem()).json();
  const reveal = (password) => own.send("POST", "/secrets/API_KEY/reveal", { token, body: { password } });
  const first = await reveal(PASSWORD);
  expect([await first.json(), first.headers.get("cache-control")]).toEqual([{ value: VALUE }, "no-store"]);
  const guesses = await Promise.all(Array.from({ length: 7 }, () => reveal("wrong")));
  expect(guesses.map(({ status }) => status).sort()).toEqual([403, 403, 403, 403, 403, 429, 429]);
  expect((await reveal(PASSWORD)).status).toBe(429);
  expect((await user.json(["audit", "--action", "reveal"])).map(({ keys }) => keys)).toEqual([["API_KEY"]]);
});

test("a signing key and a value that is not text are not copied", async () => {
  await asUser("PUT", "/secrets/SIGNER", { value: canary(), sign_only: true });
  await asUser("PUT", "/secrets/BYTES", { value_base64: "//79/Pv6+fg=" });
  const codeOf = async (key) =>
    (await (await asUser("POST", `/secrets/${key}/reveal`, { password: PASSWORD })).json()).error.code;
  expect([await codeOf("SIGNER"), await codeOf("BYTES")]).toEqual(["ERR_SIGN_ONLY", "ERR_INVALID_VALUE"]);
});

test("an MCP request can name no file but a client's config", async () => {
  const file = user.write("other.json", JSON.stringify({ mcpServers: { x: { command: "true" } } }));
  const reply = await asUser("POST", `/mcp/test?${new URLSearchParams({ file, name: "x", nth: 0 })}`, {
    password: PASSWORD,
  });
  expect((await reply.json()).error.message).toBe("no MCP client here has that config");
});

test("the browser gets the link in a private file that no guest sees, and that goes once the link is used", async () => {
  const seen = join(user.base, "seen");
  const browser = user.write("../browser", `#!/bin/sh\n{ echo "$@"; env; } > ${seen}.new; mv ${seen}.new ${seen}\n`);
  chmodSync(browser, 0o755);
  await using own = await startUi(user, { args: [], env: { BROWSER: browser, DISPLAY: ":9" } });
  await until(() => existsSync(seen));
  const [file, ...env] = readFileSync(seen, "utf8").split("\n");
  expect(readFileSync(seen, "utf8")).not.toMatch(new RegExp(`${own.link.split("=")[1]}|${PASSWORD}`));
  expect(env).toContain("DISPLAY=:9");
  expect([statSync(file).mode & 0o777, readFileSync(file, "utf8").includes(own.link)]).toEqual([0o600, true]);

  const script = `cat ${file}; curl -s --noproxy '*' ${own.origin}/api/secrets`;
  const guest = await user.run(["sandbox", "--forward", new URL(own.origin).port, "--", "sh", "-c", script]);
  expect(JSON.parse(guest.stdout).error.code).toBe("ERR_UNAUTHORIZED");

  await own.redeem();
  expect(existsSync(file)).toBe(false);
});

test("Enter in the terminal makes a new link, and Ctrl-C stops", async () => {
  let shown = "";
  const terminal = { data: (_, bytes) => (shown += Buffer.from(bytes)) };
  const child = user.spawn(["ui", "--no-open"], { terminal, stdin: undefined, stdout: undefined, stderr: undefined });
  await using _ended = endedOnDispose(child);
  await until(() => shown.includes("Enter makes another"));
  child.terminal.write("\n");
  await until(() => new Set(shown.match(/#open=[\w-]{43}/g)).size === 2);
  child.terminal.write("\x03");
  expect(await child.exited).toBe(0);
});

test("an unseen.toml that is not trusted stops it before it listens", async () => {
  user.write("cloned/unseen.toml", 'project = "shop"\n');
  const { error } = await user.json(["ui", "--no-open"], { cwd: join(user.folder, "cloned") });
  expect(error.code).toBe("ERR_UNTRUSTED");
});
