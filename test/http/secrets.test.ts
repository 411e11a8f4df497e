import { afterAll, beforeAll, expect, test } from "bun:test";
import { createHmac } from "node:crypto";
import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD as password } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { eventsOf, serverWith } from "./support.ts";

let server;
beforeAll(async () => {
  server = await serverWith();
});
afterAll(() => server[Symbol.asyncDispose]());

const revealed = async (key) => (await server.user.ok(["get", key, "--reveal"])).stdout;

test("what the API stores, edits, removes and restores is what the command line sees", async () => {
  const [first, second] = [canary(), canary()];
  expect(await server.ok("PUT", "/secrets/KEY", { value: first })).toMatchObject({ outcome: "created", version: 1 });
  await server.ok("PUT", "/secrets/KEY", { value_base64: btoa(second) });
  expect(await revealed("KEY")).toBe(second);
  await server.ok("PATCH", "/secrets/KEY", { tags: ["billing"], description: "for invoices" });
  await server.ok("POST", "/secrets/KEY/bindings", { hosts: ["api.example.test"], header: "X-Key", password });
  expect(await server.ok("GET", "/secrets?tag=billing")).toEqual(await server.user.json(["list", "--tag", "billing"]));
  expect(await server.ok("GET", "/secrets/KEY/history")).toEqual(await server.user.json(["history", "KEY"]));

  await server.ok("DELETE", "/secrets/KEY");
  expect(await server.ok("GET", "/secrets?removed=true")).toMatchObject([{ key: "KEY" }]);
  await server.ok("POST", "/secrets/KEY/restore", { version: 1 });
  expect(await revealed("KEY")).toBe(first);
  expect((await server.ok("DELETE", "/secrets/KEY/bindings")).hosts).toEqual([]);
});

test("projects and environments keep their secrets apart", async () => {
  await server.ok("POST", "/projects", { name: "blog" });
  await server.ok("POST", "/environments?project=blog", { name: "prod" });
  await server.ok("PUT", "/secrets/ONLY?project=blog&env=prod&folder=web", { value: canary() });
  expect(await server.ok("GET", "/folders?project=blog&env=prod")).toEqual([{ name: "web", secrets: 1 }]);
  expect(await server.failure("GET", "/secrets/ONLY")).toBe("404 ERR_NOT_FOUND");
  expect(await server.failure("POST", "/projects", { name: "blog" })).toBe("409 ERR_EXISTS");
  expect(await server.failure("DELETE", "/environments/prod?project=blog")).toBe("409 ERR_NOT_EMPTY");
  await server.ok("DELETE", "/environments/prod?project=blog&force=true");
  expect(await server.ok("GET", "/environments?project=blog")).toEqual([{ name: "dev", secrets: 0 }]);
  await server.ok("DELETE", "/projects/blog");
  expect(await server.ok("GET", "/projects")).toMatchObject([{ name: "shop" }]);
});

test("a sign-only key signs text and bytes", async () => {
  const value = canary();
  await server.ok("PUT", "/secrets/SIGNER", { value, sign_only: true });
  const hmac = (message) => ({ key: "SIGNER", signature: createHmac("sha256", value).update(message).digest("hex") });
  expect(await server.ok("POST", "/sign", { key: "SIGNER", message: "é" })).toEqual(hmac("é"));
  expect(await server.ok("POST", "/sign", { key: "SIGNER", message_base64: "/wA=" })).toEqual(hmac(Buffer.of(255, 0)));
});

test("the audit stream starts now, keeps to its filter, and resumes where it broke off", async () => {
  const set = (key) => server.ok("PUT", `/secrets/${key}`, { value: canary() });
  await set("WATCHED");
  const live = eventsOf(await server.send("GET", "/audit/stream?key=WATCHED"));
  await set("UNWATCHED");
  await set("WATCHED");
  const { value: seen } = await live.next();
  expect(seen).toMatchObject({ event: "entry", data: { action: "set", keys: ["WATCHED"], detail: { version: 2 } } });
  await live.return();

  await set("WATCHED");
  const headers = { "last-event-id": seen.id };
  const resumed = eventsOf(await server.send("GET", "/audit/stream?key=WATCHED", undefined, { headers }));
  expect((await resumed.next()).value.data.detail.version).toBe(3);
  await resumed.return();

  const versions = async (query) =>
    (await server.ok("GET", `/audit?key=WATCHED&${query}`)).map((each) => each.detail.version);
  expect([await versions("limit=2"), await versions("limit=2&after=0")]).toEqual([
    [2, 3],
    [1, 2],
  ]);
  expect(await server.ok("GET", "/audit?key=WATCHED&since=1h")).toEqual(
    await server.user.json(["audit", "--key", "WATCHED"]),
  );
});

test("what needs the password is closed to the token alone, though the server was started with it", async () => {
  await server.ok("PUT", "/secrets/GUARDED", { value: canary() });
  const requests = [
    ["PATCH", "/secrets/GUARDED", { plain: true }],
    ["PUT", "/secrets/ALIAS", { reference: `file:${server.user.write("host-file", canary())}` }],
    ["POST", "/secrets/ALIAS/bindings", { hosts: ["api.example.test"] }],
    ["POST", "/allow", { hosts: ["registry.example.com"] }],
  ];
  for (const [method, path, body] of requests) {
    expect(await server.failure(method, path, body)).toBe("403 ERR_PASSWORD_REQUIRED");
    await server.ok(method, path, { ...body, password });
  }
  expect(readFileSync(join(server.user.folder, "unseen.toml"), "utf8")).toContain("registry.example.com");
});

test("guessing the password is limited and on record, and leaves the token its own rights", async () => {
  const guess = () => server.failure("POST", "/allow", { hosts: ["example.test"], password: canary() });
  const replies = await Promise.all(Array.from({ length: 8 }, guess));
  expect(replies.sort()).toEqual([
    ...Array(5).fill("403 ERR_WRONG_PASSWORD"),
    ...Array(3).fill("429 ERR_RATE_LIMITED"),
  ]);
  expect(await server.ok("GET", "/audit?action=serve.password")).toHaveLength(5);
});

test("an edit to unseen.toml stops the running server until it is trusted", async () => {
  appendFileSync(join(server.user.folder, "unseen.toml"), "\n# edited\n");
  expect(await server.failure("GET", "/secrets")).toBe("409 ERR_UNTRUSTED");
  await server.user.ok(["trust"]);
  await server.ok("GET", "/secrets");
});
