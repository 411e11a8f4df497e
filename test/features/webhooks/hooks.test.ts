import { afterAll, beforeAll, expect, test } from "bun:test";
import { Dialer } from "../../../src/broker/dial/dialer.ts";
import { MAX_QUEUED } from "../../../src/features/webhooks/hooks.ts";
import { parseDestination, Receiver } from "../../../src/features/webhooks/receiver.ts";
import { serverWith } from "../../http/support.ts";
import { canary, until } from "../../support/scratch.ts";
import { startUpstream } from "../../support/upstream.ts";

const key = canary();
const accept = (_request, response, seen) => seen.body().then(() => response.end());
const plainReceiver = (handler) => startUpstream(handler, { plain: true });
let api;
let secure;
let server;
beforeAll(async () => {
  api = await startUpstream();
  secure = await startUpstream(accept, { host: "hooks.example.test" });
  server = await serverWith({ API_KEY: key }, [...api.flags, ...secure.flags]);
  await server.ok("POST", "/sandboxes", { name: "box", secrets: [`API_KEY:${api.host}`] });
});
afterAll(async () => {
  await server[Symbol.asyncDispose]();
  api.close();
  secure.close();
});

const exec = (command) => server.ok("POST", "/sandboxes/box/exec", { command });
const hook = (name, url, more) => ({ name, event: "on_request", target: { type: "webhook", url }, ...more });
const add = (...spec) => server.ok("POST", "/proxy/hooks", hook(...spec));
const stateOf = async (name) => (await server.ok("GET", "/proxy/hooks")).find((each) => each.name === name);
const remove = (name) => server.ok("DELETE", `/proxy/hooks/${name}`);

test("a hook gets each later request in order, with no value and no query, until it is removed", async () => {
  await exec(`curl -s ${api.url}/earlier`);
  await until(async () => (await server.ok("GET", "/audit?action=request")).length > 0);
  await add("log", `${secure.url}/in?from=unseen`);
  await add("other", secure.url, { sandbox: "other" });
  expect(await server.failure("POST", "/proxy/hooks", hook("log", secure.url))).toBe("409 ERR_EXISTS");
  await exec(`curl -s -d x '${api.url}/charges?private=1'; curl -s http://other.example.test/a`);
  await until(async () => (await stateOf("log")).delivered === 2, "two deliveries");
  const payloads = await Promise.all(secure.requests.map(async ({ body }) => JSON.parse(await body())));
  const common = { sandbox: "box", time: expect.stringMatching(/^\d{4}-.*Z$/), latency_ms: expect.any(Number) };
  expect(payloads).toMatchObject([
    { ...common, method: "POST", url: `${api.url}/charges`, host: api.host, status: 200, secret_used: true },
    { ...common, method: "GET", url: "http://other.example.test/a", status: 403, secret_used: false },
  ]);
  expect(secure.requests[0]).toMatchObject({ url: "/in?from=unseen", headers: { host: secure.host } });
  expect(JSON.stringify(payloads)).not.toContain(key);
  expect([(await remove("log")).delivered, (await remove("other")).delivered]).toEqual([2, 0]);
  expect(await server.ok("GET", "/proxy/hooks")).toEqual([]);
});

test("requests go on while a receiver hangs or is dead, and its queue stays bounded", async () => {
  using hanging = await plainReceiver(() => {});
  using dead = await plainReceiver((request) => request.socket.destroy());
  await add("hanging", `http://127.0.0.1:${hanging.port}`);
  await add("dead", `http://localhost:${dead.port}`);
  const count = MAX_QUEUED + 50;
  const { stdout } = await exec(`curl -so /dev/null -w '%{http_code}\\n' '${api.url}/[1-${count}]' | grep -c 200`);
  expect(stdout).toBe(`${count}\n`);
  const state = await until(async () => ((await stateOf("hanging")).dropped > 0 ? stateOf("hanging") : undefined));
  expect(state).toMatchObject({ delivered: 0 });
  expect(state.queued).toBeLessThanOrEqual(MAX_QUEUED);
  await until(async () => (await stateOf("dead")).failed > 0 && hanging.requests.length > 0);
  expect((await remove("dead")).last_error).toContain("the connection failed");
  await remove("hanging");
});

test("a redirect is a failure, and is not followed", async () => {
  using elsewhere = await plainReceiver(accept);
  const location = `http://127.0.0.1:${elsewhere.port}`;
  using moved = await plainReceiver((_request, response) => response.writeHead(307, { location }).end());
  await add("moved", `http://127.0.0.1:${moved.port}`);
  await exec(`curl -s ${api.url}`);
  await until(async () => (await stateOf("moved")).failed > 0);
  expect((await remove("moved")).last_error).toBe("the receiver answered 307");
  expect(elsewhere.connections).toBe(0);
});

test("a link-local or reserved address in any spelling, a login and another scheme are refused", () => {
  const hosts = [
    "169.254.1.1",
    "0xa9fe0101",
    "[::ffff:169.254.1.1]",
    "[fe80::1]",
    "192.0.2.1",
    "user:word@example.test",
  ];
  for (const url of [...hosts.map((host) => `http://${host}/`), "file:///hook", "example.test"]) {
    expect(() => parseDestination(url)).toThrow("webhook");
  }
});

test("a name that leads to loopback is not dialled, though the address itself is", async () => {
  using local = await plainReceiver(accept);
  const resolve = async () => ["127.0.0.1"];
  const dialer = new Dialer({ redirects: [], hostEnv: {}, trusted: [], resolve, timeoutMs: 30_000 });
  const post = async (host) => {
    using receiver = new Receiver(dialer, parseDestination(`http://${host}:${local.port}`));
    return await receiver.post({}, new AbortController().signal);
  };
  expect(await post("hooks.example.test")).toContain("leads to a loopback address");
  expect(local.connections).toBe(0);
  expect(await post("127.0.0.1")).toBeUndefined();
});
