import { afterAll, beforeAll, expect, test } from "bun:test";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createApp } from "../../src/http/app.ts";
import { openApiDocument } from "../../src/http/openapi.ts";
import { route } from "../../src/kit/http/route.ts";
import { canary } from "../support/scratch.ts";
import { eventsOf, serverWith, startServer } from "./support.ts";

let server;
beforeAll(async () => {
  server = await serverWith();
});
afterAll(() => server[Symbol.asyncDispose]());

const bearing = (token) => ({ headers: { authorization: `Bearer ${token}` } });

test("every route needs the token, and a flood of wrong ones is limited without locking the owner out", async () => {
  const { paths } = await server.ok("GET", "/openapi.json");
  const all = Object.entries(paths).flatMap(([path, item]) => Object.keys(item).map((method) => [method, path]));
  const wrong = ["", "Bearer", `Basic ${server.token}`, `Bearer ${server.token}x`, `Bearer ${server.token.slice(1)}`];
  const statuses = [];
  for (const [index, [method, path]] of [...all, ["get", "/nowhere"]].entries()) {
    const headers = { authorization: wrong[index % wrong.length] };
    statuses.push((await server.call(method.toUpperCase(), path, undefined, { headers })).status);
  }
  expect(all.length).toBeGreaterThan(20);
  expect(statuses).toEqual(statuses.map((_, index) => (index < 10 ? 401 : 429)));
  expect(await server.ok("GET", "/audit?action=serve.login")).toMatchObject([{ outcome: "denied" }]);
});

test("a foreign Host or Origin is refused, even with the token", async () => {
  const status = async (headers) => (await server.call("GET", "/projects", undefined, { headers })).status;
  for (const host of ["rebound.example.test", `127.0.0.1.example.test:${server.port}`, "localhost@example.test"]) {
    expect(await status({ host })).toBe(403);
  }
  for (const origin of ["https://example.test", "null", "http://127.0.0.1:1", ""]) {
    expect(await status({ origin })).toBe(403);
  }
  expect(await status({ origin: server.url })).toBe(200);
  expect(await status({ host: `localhost:${server.port}` })).toBe(200);
  const { headers } = await server.send("GET", "/projects");
  expect([headers.get("cache-control"), headers.get("access-control-allow-origin")]).toEqual(["no-store", null]);
});

test("a body past the limit is refused, whether or not it states its length", async () => {
  const name = "x".repeat(300_000);
  expect(await server.failure("POST", "/projects", { name })).toBe("413 ERR_TOO_LARGE");
  const body = ReadableStream.from([JSON.stringify({ name })]);
  expect(await server.failure("POST", "/projects", undefined, { body })).toBe("413 ERR_TOO_LARGE");
  const largest = "\u0001".repeat(1024 * 1024);
  expect((await server.ok("PUT", "/secrets/LARGE", { value: largest })).length).toBe(largest.length);
  expect(await server.failure("PUT", "/secrets/LARGE", { value: `${largest}x` })).toBe("413 ERR_TOO_LARGE");
});

test("bad input is named and never repeated", async () => {
  const value = canary();
  const replies = [
    await server.call("PUT", "/secrets/KEY", undefined, { body: `{"value": ${value}}` }),
    await server.call("PUT", "/secrets/KEY", { value, scope: value }),
    await server.call("PUT", "/secrets/KEY", { value, [value]: 1, tgas: [] }),
    await server.call("PUT", "/secrets/KEY", { value, value_base64: "AA==" }),
    await server.call("PUT", "/secrets/KEY", { value_base64: value }),
    await server.call("PUT", "/secrets/KEY", { value, type: "number" }),
    await server.call("PUT", "/secrets/KEY", [value]),
    await server.call("PUT", `/secrets/KEY=${value}`, { value }),
    await server.call("PUT", `/secrets/KEY?environment=${value}`, { value }),
  ];
  expect(replies.map(({ status }) => status)).toEqual(replies.map(() => 400));
  expect(JSON.stringify(replies)).not.toContain(value);
  expect(replies[2].body.error.message).toBe("body: unknown field ?, tgas");
  expect(await server.failure("GET", "/secrets/KEY")).toBe("404 ERR_NOT_FOUND");
  expect(await server.failure("GET", "/nowhere")).toBe("404 ERR_NO_ROUTE");
  expect((await server.send("PUT", "/projects")).headers.get("allow")).toBe("GET, POST");
});

test("a dashboard's own route is closed to the token, and is not in the document", async () => {
  const handle = async () => new Response("inside");
  const routes = [route({ id: "own", method: "GET", path: "/own", summary: "", dashboardOnly: true, handle })];
  const status = async (kind) => (await createApp({}, routes, () => ({ kind })).request("/own")).status;
  expect([await status("token"), await status("dashboard")]).toEqual([403, 200]);
  expect(openApiDocument(routes).paths).toEqual({});
});

test("the token is made once, is sealed, and changes only on request, at once", async () => {
  const { user } = server;
  const first = await startServer(user, [], {});
  expect(Buffer.from(first.token.replace("unseen_api_", ""), "base64url").length).toBe(32);
  expect((await first.stop()).stderr).not.toContain(first.token);
  const file = join(user.vault, "serve-token");
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(readFileSync(file, "latin1")).not.toContain(first.token);

  await using second = await startServer(user, [], {});
  const status = async (token) => (await second.call("GET", "/projects", undefined, bearing(token))).status;
  expect(await status(first.token)).toBe(200);
  const { token } = await user.json(["serve", "--rotate-token"]);
  expect([await status(first.token), await status(token)]).toEqual([401, 200]);

  writeFileSync(file, "damaged");
  expect((await user.json(["serve", "--port", "0"])).error.hint).toContain("--rotate-token");
  expect(readFileSync(file, "utf8")).toBe("damaged");
});

test("a port in use is an error, a short token a warning, and a signal ends the server under an open stream", async () => {
  const env = { UNSEEN_SERVE_TOKEN: "short" };
  const taken = await server.user.json(["serve", "--port", `${server.port}`], { env });
  expect(taken.error).toMatchObject({ code: "ERR_PORT", message: `port ${server.port} is in use` });

  const other = await startServer(server.user, [], env);
  const reading = Array.fromAsync(eventsOf(await other.send("GET", "/audit/stream"))).catch(() => []);
  expect(await other.stop()).toEqual({ status: 0, stderr: expect.stringMatching(/^warning: UNSEEN_SERVE_TOKEN.*\n$/) });
  await reading;
});
