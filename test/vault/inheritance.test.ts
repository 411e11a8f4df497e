import { expect, test } from "bun:test";
import { User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";
import { errorOf, withDatabase } from "./support.ts";

const staging = (...args) => ["--env", "staging", ...args];

async function family() {
  const user = await User.withVault({ SHARED: "from dev", OWN: "from dev" });
  await user.ok(["env", "create", "staging", "--inherits", "dev"]);
  await user.ok(staging("set", "OWN"), { input: "from staging" });
  return user;
}

test("an environment takes what it does not set from its ancestors, across a rename", async () => {
  const user = await family();
  await user.ok(["env", "create", "preview", "--inherits", "staging"]);
  await user.ok(["env", "rename", "dev", "base"]);
  expect(await user.json(["export", "--env", "preview"])).toEqual({ OWN: "from staging", SHARED: "from dev" });
  expect(await user.json(staging("get", "SHARED"))).toMatchObject({ inherited_from: "base" });
  expect(await user.json(["env", "list"])).toContainEqual({ name: "staging", secrets: 1, inherits: "base" });
  await user.ok(["env", "inherit", "staging", "--none"]);
  expect(await user.json(["export", "--env", "preview"])).toEqual({ OWN: "from staging" });
});

test("an inherited key keeps its binding, and an heir's own key does not get it", async () => {
  const [user, value] = [await family(), canary()];
  await user.ok(["set", "SHARED"], { input: value });
  await user.ok(["bind", "SHARED", "api.example.test"]);
  await user.ok(["bind", "OWN", "other.example.test"]);
  await using api = await startUpstream();
  const { stderr } = await user.ok(staging("sandbox", ...api.flags, "--", "curl", "-s", api.url));
  expect(api.requests[0].headers.authorization).toBe(`Bearer ${value}`);
  expect(stderr).toContain("withheld: OWN");
  user.write("leak.txt", value);
  expect((await user.run(staging("scan"))).status).toBe(1);
});

test("no removal hands out another environment's value unasked, or orphans an heir", async () => {
  const user = await family();
  expect((await errorOf(user, staging("rm", "OWN"))).code).toBe("ERR_INHERITED");
  expect((await errorOf(user, staging("rm", "SHARED"))).hint).toContain("--env dev");
  expect((await errorOf(user, ["env", "rm", "dev", "--force"])).code).toBe("ERR_INHERITED");
  expect((await errorOf(user, ["env", "inherit", "dev", "staging"])).code).toBe("ERR_INHERITED");
  await user.ok(staging("rm", "OWN", "--inherit"));
  expect(await user.json(staging("export"))).toMatchObject({ OWN: "from dev" });

  for (const name of ["staging", "dev"]) await user.ok(["env", "rm", name, "--force"]);
  await user.ok(["env", "restore", "staging"]);
  expect(await user.json(staging("export"))).toEqual({});
});

test("inheriting takes the password, and cannot be forged in the file", async () => {
  const user = await User.withVault();
  await user.ok(["set", "KEY", "--env", "prod"], { input: canary() });
  await user.ok(["unlock"]);
  const refused = await user.json(["env", "inherit", "dev", "prod"], { env: { UNSEEN_PASSWORD: "" } });
  await user.ok(["lock"]);
  expect(refused.error.code).toBe("ERR_PASSWORD_REQUIRED");
  const forge =
    "UPDATE places SET inherits = (SELECT id FROM places WHERE environment = 'prod') WHERE environment = 'dev'";
  withDatabase(user, (database) => database.run(forge));
  expect((await errorOf(user, ["run", "--", "true"])).code).toBe("ERR_DECRYPT_AUTH");
});
