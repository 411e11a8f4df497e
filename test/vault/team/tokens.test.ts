import { beforeAll, describe, expect, setSystemTime, test } from "bun:test";
import { readdirSync } from "node:fs";
import { startSession } from "../../../src/launch/session.ts";
import { DEFAULT_MANIFEST } from "../../../src/project/manifest/manifest.ts";
import { workspaceOf } from "../../../src/project/workspace.ts";
import { unlock } from "../../../src/vault/keys/unlock.ts";
import { Store } from "../../../src/vault/open-store.ts";
import { Contents } from "../../../src/vault/secrets/contents.ts";
import { canary } from "../../support/scratch.ts";
import { exported, filesHolding } from "../support.ts";
import { codeOf, job, machine, usePostgres } from "./support.ts";

const site = usePostgres();

describe.each(["SQLite", "PostgreSQL"])("%s", (engine) => {
  const [value, production] = [canary(), canary()];
  let owner;
  const jobWith = async (...args) => job(owner, (await owner.ok(["token", "create", ...args])).stdout);

  beforeAll(async () => {
    owner = await machine("desk", engine === "SQLite" ? undefined : await site.newStore(), { API_KEY: value });
    await owner.ok(["set", "API_KEY", "--env", "prod"], { input: production });
    await owner.ok(["set", "OTHER", "--project", "blog"], { input: canary() });
  });

  test("a token runs a command with no password, is stored nowhere, and reaches no other project", async () => {
    const ci = await jobWith("ci");
    const flags = ["--no-redact", "--pass-env", "UNSEEN_TOKEN"];
    expect((await ci.ok(["run", ...flags, "--", "sh", "-c", "echo $API_KEY$UNSEEN_TOKEN"])).stdout).toBe(`${value}\n`);
    expect(readdirSync(ci.home)).toEqual([]);
    expect(filesHolding(owner.base, ci.env.UNSEEN_TOKEN.trim())).toEqual([]);
    expect(await owner.json(["audit", "--action", "run"])).toMatchObject([{ actor: "token:ci" }]);
    expect(await owner.json(["token", "list"])).toMatchObject([{ name: "ci", write: false, expired: false }]);
    expect(await codeOf(ci, ["export", "--project", "blog"])).toBe("ERR_TOKEN_SCOPE");
    expect(await codeOf(ci, ["set", "NEW"], { input: canary() })).toBe("ERR_TOKEN_FORBIDDEN");
    expect((await ci.json(["audit", "--verify"])).ok).toBe(true);
    expect(await codeOf(owner, ["token", "create", "ci"])).toBe("ERR_EXISTS");
    for (const UNSEEN_TOKEN of [canary(), `unseen_${"0".repeat(64)}`]) {
      const { error } = await owner.json(["export"], { env: { UNSEEN_TOKEN } });
      expect(error).toMatchObject({ code: "ERR_TOKEN_INVALID", message: expect.not.stringContaining(UNSEEN_TOKEN) });
    }
  });

  test("a token for one environment writes there if it may, and never widens access", async () => {
    const deploy = await jobWith("deploy", "--env", "prod", "--write");
    await deploy.ok(["set", "NEW", "--env", "prod"], { input: "from the job" });
    expect(await deploy.json(["export", "--env", "prod"])).toEqual({ API_KEY: production, NEW: "from the job" });
    expect(await codeOf(deploy, ["export"])).toBe("ERR_TOKEN_SCOPE");
    expect(await codeOf(deploy, ["env", "create", "other"])).toBe("ERR_TOKEN_SCOPE");
    const attempts = ["bind NEW a.example.test", "allow a.example.test", "trust", "token create x", "team remove desk"];
    attempts.push("token revoke deploy", "edit NEW --plain", "project create x", "env rm dev --force", "passwd");
    for (const attempt of attempts) {
      expect([attempt, await codeOf(deploy, [...attempt.split(" "), "--env", "prod"])]).toEqual([
        attempt,
        "ERR_TOKEN_FORBIDDEN",
      ]);
    }
  });

  test("a token takes only an unseen.toml that a member has trusted for its project", async () => {
    const ci = await jobWith("checkout");
    const changed = 'project = "shop"\n[network]\nallow = ["new.example.test"]\n';
    ci.write("unseen.toml", changed);
    expect(await codeOf(ci, ["export"])).toBe("ERR_UNTRUSTED");
    for (const user of [ci, owner]) user.write("unseen.toml", changed.replace("shop", "blog"));
    await owner.ok(["trust"]);
    expect(await codeOf(ci, ["export", "--project", "shop"])).toBe("ERR_UNTRUSTED");
    for (const user of [ci, owner]) user.write("unseen.toml", changed);
    await owner.ok(["trust"]);
    expect(await exported(ci)).toEqual({ API_KEY: value });
  });

  test("a process that is running follows a rotation, and notices expiry and revocation", async () => {
    const [ci, brief] = [await jobWith("long"), await jobWith("brief", "--expires", "1s")];
    await using stack = new AsyncDisposableStack();
    const user = { env: ci.env, cwd: ci.folder, warn: () => {} };
    const vault = stack.use(await unlock(stack.use(new Store(ci.env)), user));
    const workspace = workspaceOf(ci.folder, DEFAULT_MANIFEST, { project: "shop" });
    const contents = await Contents.open(await startSession(vault, workspace, user));
    const spec = await contents.spec("API_KEY");

    await Bun.sleep(1000);
    expect(await codeOf(brief, ["export"])).toBe("ERR_TOKEN_EXPIRED");
    await owner.ok(["token", "create", "spare"]);
    expect((await owner.json(["token", "revoke", "spare"])).secrets).toContainEqual(
      expect.objectContaining({ key: "API_KEY" }),
    );
    expect((await owner.json(["token", "list"])).map(({ name }) => name)).not.toContain("brief");
    await contents.record({ action: "fetch" });
    expect((await contents.read(spec)).expose().toString()).toBe(value);

    setSystemTime(Date.now() + 31 * 86_400_000);
    const late = await vault.revision(contents.place.project.id).catch(({ code }) => code);
    setSystemTime();
    expect(late).toBe("ERR_TOKEN_EXPIRED");
    await owner.ok(["token", "revoke", "long"]);
    await expect(contents.record({ action: "fetch" })).rejects.toMatchObject({ code: "ERR_TOKEN_REVOKED" });
    await expect(contents.read(spec)).rejects.toMatchObject({ code: "ERR_TOKEN_REVOKED" });
    expect((await owner.json(["audit", "--verify"])).ok).toBe(true);
  });
});
