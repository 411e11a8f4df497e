import { afterAll, beforeAll, expect, test } from "bun:test";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { NODE } from "../../broker/services.ts";
import { finish } from "../../support/cli.ts";
import { startPostgres } from "../../support/postgres.ts";
import { canary, ROOT, scratch, until } from "../../support/scratch.ts";
import { API_HOST, echo, listenOnLoopback, startUpstream } from "../../support/upstream.ts";
import { Guest, outsider, project, startReplica, tlsFlags } from "./support.ts";

const values = { API_KEY: canary("shop"), HOOK_KEY: canary("hook"), UNBOUND_KEY: canary("unbound") };
const theirs = { API_KEY: canary("blog"), BLOG_KEY: canary("blog") };
const OPERATORS_OWN = canary("operator");
const stack = new AsyncDisposableStack();
let postgres, store, api, shop, blog, replica, secure, worker, writer, closed, opened;

beforeAll(async () => {
  postgres = stack.use(await startPostgres());
  store = (await postgres.createDatabase("fleet")).url;
  api = stack.use(
    await startUpstream((request, response, seen) => request.url === "/slow" || echo(request, response, seen)),
  );
  closed = stack.use(await listenOnLoopback(createServer((socket) => socket.end())));
  opened = stack.use(await listenOnLoopback(createServer((socket) => socket.end())));
  [shop, blog] = await Promise.all([project(store, "shop", values), project(store, "blog", theirs)]);
  [worker, writer] = await Promise.all([
    shop.tenant("worker", "--sign", "HOOK_KEY"),
    blog.tenant("writer", "--sign", "BLOG_KEY"),
  ]);
  const tokens = [shop.serviceToken, blog.serviceToken];
  const flags = [...api.flags, "--allow-private", `127.0.0.1:${opened.port}`];
  replica = stack.use(await startReplica(store, tokens, flags, { OPERATORS_OWN }));
  secure = stack.use(await startReplica(store, tokens, [...api.flags, ...(await tlsFlags())]));
}, 60_000);
afterAll(() => stack.disposeAsync());

const sent = () => api.requests.at(-1).headers.authorization;
const tenantEnv = (token, ...args) => outsider({ UNSEEN_TENANT_TOKEN: token }).run(["tenant", "env", ...args]);

test("each tenant uses its own project's secret, and sees only a placeholder that every replica shares", async () => {
  for (const [token, value] of [
    [worker, values.API_KEY],
    [writer, theirs.API_KEY],
  ]) {
    const { placeholders } = await replica.briefing(token);
    for (const each of [replica, secure]) {
      using guest = await each.guest(token);
      const { text } = await guest.get("/", { headers: { authorization: `Token ${placeholders.API_KEY}` } });
      expect(sent()).toBe(`Token ${value}`);
      expect(JSON.parse(text).headers.authorization).toBe(`Token ${placeholders.API_KEY}`);
    }
  }
});

test("another project's placeholder stays text, and its CA vouches for nothing here", async () => {
  const other = await replica.briefing(writer);
  using guest = await replica.guest(worker);
  await guest.get("/", { headers: { authorization: `${other.placeholders.API_KEY} {{secret:BLOG_KEY}}` } });
  expect(sent()).toBe(`${other.placeholders.API_KEY} {{secret:BLOG_KEY}}`);
  using misled = new Guest(replica, worker, other.certificate);
  expect((await misled.get()).broken).toMatch(/VERIFY|ISSUER/);
});

test("a tenant signs with the keys that it was given, and every other name is unknown_secret", async () => {
  const signature = createHmac("sha256", values.HOOK_KEY).update("payload").digest("hex");
  expect((await secure.call("/v1/sign/HOOK_KEY", worker, "payload")).json).toEqual({ key: "HOOK_KEY", signature });
  expect((await replica.call("/v1/sign/BLOG_KEY", writer, "")).status).toBe(200);
  const names = ["BLOG_KEY", "UNBOUND_KEY", "NO_SUCH_KEY"];
  const answers = await Promise.all(names.map((name) => replica.call(`/v1/sign/${name}`, worker, "payload")));
  expect(answers[0]).toMatchObject({ status: 404, json: { error: { code: "unknown_secret" } } });
  expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
  expect((await replica.call("/v1/sign/HOOK_KEY", worker, Buffer.alloc(1024 * 1024 + 1))).status).toBe(413);
  expect(await shop.json(["audit"])).toContainEqual(
    expect.objectContaining({ action: "sign", sandbox: "tenant:worker", keys: ["HOOK_KEY"], actor: "token:broker" }),
  );
});

test("a tenant's token opens no vault, a service token is no tenant's, and the store holds neither", async () => {
  const read = (token) =>
    outsider({ UNSEEN_STORE: store, UNSEEN_TOKEN: token }).run(["--project", "shop", "get", "API_KEY", "--reveal"]);
  expect((await read(shop.serviceToken)).stdout).toContain(values.API_KEY);
  for (const token of [worker, worker.replace("_tenant", "")])
    expect(await read(token)).toMatchObject({ status: 1, stdout: "" });
  for (const token of [shop.serviceToken, `${worker}0`, ""]) {
    using guest = new Guest(replica, token, "");
    expect((await guest.get()).refusal).toBe("token_required");
    expect((await replica.call("/v1/tenant", token)).status).toBe(401);
  }
  const stored = await postgres.sql(
    "select encode(sealed, 'escape') from unseen.fleets; select * from unseen.audit",
    "fleet",
  );
  expect(stored).toContain("tenant.create");
  for (const text of [worker.slice(-64), "PRIVATE KEY", values.API_KEY]) expect(stored).not.toContain(text);
  const asReplica = outsider({ UNSEEN_STORE: store, UNSEEN_TOKEN: shop.serviceToken });
  expect((await asReplica.json(["--project", "shop", "tenant", "create", "more"])).error.code).toBe(
    "ERR_TOKEN_FORBIDDEN",
  );
});

const client = (name) => join(ROOT, "test/broker/clients", name);

test.each([
  ["curl", ["sh", "-c", 'curl -fsS -H "Authorization: Bearer $API_KEY" "$0"']],
  ["git", ["sh", "-c", 'git -c http.extraHeader="Authorization: Bearer $API_KEY" ls-remote "$0" || true']],
  ["Node's fetch", [NODE, client("fetch.mjs")]],
  ["Bun's fetch", [process.execPath, client("fetch.mjs")]],
  ["Python's requests", ["/usr/bin/python3", client("get.py"), "requests"]],
])("one command prints all that %s needs to go through a broker with TLS", async (_, argv) => {
  const folder = join(scratch(), "it's here");
  const { stdout: script } = await tenantEnv(worker, secure.url, "--dir", folder, "--broker-ca", api.ca.file);
  for (const value of Object.values(values)) expect(script).not.toContain(value);
  api.requests.length = 0;
  const options = { env: { PATH: process.env.PATH }, stdin: new Blob([script, 'exec "$@"']), stderr: "pipe" };
  const { stdout, stderr, status } = await finish(Bun.spawn(["sh", "-es", ...argv, `${api.url}/`], options));
  expect({ status, stderr }).toMatchObject({ status: 0 });
  expect(sent()).toBe(`Bearer ${values.API_KEY}`);
  expect(stdout).not.toContain(values.API_KEY);
});

test("tenant env saves files for a mount, and gives its token to no broker that it cannot verify", async () => {
  const folder = scratch();
  const { stdout } = await tenantEnv(worker, replica.url, "--format", "docker", "--save", folder);
  expect(stdout).toContain(`HTTPS_PROXY=http://unseen:${worker}@127.0.0.1:${replica.port}\n`);
  expect(stdout).toContain("SSL_CERT_FILE=/etc/unseen/ca-bundle.pem\n");
  expect(readFileSync(join(folder, "ca-bundle.pem"), "utf8")).toStartWith((await replica.briefing(worker)).certificate);
  for (const name of readdirSync(folder)) expect(readFileSync(join(folder, name), "utf8")).not.toContain(worker);
  expect((await tenantEnv(worker, secure.url)).stderr).toContain("--broker-ca");
});

test("a revoked tenant is told so by every replica, in a request under way too, and others carry on", async () => {
  const token = await shop.tenant("leaver", "--sign", "HOOK_KEY");
  using first = await replica.guest(token);
  using second = await secure.guest(token);
  const slow = first.get("/slow");
  await until(() => api.requests.some(({ url }) => url === "/slow"));
  expect((await second.get()).status).toBe(200);
  await shop.ok(["tenant", "revoke", "leaver"]);
  expect(await slow).toMatchObject({ status: 403, refusal: "revoked" });
  await second.until("revoked");
  expect((await replica.call("/v1/sign/HOOK_KEY", token, "")).json.error.code).toBe("revoked");
  expect((await tenantEnv(token, replica.url)).stderr).toContain("was revoked");
  using stays = await replica.guest(worker);
  expect((await stays.get()).status).toBe(200);
  expect(await shop.json(["tenant", "list"])).toContainEqual(
    expect.objectContaining({ name: "leaver", state: "revoked" }),
  );
});

test("a tenant ends when it expires, and when another environment takes the name of its own", async () => {
  using brief = new Guest(
    replica,
    await blog.tenant("brief", "--expires", "1s"),
    (await replica.briefing(writer)).certificate,
  );
  await brief.until("expired");
  await blog.ok(["env", "create", "stage"]);
  using guest = await replica.guest(await blog.tenant("staged", "--env", "stage"));
  expect((await guest.get()).text).toContain(`unseen tenant allow staged ${API_HOST}`);
  await blog.ok(["env", "rename", "stage", "old"]);
  await blog.ok(["env", "create", "stage"]);
  await guest.until("revoked");
});

test("members cannot open the replica's own network or environment, nor use what needs a person or a port", async () => {
  const token = await shop.tenant("curious", "--allow", `127.0.0.1:${closed.port}`);
  await shop.ok(["tenant", "allow", "curious", `127.0.0.1:${opened.port}`]);
  await shop.ok(["set", "BORROWED", "--from", "env:OPERATORS_OWN"], { env: { OPERATORS_OWN: canary() } });
  await shop.ok(["bind", "BORROWED", API_HOST, "--header", "X-Borrowed"]);
  await shop.ok(["set", "DATABASE_URL"], { input: `postgres://app:${canary()}@db.example.test/app` });
  await shop.ok(["bind", "UNBOUND_KEY", API_HOST, "--header", "X-Careful", "--path", "/careful", "--ask"]);
  using guest = await replica.guest(token);
  await until(async () => (await guest.get("/careful")).refusal === "not_approved");
  expect((await guest.get("/", { headers: { "x-borrowed": "{{secret:BORROWED}}" } })).status).toBe(200);
  expect(JSON.stringify(api.requests)).not.toContain(OPERATORS_OWN);
  expect((await replica.briefing(token)).withheld).toEqual(["BORROWED", "DATABASE_URL"]);

  const refused = await guest.get("/", { host: "127.0.0.1", port: closed.port });
  expect([refused.refusal, closed.connections]).toEqual(["address_not_allowed", 0]);
  await tunnel(token, `127.0.0.1:${opened.port}`).then(({ socket }) => socket.destroy());
  await until(() => opened.connections === 1);
});

async function tunnel(token, target) {
  const socket = connect(replica.port, "127.0.0.1");
  socket.write(
    `CONNECT ${target} HTTP/1.1\r\nHost: ${target}\r\nProxy-Authorization: Basic ${btoa(`unseen:${token}`)}\r\n\r\n`,
  );
  const [head] = await once(socket, "data");
  return { socket, status: Number(head.toString().split(" ")[1]) };
}

test("a tenant that holds too many connections is refused, and no other is", async () => {
  const token = await blog.tenant("greedy");
  await replica.briefing(token);
  const tunnels = await Promise.all(Array.from({ length: 260 }, () => tunnel(token, `${API_HOST}:443`)));
  using other = await replica.guest(writer);
  expect((await other.get()).status).toBe(200);
  for (const { socket } of tunnels) socket.destroy();
  expect(new Set(tunnels.map(({ status }) => status))).toEqual(new Set([200, 429]));
});

test("tenants, placeholders and the CA outlast a new value and a rotation of the project's key", async () => {
  const before = await replica.briefing(writer);
  using guest = await replica.guest(writer);
  const value = canary("next");
  await blog.ok(["token", "create", "spare"]);
  expect((await blog.ok(["token", "revoke", "spare"])).stdout).toContain("unseen tenant rotate-ca");
  await blog.ok(["set", "API_KEY"], { input: value });
  await until(async () => (await guest.get()).status === 200 && sent() === `Bearer ${value}`);
  await using fresh = await startReplica(store, [blog.serviceToken]);
  expect(await fresh.briefing(writer)).toEqual(before);
  await blog.ok(["tenant", "rotate-ca"]);
  await until(async () => (await replica.briefing(writer)).certificate !== before.certificate);
  using renewed = await replica.guest(writer);
  expect((await renewed.get()).status).toBe(200);
});

test("a tenant of a local project is served from there, and still is once the project has moved", async () => {
  const local = await project("", "local", values);
  const token = await local.tenant("mover");
  expect((await local.json(["tenant", "create", "other", "mover"])).error.code).toBe("ERR_EXISTS");
  await using here = await startReplica("", [local.serviceToken], [], { UNSEEN_HOME: local.vault });
  const before = await here.briefing(token);
  await local.ok(["project", "move", "local"], { env: { UNSEEN_STORE: store } });
  await using there = await startReplica(store, [local.serviceToken]);
  expect(await there.briefing(token)).toEqual(before);
  await until(async () => (await here.call("/v1/tenant", token)).status !== 200);
});

test("health and metrics count, and name nothing", async () => {
  expect((await replica.call("/health")).json).toEqual({ status: "ok", projects: 2, served: 2 });
  using guest = await replica.guest(worker);
  const before = await replica.metric("unseen_requests_with_secret_total");
  await guest.get();
  await guest.get("/", { host: "elsewhere.example.test" });
  expect(await replica.metric("unseen_requests_with_secret_total")).toBe(before + 1);
  const { text } = await replica.call("/metrics");
  expect(text).toContain('unseen_refusals_total{code="host_not_allowed"}');
  expect(text).not.toMatch(/shop|blog|worker|example|API_KEY/);
  for (const line of text.trim().split("\n"))
    expect(line).toMatch(/^(# (HELP|TYPE) \w+ .+|\w+(\{(code|le)="[\w.+]+"\})? [\d.e-]+)$/);
});

test("a writer of the store can neither lend one project's tenants to another nor bring a revoked one back", async () => {
  const token = await blog.tenant("returning");
  using guest = await replica.guest(token);
  const sealed = (name) =>
    postgres.sql(
      `select sealed from unseen.fleets join unseen.projects on id = project_id where name = '${name}'`,
      "fleet",
    );
  const put = (bytes) =>
    postgres.sql(
      `update unseen.fleets set sealed = '${bytes}' from unseen.projects where id = project_id and name = 'blog';
      update unseen.projects set revision = revision + 1`,
      "fleet",
    );
  const earlier = await sealed("blog");
  await blog.ok(["tenant", "revoke", "returning"]);
  await guest.until("revoked");
  const present = await sealed("blog");
  for (const forged of [earlier, await sealed("shop")]) {
    await put(forged);
    await until(async () => (await replica.health()) === "degraded");
    expect((await guest.get()).refusal).toBe("revoked");
    expect((await replica.call("/v1/tenant", writer)).status).toBe(503);
    await put(present);
    await until(async () => (await replica.health()) === "ok");
  }
  await put("\\x00");
  expect(await blog.json(["tenant", "rotate-ca"])).toEqual({ tenants_lost: true });
  expect(await blog.json(["tenant", "list"])).toEqual([]);
});

test("a replica whose service token is revoked stops serving that project", async () => {
  using guest = await replica.guest(worker);
  await shop.ok(["token", "revoke", "broker"]);
  await guest.until("unavailable");
});

test.each([
  [["--listen", "0.0.0.0"], "ERR_TLS_REQUIRED"],
  [["--listen", "::"], "ERR_TLS_REQUIRED"],
  [["--listen", "192.0.2.1"], "ERR_TLS_REQUIRED"],
  [["--listen", "localhost"], "ERR_USAGE"],
  [["--tls-cert", "cert.pem"], "ERR_USAGE"],
  [[], "ERR_TOKEN_INVALID"],
])("serve --broker %j does not start", async (flags, code) => {
  expect((await outsider().json(["serve", "--broker", ...flags])).error.code).toBe(code);
});
