import { expect, test } from "bun:test";
import { finish, PASSWORD } from "../../support/cli.ts";
import { postgresTool } from "../../support/postgres.ts";
import { canary, until } from "../../support/scratch.ts";
import { silenceable } from "../../support/silence.ts";
import { startUpstream } from "../../support/upstream.ts";
import { exported } from "../support.ts";
import { admit, caller, codeOf, job, machine, usePostgres } from "./support.ts";

const site = usePostgres();

test("one command moves a project with its history, bindings, tokens and log, and the store holds no value", async () => {
  const [first, second] = [canary(), canary()];
  const store = await site.newStore();
  const user = await machine("desk", undefined, { API_KEY: first });
  await user.ok(["set", "API_KEY"], { input: second });
  await user.ok(["bind", "API_KEY", "api.example.test"]);
  await user.ok(["set", "OTHER", "--project", "blog"], { input: canary() });
  const { token } = await user.json(["token", "create", "ci"]);
  const before = await user.json(["audit", "--project", "shop"]);
  expect(await codeOf(user, ["project", "move", "shop"])).toBe("ERR_NO_STORE");

  const local = { env: { UNSEEN_STORE: "" } };
  user.env.UNSEEN_STORE = store.url;
  expect(await codeOf(user, ["set", "NEW"], { input: canary() })).toBe("ERR_NOT_MOVED");
  await user.ok(["project", "move", "shop"]);
  expect(await user.json(["project", "list"])).toMatchObject([{ name: "shop" }]);
  expect(await user.json(["project", "list"], local)).toMatchObject([{ name: "blog" }]);
  expect((await user.json(["audit"])).slice(0, -1)).toMatchObject(before.map(({ id: _, ...entry }) => entry));
  expect(await exported(await job(user, token))).toEqual({ API_KEY: second });
  expect(await user.json(["restore", "API_KEY", "--version", "1"])).toMatchObject({ hosts: ["api.example.test"] });
  expect((await user.ok(["run", "--no-redact", "--", "printenv", "API_KEY"])).stdout).toBe(`${first}\n`);
  for (const options of [{}, local]) expect((await user.json(["audit", "--verify"], options)).ok).toBe(true);

  await user.ok(["project", "restore", "shop"], local);
  expect(await exported(user, local)).toEqual({ API_KEY: second });
  expect(await codeOf(user, ["export"], { env: { ...local.env, UNSEEN_TOKEN: token } })).toBe("ERR_TOKEN_REVOKED");
  expect(await codeOf(user, ["project", "move", "shop"])).toBe("ERR_EXISTS");

  const dump = (await finish(Bun.spawn([postgresTool("pg_dump"), store.url], { stderr: "pipe" }))).stdout;
  expect(dump).toContain("API_KEY");
  for (const text of [first, second, token, PASSWORD, "argon2"]) {
    for (const form of [text, Buffer.from(text).toHex()]) expect(dump).not.toContain(form);
  }
});

test("passwd, backup and recover concern the local vault, and keep its way into the store", async () => {
  const value = canary();
  const store = await site.newStore();
  const user = await machine("desk", store, { API_KEY: value });
  const backup = await user.ok(["backup", "../backup"]);
  expect(backup.stderr).toContain("pg_dump");
  await user.ok(["passwd"], { env: { UNSEEN_NEW_PASSWORD: "another long password" } });
  expect(await exported(user, { env: { UNSEEN_PASSWORD: "another long password" } })).toEqual({ API_KEY: value });
  await user.ok(["recover", "../backup", "--replace"]);
  expect(await exported(user)).toEqual({ API_KEY: value });
  for (const command of ["doctor", "status"]) {
    const { stdout, stderr } = await user.run([command]);
    expect(stdout).toContain(`/${store.database}`);
    expect(stdout + stderr + backup.stderr).not.toContain(store.password);
  }
});

test("two machines that write at once, during a rotation, lose nothing, and the log verifies", async () => {
  const store = await site.newStore();
  const [desk, laptop] = [await machine("desk", store), await machine("laptop", store)];
  await admit(desk, laptop);
  await desk.ok(["token", "create", "ci"]);
  const follower = laptop.spawn(["audit", "--follow", "--json", "--action", "set", "--all"]);
  const chunks = [];
  const reading = follower.stdout.pipeTo(new WritableStream({ write: (bytes) => void chunks.push(bytes) }));
  try {
    const writes = [0, 1, 2, 3, 4, 5, 6, 7].map((index) =>
      (index % 2 ? desk : laptop).ok(["set", index < 4 ? "SAME" : `KEY${index}`], { input: `value number ${index}` }),
    );
    await Promise.all([...writes, desk.ok(["token", "revoke", "ci"])]);
    await until(() => Buffer.concat(chunks).toString().split("\n").length === 9, "the follower to see every write");
  } finally {
    follower.kill();
    await reading;
  }
  expect(await desk.json(["history", "SAME"])).toHaveLength(4);
  expect(Object.keys(await exported(laptop))).toEqual(["KEY4", "KEY5", "KEY6", "KEY7", "SAME"]);
  expect((await laptop.json(["audit", "--verify"])).ok).toBe(true);
});

test("a sandbox whose store goes silent loses its secrets with its lease, and regains them", async () => {
  const value = canary();
  using wire = await silenceable((await site.newStore()).url);
  const user = await machine("desk", wire, { API_KEY: value });
  await user.ok(["bind", "API_KEY", "api.example.test"]);
  using api = await startUpstream();
  const sandbox = caller(user, api);
  {
    await using _ = sandbox;
    expect(await sandbox.sent()).toBe(`Bearer ${value}`);
    wire.silence();
    await until(async () => (await sandbox.sent()) === "nothing");
    wire.resume();
    await until(async () => (await sandbox.sent()) === `Bearer ${value}`);
  }
  // The driver's own timeout, which comes later, would give another cause.
  expect((await sandbox.child.stderr.text()).match(/suspended.*/g)).toEqual(["suspended: the store does not answer"]);
});

test("a sandbox that was stopped for longer than its lease carries on, and warns of nothing", async () => {
  const value = canary();
  const user = await machine("desk", await site.newStore(), { API_KEY: value });
  await user.ok(["bind", "API_KEY", "api.example.test"]);
  using api = await startUpstream();
  const sandbox = caller(user, api);
  {
    await using _ = sandbox;
    await sandbox.sent();
    sandbox.child.kill("SIGSTOP");
    await Bun.sleep(3500);
    sandbox.child.kill("SIGCONT");
    expect([await sandbox.sent(), await sandbox.sent()]).toEqual([`Bearer ${value}`, `Bearer ${value}`]);
  }
  expect(await sandbox.child.stderr.text()).not.toContain("suspended");
});

test("a running sandbox follows a rotation and an outage, and a removed member's loses its secrets", async () => {
  const [first, second] = [canary(), canary()];
  const store = await site.newStore();
  const [desk, laptop] = [await machine("desk", store, { API_KEY: first }), await machine("laptop", store)];
  await desk.ok(["bind", "API_KEY", "api.example.test"]);
  await admit(desk, laptop);
  using api = await startUpstream();
  {
    await using staying = caller(desk, api);
    await using leaving = caller(laptop, api);
    const becomes = (sandbox, header) => until(async () => (await sandbox.sent()) === header, header);
    expect([await staying.sent(), await leaving.sent()]).toEqual([`Bearer ${first}`, `Bearer ${first}`]);

    await desk.ok(["team", "remove", "laptop"]);
    await becomes(leaving, "nothing");
    await desk.ok(["set", "API_KEY"], { input: second });
    await becomes(staying, `Bearer ${second}`);

    await site.postgres.stop();
    await becomes(staying, "nothing");
    expect(await codeOf(desk, ["list"])).toBe("ERR_STORE_UNAVAILABLE");
    await site.postgres.start();
    await becomes(staying, `Bearer ${second}`);
    expect(await leaving.sent()).toBe("nothing");
  }
  expect((await desk.json(["audit", "--verify"])).ok).toBe(true);
});
