import { expect, test } from "bun:test";
import { existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { finish, UNSEEN, User } from "../support/cli.ts";
import { canary, tool } from "../support/scratch.ts";
import { errorOf, exported } from "../vault/support.ts";

test("import says what it decided for each key, and shows no value", async () => {
  const user = await User.withVault();
  const [password, token] = [canary(), `ghp_${"a1".repeat(18)}`];
  user.write(".env", `PORT=3000\nDB_PASSWORD=${password}\nVITE_MAPS_KEY=${canary()}\nGITHUB_TOKEN=${token}\n`);
  const { stdout, stderr } = await user.ok(["import", ".env"]);
  expect(stdout).toMatch(/PORT +plain/);
  expect(stdout).toMatch(/DB_PASSWORD +secret +server/);
  expect(stdout).toMatch(/VITE_MAPS_KEY +secret +client/);
  expect(stdout).toMatch(/GITHUB_TOKEN +secret +server +placeholder for api\.github\.com.*recognised as GitHub/);
  for (const value of [password, token]) expect(stdout + stderr).not.toContain(value);
  expect((await user.json(["import", ".env"])).imported.map(({ outcome }) => outcome)).toEqual(
    Array(4).fill("unchanged"),
  );
});

test("a fault on any line, or in any stored type, imports nothing and keeps the file", async () => {
  const user = await User.withVault();
  await user.ok(["set", "WORKERS", "--type", "number"], { input: "4" });
  const pasted = canary();
  for (const [text, cause] of [
    [`A=1\n${pasted}\n`, "line 2"],
    [`A=1\nWORKERS=${pasted}\n`, "WORKERS has the type number"],
  ]) {
    const path = user.write(".env", text);
    const { status, stderr } = await user.run(["import", ".env", "--remove"]);
    expect({ status, kept: existsSync(path) }).toEqual({ status: 1, kept: true });
    expect(stderr).toMatch(new RegExp(`${cause}.*nothing was imported`));
    expect(stderr).not.toContain(pasted);
  }
  expect(await exported(user)).toEqual({ WORKERS: "4" });
});

test("stdin, a FIFO, a process substitution and a symlink read as a file does", async () => {
  const user = await User.withVault();
  symlinkSync(user.write("real.env", "LINK=through a link\n"), join(user.folder, "link.env"));
  const script = `set -e
    echo '{"PIPE": "through a pipe"}' | "$0" import -
    mkfifo fifo; echo 'FIFO=through a fifo' > fifo & "$0" import fifo --remove
    "$0" import <(echo 'FD=through a descriptor')
    "$0" import link.env --remove`;
  const options = { cwd: user.folder, env: user.env, stdout: "pipe", stderr: "pipe" };
  expect((await finish(Bun.spawn([tool("bash"), "-c", script, UNSEEN], options))).status).toBe(0);
  expect(await exported(user)).toEqual({
    PIPE: "through a pipe",
    FIFO: "through a fifo",
    FD: "through a descriptor",
    LINK: "through a link",
  });
  expect(["fifo", "link.env", "real.env"].filter((name) => existsSync(join(user.folder, name)))).toEqual(["fifo"]);
});

test("import warns when git tracks the file, and runs nothing that the repository names", async () => {
  const user = await User.withVault();
  const git = (...args) => Bun.spawnSync([tool("git"), ...args], { cwd: user.folder, env: user.env });
  user.write(".env", `KEY=${canary()}\n`);
  git("init");
  expect((await user.ok(["import", ".env"])).stderr).not.toContain("git tracks");
  git("add", ".env");
  git("config", "core.fsmonitor", "touch ran; false");
  expect((await user.ok(["import", ".env", "--remove"])).stderr).toContain("git tracks .env");
  expect(existsSync(join(user.folder, "ran"))).toBe(false);
  git("status");
  expect(existsSync(join(user.folder, "ran"))).toBe(true);
});

test("importing again keeps the user's choices, and a template blanks out nothing", async () => {
  const user = await User.withVault({ KEY: "a real value" });
  await user.ok(["set", "APP_NAME", "--plain", "--tag", "mine"], { input: "My Shop" });
  user.write(".env.example", "KEY=\nAPP_NAME=My Shop\n");
  expect((await user.ok(["import", ".env.example"])).stderr).toContain("the stored value was kept");
  expect(await exported(user)).toEqual({ KEY: "a real value", APP_NAME: "My Shop" });
  expect((await user.json(["list"]))[0]).toMatchObject({ kind: "plain", tags: ["mine"] });
});

test("a missing file, a folder and an endless file are refused by name", async () => {
  const user = await User.withVault();
  expect((await errorOf(user, ["import", "nope"])).message).toBe("cannot read nope: there is no such file or folder");
  expect((await errorOf(user, ["import", "."])).message).toBe("cannot read .: it is a folder");
  expect((await errorOf(user, ["import", "/dev/zero"])).message).toContain("16 MiB");
});

test("--remove loses no value that was commented out", async () => {
  const user = await User.withVault();
  const text = `# OLD_TOKEN=${canary()}\nTOKEN=new value\n`;
  user.write(".env", text);
  expect((await user.ok(["import", ".env", "--remove"])).stderr).toContain("unseen restore IMPORTED_FILE");
  expect(await exported(user)).toEqual({ TOKEN: "new value" });
  await user.ok(["restore", "IMPORTED_FILE"]);
  expect((await user.ok(["get", "IMPORTED_FILE", "--reveal"])).stdout).toBe(text);
  user.write(".env", "# a remark\n# PORT=3000\nTOKEN=new value\n");
  expect((await user.ok(["import", ".env", "--remove"])).stderr).toBe("");
});

test("a file that stays is hidden from a sandbox, or import says that it is not", async () => {
  const user = await User.withVault();
  const [hidden, shown] = [canary(), canary()];
  user.write("prod.env", `KEY=${hidden}\n`);
  user.write("keys.txt", `OTHER=${shown}\n`);
  expect((await user.ok(["import", "prod.env"])).stderr).not.toContain("a sandbox can read");
  expect((await user.ok(["import", "keys.txt"])).stderr).toContain("a sandbox can read keys.txt");
  expect((await user.ok(["sandbox", "--no-redact", "--", "cat", "prod.env", "keys.txt"])).stdout).toBe(
    `OTHER=${shown}\n`,
  );
});
