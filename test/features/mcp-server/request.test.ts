import { beforeAll, expect, test } from "bun:test";
import { RequestPage } from "../../../src/features/mcp-server/request-page.ts";
import { PASSWORD, User } from "../../support/cli.ts";
import { connect, stored } from "../../support/mcp.ts";
import { canary, until } from "../../support/scratch.ts";

const original = canary();
let user = null;

beforeAll(async () => {
  user = await User.withVault({ TAKEN: original });
});

const ask = (mcp, key, more = {}) => mcp.call("request-secret", { key, reason: "to call the API", ...more });
const post = (url, fields, headers = {}) =>
  fetch(url, { method: "POST", body: new URLSearchParams(fields), headers }).catch(() => ({ status: "closed" }));
const facts = async (key) => (await user.json(["list"])).find((secret) => secret.key === key);

test("the user types the value into the page, once, and the agent learns only that it exists", async () => {
  await using mcp = await connect(user);
  const value = canary("ghp_é &=");
  const { url, status } = await ask(mcp, "FIRST");
  expect(status).toBe("pending");
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/[\w-]{43}$/);
  const waiting = ask(mcp, "FIRST", { wait_seconds: 50 });
  const response = await post(url, { value });
  expect(await response.text()).toContain("FIRST is stored");
  expect(await waiting).toEqual({ key: "FIRST", status: "exists" });
  expect((await post(url, { value: "again" })).status).not.toBe(200);
  expect(await stored(user, "FIRST")).toBe(value);
  expect((await facts("FIRST")).hosts).toEqual([]);
  expect(mcp.log + (await user.ok(["audit", "--json"])).stdout).not.toContain(value.slice(-32));
});

test("it never overwrites, also when the secret is set while the page is open or two answers race", async () => {
  await using mcp = await connect(user);
  expect(await ask(mcp, "TAKEN")).toEqual({ key: "TAKEN", status: "exists" });
  const { url } = await ask(mcp, "MEANWHILE");
  await user.ok(["set", "MEANWHILE"], { input: original });
  expect((await post(url, { value: canary() })).status).toBe(409);
  expect(await stored(user, "MEANWHILE")).toBe(original);

  await using other = await connect(user);
  const pages = [await ask(mcp, "RACED"), await ask(other, "RACED")];
  const answers = await Promise.all([...pages, ...pages].map((page) => post(page.url, { value: canary() })));
  expect(answers.filter(({ status }) => status === 200)).toHaveLength(1);
  expect((await facts("RACED")).version).toBe(1);
});

test("a binding is shown, and is made only with the master password", async () => {
  await using mcp = await connect(user);
  const { url } = await ask(mcp, "BINDS", { hosts: ["api.example.test"], header: "X-Api-Key" });
  expect(await (await fetch(url)).text()).toContain("api.example.test (x-api-key");
  expect((await post(url, { value: canary(), bind: "on" })).status).toBe(400);
  expect((await post(url, { value: canary(), bind: "on", password: "a guess" })).status).toBe(400);
  expect(await facts("BINDS")).toBeUndefined();
  expect((await post(url, { value: canary(), bind: "on", password: PASSWORD })).status).toBe(200);
  expect((await facts("BINDS")).hosts).toEqual(["api.example.test"]);
  expect((await mcp.sh("true")).secrets.placeholder).toEqual(["BINDS"]);
});

test("with no proposal from the agent, the page offers the provider's host or takes the user's", async () => {
  await using mcp = await connect(user);
  expect(await (await fetch((await ask(mcp, "OPENAI_API_KEY")).url)).text()).toContain("<code>api.openai.com");
  const { url } = await ask(mcp, "UNKNOWN_KEY");
  const answer = { value: canary(), host: "own.example.test" };
  expect((await post(url, answer)).status).toBe(400);
  expect((await post(url, { ...answer, password: PASSWORD })).status).toBe(200);
  expect((await facts("UNKNOWN_KEY")).hosts).toEqual(["own.example.test"]);
});

test("three wrong passwords close the page, and the user can decline", async () => {
  await using mcp = await connect(user);
  const { url } = await ask(mcp, "GUESSED");
  for (const status of [400, 400, 403]) expect((await post(url, { value: "v", password: "no" })).status).toBe(status);
  expect((await post(url, { value: "v", password: PASSWORD })).status).not.toBe(200);
  await post((await ask(mcp, "GUESSED")).url, { decline: "yes" });
  expect((await ask(mcp, "GUESSED")).status).toBe("declined");
});

test("the page answers only at its own address, and shows the agent's words as text", async () => {
  await using mcp = await connect(user);
  const { url } = await ask(mcp, "GUARDED", { reason: "<script>alert(1)</script>\u202e" });
  const page = await fetch(url);
  expect(page.headers.get("content-security-policy")).toStartWith("default-src 'none'");
  expect(await page.text()).toContain("&lt;script&gt;alert(1)&lt;/script&gt; </blockquote>");
  expect((await fetch(url, { headers: { host: "rebound.example.test" } })).status).toBe(403);
  expect((await post(url, { value: "v" }, { origin: "http://other.example.test" })).status).toBe(403);
  expect((await post(url.replace(/.{4}$/, "aaaa"), { value: "v" })).status).toBe(404);
  expect((await post(url, { value: "" })).status).toBe(400);
  expect((await post(url, { value: canary() }, { origin: new URL(url).origin })).status).toBe(200);
});

test("a name that steers programs cannot be requested", async () => {
  await using mcp = await connect(user);
  for (const key of ["LD_PRELOAD", "NODE_OPTIONS", "https_proxy", "PATH", "OPENAI_BASE_URL"])
    expect((await mcp.error("request-secret", { key, reason: "x" })).code).toBe("ERR_DENIED");
  expect((await ask(mcp, "NODE_AUTH_TOKEN")).status).toBe("pending");
});

test("a page expires", async () => {
  const answers = [];
  const page = new RequestPage({ key: "LATE" }, async (answer) => answers.push(answer), 1);
  await until(() => !page.isOpen);
  expect((await post(page.url, { value: "v" })).status).not.toBe(200);
  expect(answers).toEqual([]);
});
