import { expect, test } from "bun:test";
import { chmodSync, existsSync } from "node:fs";
import { join } from "node:path";
import { developer, finds } from "./support.ts";

const HOOK = "#!/bin/sh\nexec unseen scan --staged\n";

test("--staged reads the index and not the files, also before the first commit", async () => {
  const { user, secret, sh } = await developer();
  expect(await finds(user, "--history")).toEqual([]);
  user.write("a é\n*", `\n${secret}`);
  user.write("sub/b", "clean");
  await sh(`git add .; git update-index --add --cacheinfo 160000,${"1".repeat(40)},module`);
  user.write("a é\n*", "clean");
  user.write("sub/b", secret);
  user.write("intended", secret);
  await sh("git add -N intended");
  expect(await finds(user, "--staged")).toEqual(["a é\n*:2 API_KEY"]);
  expect(await finds(user, "--staged", "sub")).toEqual([]);
  expect((await user.run(["scan", "--staged"], { cwd: join(user.folder, "sub") })).status).toBe(1);

  await sh("git commit -qm first");
  expect(await finds(user, "--staged")).toEqual([]);
});

test("as a hook it is silent on a clean commit, and stops one with a value, however it is made", async () => {
  const { user, secret, sh, attempt } = await developer();
  await user.ok(["set", "WEAK"], { input: "postgres" });
  chmodSync(user.write(".git/hooks/pre-commit", HOOK), 0o755);
  user.write("app.js", "postgres");
  expect(await attempt("git add .; git commit -qm first")).toEqual({ status: 0, stdout: "", stderr: "" });

  user.write("app.js", secret);
  await sh("git worktree add -q ../linked; cp app.js ../linked; cd ../linked; unseen trust");
  for (const commit of ["git commit -am x", "git commit -m x app.js", "cd ../linked; git commit -am x"]) {
    expect(await attempt(commit)).toMatchObject({ status: 1, stderr: expect.stringContaining("app.js:1: API_KEY") });
  }
});

test("inside a sandbox the hook lets the commit through, and says that it did not look", async () => {
  const { user, sh } = await developer();
  chmodSync(user.write(".git/hooks/pre-commit", HOOK), 0o755);
  const { stderr } = await user.ok(["sandbox", "--", "git", "commit", "--allow-empty", "-m", "by the agent"]);
  expect(stderr).toContain("nothing was scanned");
  expect(await sh("git log --format=%s")).toBe("by the agent");
});

test("--history names the commit that brought a value in, on any ref, in merges and in messages", async () => {
  const { user, secret, sh } = await developer();
  user.env.VALUE = secret;
  const commit = (script, message = "x") =>
    sh(`${script}; git add -A; git commit -qm "${message}"; git rev-parse HEAD`);
  const added = await commit('printf "\\n$VALUE\\n" > config');
  await commit("echo more >> config");
  const told = await commit("rm config", "Remove the key\n\nIt was $VALUE");
  await commit("git checkout -qb side; echo 1 > one");
  await commit("git checkout -q main; echo 2 > two");
  const merged = await commit('git merge -q --no-commit side; echo "m $VALUE" > merged');
  const aside = await commit('git checkout -qb unmerged side; echo "u $VALUE" > unmerged');
  const tag = await sh('git checkout -q side; git tag -am "$VALUE" v1; git rev-parse v1');
  const blob = await sh('git tag loose $(echo "b $VALUE" | git hash-object -w --stdin); git rev-parse loose');

  const { status, stdout } = await user.run(["scan", "--history"]);
  const expected = [
    [added, "config:2"],
    [told, "(message):3"],
    [merged, "merged:1"],
    [aside, "unmerged:1"],
    [tag, "(object):1"],
    [blob, "(object):1"],
  ].map(([id, where]) => `${id.slice(0, 12)} ${where}: API_KEY (shop/dev)`);
  expect(stdout.trim().split("\n").sort()).toEqual(expected.sort());
  expect(status).toBe(1);
  expect(await finds(user)).toEqual([]);
});

test("no program that the repository's config names is run", async () => {
  const { user, secret, sh, attempt } = await developer();
  const ran = join(user.base, "ran");
  const program = user.write("../program", `#!/bin/sh\ntouch ${ran}\nexit 1\n`);
  chmodSync(program, 0o755);
  user.write(".gitattributes", "* filter=x diff=x\n");
  user.write("a", secret);
  await sh("git add .; git commit -qm x; echo >> a; git add a; echo >> a");
  const settings = [
    "core.fsmonitor",
    "core.pager",
    "diff.external",
    "diff.x.textconv",
    "filter.x.clean",
    "filter.x.smudge",
  ];
  for (const name of settings) await sh(`git config ${name} ${program}`);
  for (const source of [[], ["--staged"], ["--history"]]) expect(await finds(user, ...source)).toEqual(["a:1 API_KEY"]);
  expect(existsSync(ran)).toBe(false);

  await attempt("git status");
  expect(existsSync(ran)).toBe(true);
});

test("a partial clone is not passed as clean, and nothing is fetched for it", async () => {
  const { user, secret, sh, attempt } = await developer();
  user.write("a", secret);
  await sh(`git add .; git commit -qm x; git rm -q a; git commit -qm y; git config uploadpack.allowFilter true
    git clone -q --filter=blob:none file://$PWD ../partial; cd ../partial; unseen trust
    git config remote.origin.uploadpack 'touch ${user.base}/fetched; git-upload-pack'
    git read-tree HEAD~`);
  for (const source of ["--history", "--staged"]) {
    expect((await user.run(["scan", source], { cwd: join(user.base, "partial") })).status).toBe(125);
  }
  expect(existsSync(join(user.base, "fetched"))).toBe(false);

  await attempt("git -C ../partial show HEAD~:a");
  expect(existsSync(join(user.base, "fetched"))).toBe(true);
});
