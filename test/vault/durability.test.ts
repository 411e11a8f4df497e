import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MIGRATIONS } from "../../src/vault/store/migrations.ts";
import { finish, PASSWORD, UNSEEN, User } from "../support/cli.ts";
import { canary, scratch, tool } from "../support/scratch.ts";
import { checkpoint, errorOf, exported, filesHolding, vaultFileOf, withDatabase } from "./support.ts";

const DISK_CALLS = [
  "pwrite64",
  "fsync",
  "fdatasync",
  "ftruncate",
  "?unlink",
  "unlinkat",
  "?link",
  "linkat",
  "?rename",
  "renameat",
];
const POINTS_PER_CALL = 7;
const SLOW = 300_000;

const variables = (count) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`KEY_${n}`, canary()]));
const dotenv = (values) =>
  Object.entries(values)
    .map(([key, value]) => `${key}=${value}\n`)
    .join("");

/** Runs a command again and again, killed with -9 at another call that touches the disk, and collects what `inspect` says. */
async function killedAtManyPoints(user, argv, { reset, inspect, env }) {
  const log = join(scratch(), "calls");
  const traced = (...options) => {
    reset();
    const command = [tool("strace"), "-qq", "-o", log, "-e", `trace=${DISK_CALLS}`, ...options, ...argv];
    return finish(
      Bun.spawn(command, { cwd: user.folder, env: { ...user.env, ...env }, stdout: "pipe", stderr: "pipe" }),
    );
  };
  expect((await traced()).status).toBe(0);
  const calls = Map.groupBy(readFileSync(log, "utf8").match(/^\w+(?=\()/gm), (name) => name);
  const states = [];
  for (const [name, { length }] of calls) {
    const spread = Array.from(
      { length: POINTS_PER_CALL },
      (_, n) => 1 + Math.round((n * (length - 1)) / (POINTS_PER_CALL - 1)),
    );
    for (const when of new Set(spread)) {
      const { status } = await traced("-e", `inject=${name}:signal=KILL:when=${when}`);
      if (status === 137) states.push(await inspect());
    }
  }
  expect(states.length).toBeGreaterThanOrEqual(10);
  return [...new Set(states)].sort();
}

describe("kill -9 leaves the old state or the new", () => {
  test(
    "during import --remove, and the file goes only after the new",
    async () => {
      const [before, file] = [{ OLD: canary(), KEY_1: canary() }, variables(300)];
      const user = await User.withVault(before);
      const restore = checkpoint(user);
      const states = await killedAtManyPoints(user, [UNSEEN, "import", ".env", "--remove"], {
        reset: () => [restore(), user.write(".env", dotenv(file))],
        async inspect() {
          const [now, verified] = await Promise.all([exported(user), user.json(["audit", "--verify"])]);
          const state = "KEY_2" in now ? "new" : "old";
          expect(now).toEqual(state === "new" ? { ...before, ...file } : before);
          expect(verified.ok).toBe(true);
          if (state === "old") expect(existsSync(join(user.folder, ".env"))).toBe(true);
          return state;
        },
      });
      expect(states).toEqual(["new", "old"]);
    },
    SLOW,
  );

  test(
    "during passwd",
    async () => {
      const values = variables(2);
      const user = await User.withVault(values);
      const states = await killedAtManyPoints(user, [UNSEEN, "passwd"], {
        reset: checkpoint(user),
        env: { UNSEEN_NEW_PASSWORD: "the new password" },
        async inspect() {
          const [old, fresh] = await Promise.all(
            [PASSWORD, "the new password"].map((UNSEEN_PASSWORD) => exported(user, { env: { UNSEEN_PASSWORD } })),
          );
          expect([old, fresh].filter((each) => !each.error)).toEqual([values]);
          return old.error ? "new" : "old";
        },
      });
      expect(states).toEqual(["new", "old"]);
    },
    SLOW,
  );

  test(
    "during a migration",
    async () => {
      const user = await User.withVault();
      user.write(".env", dotenv(variables(300)));
      await user.ok(["import", ".env"]);
      const states = await killedAtManyPoints(
        user,
        [process.execPath, join(import.meta.dir, "migrate.ts"), vaultFileOf(user)],
        {
          reset: checkpoint(user),
          inspect: () =>
            withDatabase(user, (database) => {
              const one = (sql) => database.query(sql).values()[0][0];
              const migrated = one("PRAGMA user_version") - MIGRATIONS.length;
              expect(one("PRAGMA integrity_check")).toBe("ok");
              expect(one("SELECT count(*) FROM versions")).toBe(300);
              expect(one("SELECT count(*) FROM sqlite_schema WHERE name = 'copied'")).toBe(migrated);
              expect(one("SELECT count(*) FROM pragma_table_info('secrets') WHERE name = 'note'")).toBe(migrated);
              return migrated ? "new" : "old";
            }),
        },
      );
      expect(states).toEqual(["new", "old"]);
    },
    SLOW,
  );

  test(
    "during recover --replace",
    async () => {
      const user = await User.withVault({ KEY: "in the backup" });
      await user.ok(["backup", "saved"]);
      await user.ok(["set", "KEY"], { input: "set later" });
      const states = await killedAtManyPoints(user, [UNSEEN, "recover", "--replace", "saved"], {
        reset: checkpoint(user),
        inspect: async () => (await exported(user)).KEY,
      });
      expect(states).toEqual(["in the backup", "set later"]);
    },
    SLOW,
  );
});

test.each([0, 96])("with %i KiB left on the disk, an import says so and changes nothing", async (free) => {
  const before = variables(1);
  const user = await User.withVault(before);
  user.write(".env", dotenv(variables(2000)));
  const disk = scratch();
  const script = `
    cp "$1"/unseen.db "$UNSEEN_HOME" && head -c ${free * 1024} /dev/zero > "$UNSEEN_HOME/spare"
    cat /dev/zero > "$UNSEEN_HOME/filler" 2>/dev/null; rm "$UNSEEN_HOME/spare"
    "$0" import .env --remove; echo "status $?" >&2
    rm "$UNSEEN_HOME/filler"; "$0" audit --verify >&2 && "$0" export --format json`;
  const walled = [tool("bwrap"), "--dev-bind", "/", "/", "--size", `${2 ** 21}`, "--tmpfs", disk];
  const options = { cwd: user.folder, env: { ...user.env, UNSEEN_HOME: disk }, stdout: "pipe", stderr: "pipe" };
  const { stdout, stderr } = await finish(Bun.spawn([...walled, "sh", "-c", script, UNSEEN, user.vault], options));
  expect(stderr).toMatch(/^error: .*; nothing was changed\n/);
  expect(stderr).toMatch(/full[\s\S]*status 1\nThe audit log is intact/);
  expect(JSON.parse(stdout)).toEqual(before);
  expect(existsSync(join(user.folder, ".env"))).toBe(true);
});

test(
  "twenty writers at once lose nothing",
  async () => {
    const user = await User.withVault();
    const values = variables(20);
    const writes = Object.entries(values).map(async ([key, input]) => {
      await user.ok(["set", key, "--env", "new"], { input });
      await user.ok(["set", "SHARED"], { input });
    });
    await Promise.all(writes);
    expect(await user.json(["export", "--env", "new"])).toEqual(values);
    expect((await user.json(["history", "SHARED"])).map(({ version }) => version)).toEqual(
      [...Array(21).keys()].slice(1),
    );
    expect((await user.json(["audit", "--verify"])).ok).toBe(true);
  },
  SLOW,
);

test("of several inits at once, one makes the vault and none replaces it", async () => {
  const user = new User();
  const results = await Promise.all([1, 2, 3, 4].map(() => user.json(["init"])));
  expect(results.filter((result) => result.vault_created).length).toBe(1);
  expect((await user.json(["audit", "--verify"])).ok).toBe(true);
});

test.each([
  ["is cut in half", (bytes) => bytes.subarray(0, bytes.length / 2), "ERR_VAULT_DAMAGED"],
  ["is empty", () => "", "ERR_VAULT_DAMAGED"],
  ["is something else", () => "not a database\n".repeat(999), "ERR_VAULT_DAMAGED"],
  ["has its pages overwritten", (bytes) => bytes.fill(0xaa, 4096), "ERR_VAULT_DAMAGED"],
  ["is from a newer version", (bytes) => bytes.fill(99, 63, 64), "ERR_VAULT_TOO_NEW"],
])("a vault that %s gets a clear error and is left alone, and a backup brings it back", async (_, damage, code) => {
  const values = variables(1);
  const user = await User.withVault(values);
  await user.ok(["backup", "saved"]);
  const damaged = Buffer.from(damage(readFileSync(vaultFileOf(user))));
  writeFileSync(vaultFileOf(user), damaged);
  for (const args of [["list"], ["status"], ["init"], ["set", "KEY"], ["backup", "--replace", "saved"]]) {
    expect((await errorOf(user, args, { input: "a value" })).code).toBe(code);
  }
  const { previous } = await user.json(["recover", "--replace", "saved"]);
  expect(readFileSync(previous).equals(damaged)).toBe(true);
  expect(await exported(user)).toEqual(values);
});

test("a backup hides names too, holds the history, and opens with its password alone", async () => {
  const user = await User.withVault({ STRIPE_KEY: "the first value" });
  await user.ok(["set", "STRIPE_KEY"], { input: "the second value" });
  const { file } = await user.json(["backup", "saved"]);
  expect(filesHolding(user.folder, "STRIPE_KEY")).toEqual([]);
  expect((await errorOf(user, ["backup", "saved"])).code).toBe("ERR_EXISTS");
  expect((await errorOf(user, ["recover", "saved"])).code).toBe("ERR_EXISTS");

  rmSync(user.vault, { recursive: true });
  expect((await errorOf(user, ["recover", "saved"], { env: { UNSEEN_PASSWORD: "wrong" } })).code).toBe(
    "ERR_DECRYPT_AUTH",
  );
  expect((await errorOf(user, ["recover", "unseen.toml"])).code).toBe("ERR_NOT_A_BACKUP");
  user.write("cut", readFileSync(file).subarray(0, -1));
  expect((await errorOf(user, ["recover", "cut"])).code).toBe("ERR_DECRYPT_AUTH");
  expect(existsSync(vaultFileOf(user))).toBe(false);

  await user.ok(["recover", "saved"]);
  await user.ok(["restore", "STRIPE_KEY", "--version", "1"]);
  expect(await exported(user)).toEqual({ STRIPE_KEY: "the first value" });
  expect((await user.json(["audit", "--verify"])).ok).toBe(true);
});

test("after passwd, the key that the old password opened is gone from the disk", async () => {
  const user = await User.withVault();
  const sealed = withDatabase(
    user,
    (database) => database.query("SELECT private_key FROM identities").get().private_key,
  );
  const piece = Buffer.from(sealed.subarray(20, 60));
  expect(filesHolding(user.vault, piece)).toEqual(["unseen.db"]);
  await user.ok(["passwd"], { env: { UNSEEN_NEW_PASSWORD: "the new password" } });
  expect(filesHolding(user.vault, piece)).toEqual([]);
});
