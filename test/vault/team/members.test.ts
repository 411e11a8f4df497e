import { expect, test } from "bun:test";
import { canary, until } from "../../support/scratch.ts";
import { exported } from "../support.ts";
import { admit, codeOf, job, machine, usePostgres } from "./support.ts";

const site = usePostgres();
const CIPHERTEXTS = "select encode(ciphertext, 'hex') from versions order by 1";
const WRONG = "0000-0000-0000-0000-0000-0000-0000-0000";

/** Runs a command on a terminal, and answers its question. */
async function answering(user, args, answer) {
  let screen = "";
  const terminal = { data: (_, bytes) => (screen += Buffer.from(bytes)) };
  const child = user.spawn(args, { terminal, stdin: undefined, stdout: undefined, stderr: undefined, detached: false });
  await until(() => screen.includes("[y/N]"), "the question");
  child.terminal.write(`${answer}\r`);
  const status = await child.exited;
  child.terminal.close();
  return { status, screen };
}

test("each side confirms a fingerprint before a newcomer gets in, and nothing is encrypted anew", async () => {
  const value = canary();
  const store = await site.newStore();
  const [desk, laptop] = [await machine("desk", store, { API_KEY: value }), await machine("laptop", store)];
  const before = await store.sql(CIPHERTEXTS);
  expect(await codeOf(laptop, ["export"])).toBe("ERR_NOT_JOINED");
  expect(await codeOf(desk, ["team", "add", "laptop"])).toBe("ERR_NOT_FOUND");
  expect(await codeOf(laptop, ["team", "join", "--name", "desk"])).toBe("ERR_EXISTS");
  await laptop.ok(["team", "join", "--name", "typo"]);
  expect((await desk.json(["team", "remove", "typo"])).rotated).toBe(false);
  expect(await desk.json(["team", "list"])).toHaveLength(1);
  const { fingerprint } = await laptop.json(["team", "join"]);

  expect(await codeOf(desk, ["team", "add", "laptop"])).toBe("ERR_NOT_CONFIRMED");
  expect(await codeOf(desk, ["team", "add", "laptop", "--fingerprint", WRONG])).toBe("ERR_FINGERPRINT");
  expect((await answering(desk, ["team", "add", "laptop"], "")).status).toBe(1);
  expect((await desk.json(["team", "list"])).map(({ status }) => status)).toEqual(["member", "waiting"]);
  const added = await answering(desk, ["team", "add", "laptop"], "y");
  expect(added).toEqual({ status: 0, screen: expect.stringContaining(fingerprint) });

  expect(await codeOf(laptop, ["export"])).toBe("ERR_NOT_JOINED");
  expect(await codeOf(laptop, ["team", "join", "--fingerprint", WRONG])).toBe("ERR_FINGERPRINT");
  const [roster] = /\S{39}/.exec((await desk.ok(["team", "list"])).stderr);
  expect(await answering(laptop, ["team", "join"], "y")).toEqual({
    status: 0,
    screen: expect.stringContaining(roster),
  });
  expect(await exported(laptop)).toEqual({ API_KEY: value });
  expect(await store.sql(CIPHERTEXTS)).toBe(before);
  expect(await laptop.json(["team", "list"])).toMatchObject([
    { name: "desk", you: false },
    { name: "laptop", you: true, added_by: "desk", fingerprint },
  ]);
  expect((await desk.json(["audit", "--action", "export"]))[0].actor).toBe("laptop");

  await desk.ok(["project", "rename", "shop", "store"]);
  expect(await exported(desk)).toEqual({ API_KEY: value });
  expect(await codeOf(laptop, ["export", "--project", "store"])).toBe("ERR_PROJECT_RENAMED");
  await laptop.ok(["team", "join", "--project", "store", "--fingerprint", roster]);
  expect(await laptop.json(["export", "--project", "store"])).toEqual({ API_KEY: value });
});

test("a removal rotates the key whole or not at all, keeps history and the log, and lists what to change", async () => {
  const [first, second, gone] = [canary(), canary(), canary()];
  const store = await site.newStore();
  const desk = await machine("desk", store, { API_KEY: first, GONE: gone });
  const [laptop, tablet] = [await machine("laptop", store), await machine("tablet", store)];
  await admit(desk, laptop);
  await admit(laptop, tablet);
  await laptop.ok(["set", "API_KEY"], { input: second });
  await laptop.ok(["set", "PORT", "--plain"], { input: "3000" });
  await laptop.ok(["set", "DEEP", "--env", "prod", "--folder", "api"], { input: canary() });
  await laptop.ok(["rm", "GONE"]);
  const theirs = await job(laptop, (await laptop.json(["token", "create", "theirs"])).token);
  const ours = await job(desk, (await desk.json(["token", "create", "ours"])).token);
  expect(await codeOf(desk, ["team", "remove", "desk"])).toBe("ERR_OWN_REMOVAL");

  const before = await store.sql(CIPHERTEXTS);
  await store.sql("alter table retired_keys add constraint stop check (false)");
  expect((await desk.run(["team", "remove", "laptop"])).status).toBe(1);
  expect(await store.sql(`alter table retired_keys drop constraint stop; ${CIPHERTEXTS}`)).toBe(before);
  expect((await exported(theirs)).API_KEY).toBe(second);

  expect(await desk.json(["team", "remove", "laptop"])).toMatchObject({
    secrets: [
      { key: "API_KEY", environment: "dev", removed: false },
      { key: "GONE", removed: true },
      { key: "DEEP", environment: "prod", folder: "api" },
    ],
    revoked_tokens: ["theirs"],
    added_members: ["tablet"],
    damaged: [],
  });
  expect((await store.sql(CIPHERTEXTS)).split("\n").filter((hex) => before.includes(hex))).toEqual([]);
  expect(await codeOf(laptop, ["export"])).toBe("ERR_NOT_A_MEMBER");
  expect(await codeOf(theirs, ["export"])).toBe("ERR_TOKEN_REVOKED");
  await tablet.ok(["restore", "GONE"]);
  await tablet.ok(["restore", "API_KEY", "--version", "1"]);
  await tablet.ok(["team", "remove", "desk"]);
  expect(await codeOf(ours, ["export"])).toBe("ERR_TOKEN_REVOKED");

  await admit(tablet, laptop);
  expect(await exported(laptop)).toEqual({ API_KEY: first, GONE: gone, PORT: "3000" });
  expect((await laptop.json(["audit", "--verify"])).entries).toBe((await laptop.json(["audit"])).length);
});
