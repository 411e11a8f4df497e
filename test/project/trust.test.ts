import { expect, test } from "bun:test";
import { cpSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { User } from "../support/cli.ts";
import { makeHostile } from "../support/hostile-folder.ts";
import { canary, ROOT } from "../support/scratch.ts";
import { errorOf } from "../vault/support.ts";

const manifestOf = (user) => readFileSync(join(user.folder, "unseen.toml"), "utf8");

test("a hostile folder and Bun's variables change nothing in our process", async () => {
  const user = await User.withVault({ KEY: canary() });
  const { env, ran } = makeHostile(user);
  for (const command of ["run", "sandbox"]) {
    const { stdout, stderr } = await user.ok(
      [command, "--pass-env", "BUN_BE_BUN", "--", "sh", "-c", "echo $TZ$LANG$BUN_OPTIONS$BUN_BE_BUN"],
      { env },
    );
    expect(stdout).toBe("1\n");
    expect(stderr).not.toContain("JSC");
  }
  expect(ran()).toBe(false);
  Bun.spawnSync([process.execPath, user.write("nothing.js", "")], { cwd: user.folder, env: user.env });
  expect(ran()).toBe(true);
});

test("an edited unseen.toml takes effect only after trust has shown the change", async () => {
  const user = await User.withVault();
  user.write("unseen.toml", `${manifestOf(user)}[run]\npass_env = ["MINE"] # \u202e\n`);
  const run = [["run", "--", "sh", "-c", "echo $MINE"], { env: { MINE: "passed" } }];
  expect(await user.run(...run)).toEqual({ status: 125, stdout: "", stderr: expect.stringContaining("unseen trust") });
  expect((await errorOf(user, ["allow", "a.example.test"])).code).toBe("ERR_UNTRUSTED");
  expect(await user.json(["init"])).toMatchObject({ trusted: false });
  expect(await user.json(["status"])).toMatchObject({ trusted: false, problem: { code: "ERR_UNTRUSTED" } });

  expect((await user.ok(["trust"])).stderr).toContain(
    '  environment = "dev"\n+ [run]\n+ pass_env = ["MINE"] # \\u202e\n',
  );
  expect((await user.ok(...run)).stdout).toBe("passed\n");
});

test("run and sandbox name the line of a fault, though their bundles lack the parser that finds it", async () => {
  const user = await User.withVault();
  const value = canary();
  const hasParser = (name) => readFileSync(join(ROOT, `dist/${name}.js`), "utf8").includes("toJsObject");
  expect(["toml-parser", "unseen.run", "unseen.sandbox", "supervisor"].filter(hasParser)).toEqual(["toml-parser"]);
  for (const fault of [`projcet = "${value}"`, `project = "${value}`]) {
    user.write("unseen.toml", `# one\n\n${fault}\n`);
    for (const command of ["run", "sandbox"]) {
      const { status, stderr } = await user.run([command, "--", "true"]);
      expect(status).toBe(125);
      expect(stderr).toContain("unseen.toml line 3: ");
      expect(stderr).not.toContain(value);
    }
  }
});

test("trust belongs to a folder: it covers what is below, and not a copy elsewhere", async () => {
  const user = await User.withVault({ KEY: canary() });
  const [below, clone] = [join(user.folder, "a/b"), join(user.base, "clone")];
  mkdirSync(below, { recursive: true });
  cpSync(user.folder, clone, { recursive: true });
  expect((await user.json(["list"], { cwd: below })).length).toBe(1);
  expect((await errorOf(user, ["run", "true"], { cwd: clone })).code).toBe("ERR_UNTRUSTED");
  expect((await errorOf(user, ["list"], { cwd: user.home })).code).toBe("ERR_NO_PROJECT");
  expect((await user.json(["list", "--project", "shop"], { cwd: user.home })).length).toBe(1);
});

test("a cloned project works after init and trust, and an unknown key is an error with its line", async () => {
  const user = new User();
  user.write("unseen.toml", 'project = "cloned"\n[netwrok]\n');
  await user.ok(["init"]);
  expect((await errorOf(user, ["trust"])).message).toContain("line 2");
  user.write("unseen.toml", 'project = "cloned"\n');
  await user.ok(["trust"]);
  expect(await user.json(["list"])).toEqual([]);
});

test("allow edits unseen.toml, keeps its comments and trusts what it wrote", async () => {
  const user = await User.withVault();
  const before = manifestOf(user);
  await user.ok(["allow", "A.example.test", "*.example.test"]);
  await user.ok(["allow", "a.example.test"]);
  expect(manifestOf(user)).toBe(`${before}\n[network]\nallow = ["a.example.test", "*.example.test"]\n`);
  expect((await user.json(["status"])).trusted).toBe(true);
});

test("require stops a run before it starts, and names every missing key", async () => {
  const user = await User.withVault({ THERE: canary() });
  await user.ok(["set", "BLANK", "--plain"], { input: "" });
  user.write("unseen.toml", `${manifestOf(user)}require = ["THERE", "FIRST", "BLANK", "SECOND"]\n`);
  await user.ok(["trust"]);
  for (const command of ["run", "sandbox"]) {
    expect(await user.run([command, "echo", "started"])).toEqual({
      status: 125,
      stdout: "",
      stderr: expect.stringContaining("FIRST, BLANK, SECOND"),
    });
  }
  expect((await user.json(["status"])).missing).toEqual(["FIRST", "BLANK", "SECOND"]);
  expect((await user.run(["check"])).status).toBe(1);
});

test("two folders of the same name do not share a project, unless the first is gone or --project says so", async () => {
  const user = await User.withVault({ KEY: canary() });
  const initIn = (parent, ...flags) => {
    const cwd = join(user.base, parent, "shop");
    mkdirSync(cwd, { recursive: true });
    return user.json(["init", ...flags], { cwd });
  };
  expect((await initIn("other")).project).toBe("shop-2");
  expect(await user.json(["list", "--project", "shop-2"])).toEqual([]);
  rmSync(join(user.folder, "unseen.toml"));
  expect((await initIn("moved")).project).toBe("shop");
  expect((await initIn("shared", "--project", "shop")).project).toBe("shop");
});
