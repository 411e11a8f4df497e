/** Each folder in fixtures/ holds a vault and a backup exactly as a release wrote them. They are never made again. */
import { describe, expect, setSystemTime, test } from "bun:test";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { checkTrust, provenContent } from "../../src/project/trust.ts";
import { readManifestFile } from "../../src/project/workspace.ts";
import { checkEverySecret } from "../../src/vault/health.ts";
import { openDatabase } from "../../src/vault/home.ts";
import { unlockWithPassword } from "../../src/vault/keys/unlock.ts";
import { unlockWithToken } from "../../src/vault/team/token-identity.ts";
import { User } from "../support/cli.ts";
import { exported, vaultFileOf } from "./support.ts";

const FIXTURES = join(import.meta.dir, "fixtures");
const PASSWORD = "fixture password";

test("format-2: a token opens its project across a rotation until it expires, and a revoked one does not", async () => {
  const user = new User();
  cpSync(join(FIXTURES, "format-2/unseen.db"), vaultFileOf(user));
  const { made, kept, revoked } = await Bun.file(join(FIXTURES, "format-2/tokens.json")).json();
  await using database = openDatabase(user.vault);
  try {
    setSystemTime(made);
    using vault = await unlockWithToken(database, kept);
    expect(await checkEverySecret(vault)).toEqual({ versions: 6, damaged: [] });
    await checkTrust(vault, readManifestFile(join(FIXTURES, "format-2")));
    await expect(unlockWithToken(database, revoked)).rejects.toMatchObject({ code: "ERR_TOKEN_REVOKED" });
    setSystemTime(made + 31 * 86_400_000);
    await expect(unlockWithToken(database, kept)).rejects.toMatchObject({ code: "ERR_TOKEN_EXPIRED" });
  } finally {
    setSystemTime();
  }
});

test("format-3: tenants, and PostgreSQL and AWS bindings, authenticate and plan", async () => {
  const user = new User();
  user.env.UNSEEN_PASSWORD = PASSWORD;
  cpSync(join(FIXTURES, "format-3/unseen.db"), vaultFileOf(user));
  expect(await user.json(["tenant", "list", "--project", "kinds"])).toMatchObject([
    { name: "builder", state: "active" },
  ]);
  const { stderr } = await user.ok(["sandbox", "--project", "kinds", "--", "true"]);
  expect(stderr).toContain("DATABASE_URL (db.example.test:5432)");
  expect(stderr).toContain("AWS_SECRET_ACCESS_KEY (s3.eu-west-1.amazonaws.com)");
});

test("format-4: stored deliveries, stand-ins and an environment's parent authenticate and plan", async () => {
  const user = new User();
  user.env.UNSEEN_PASSWORD = PASSWORD;
  cpSync(join(FIXTURES, "format-4/unseen.db"), vaultFileOf(user));
  const { stderr } = await user.ok(["sandbox", "--project", "choices", "--env", "heir", "--", "true"]);
  expect(stderr).toContain("stand-ins: ASSIGNED_SECRET; real: REAL_SECRET; withheld: HELD_SECRET");
});

describe.each(readdirSync(FIXTURES))("%s", (name) => {
  test.each(["vault", "backup"])("its %s opens whole", async (kind) => {
    const user = new User();
    user.env.UNSEEN_PASSWORD = PASSWORD;
    if (kind === "vault") cpSync(join(FIXTURES, name, "unseen.db"), vaultFileOf(user));
    else await user.ok(["recover", join(FIXTURES, name, "unseen.backup")]);
    expect((await user.json(["audit", "--verify"])).entries).toBeGreaterThanOrEqual(23);

    expect(await user.json(["export", "--project", "blog"])).toEqual({ KEY: "blog value" });
    await user.ok(["init"]);
    expect(await exported(user)).toEqual({ ALIAS: "second value", API_KEY: "second value", PORT: "3000" });
    expect(await user.json(["export", "--env", "prod", "--folder", "services/api"])).toEqual({
      TEXT: "café\nline two",
    });
    expect(await user.json(["list"])).toMatchObject([
      { key: "ALIAS", reference: "secret:API_KEY" },
      {
        key: "API_KEY",
        tags: ["billing"],
        description: "for the tests",
        bindings: [
          { host: "api.example.test", header: "x-key", places: ["query:key"], methods: ["GET"], paths: ["/v1/**"] },
        ],
      },
      { key: "HOOK", sign_only: true },
      { key: "PORT", kind: "plain", type: "number", scope: "shared" },
    ]);
    expect((await user.ok(["sign", "HOOK"], { input: "what do ya want for nothing?" })).stdout).toStartWith("5bdcc146");
    await user.ok(["restore", "GONE"]);
    await user.ok(["restore", "API_KEY", "--version", "1"]);
    expect(await exported(user)).toMatchObject({ API_KEY: "first value", GONE: "removed value" });
    expect((await user.json(["audit", "--verify"])).ok).toBe(true);

    await using database = openDatabase(user.vault);
    using vault = await unlockWithPassword(database, SecretValue.copy(PASSWORD));
    expect(await provenContent(vault, database, "/tmp/shop")).toBe(
      readFileSync(join(FIXTURES, name, "unseen.toml"), "utf8"),
    );
  });
});
