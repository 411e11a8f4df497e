import { expect, test } from "bun:test";
import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { canary } from "../support/scratch.ts";
import { inside, outside, put, read, repositoryUser, wallFor } from "./support.ts";

const ROUND = `echo more >> app.txt; echo new > new.txt; git add -A .
  git stash -qu; git status --porcelain; git stash pop -q; git commit -qam work; git reset -q --hard; git status --porcelain`;
const LAST_COMMIT = "git show --format='%an <%ae>' --name-status";
const WORK = "Test User <user@example.com>\n\nM\tapp.txt\nA\tnew.txt\n";

const STATES = {
  untracked: "",
  tracked: "git add .; git commit -qm secrets",
  "tracked and old": "touch -t 202001010000 .env api/.env.local keys/a/id; git add .; git commit -qm secrets",
  "tracked and changed": "git add .; git commit -qm secrets; echo B=2 >> .env; rm keys/a/id",
  "tracked in a compressed index": "git add .; git commit -qm secrets; git update-index --index-version 4",
};

for (const [state, prepare] of Object.entries(STATES)) {
  test(`git neither stages a mask nor trips on one when hidden files are ${state}`, async () => {
    const user = repositoryUser();
    const value = canary();
    for (const name of [".env", "api/.env.local", "keys/a/id", "unseen.toml"])
      user.write(name, `A=${name.includes("toml") ? 1 : value}\n`);
    outside(user, prepare);
    const before = [read(user.folder, ".env"), outside(user, "git status --porcelain")];
    const script = `${ROUND}; ! grep -rs --exclude-dir=.git ${value} .`;
    expect(await inside(user, script, { files: { hide: ["keys"] } })).toBe("");
    expect(outside(user, LAST_COMMIT)).toBe(WORK);
    expect([read(user.folder, ".env"), outside(user, "git status --porcelain")]).toEqual(before);
  });
}

test("forcing git to add a mask fails, in place of staging an empty file", async () => {
  const user = repositoryUser();
  user.write(".env", "A=1");
  await using wall = await wallFor(user);
  expect((await wall.sh("git add -f .env")).status).not.toBe(0);
  expect(outside(user, "git ls-files")).toBe("app.txt\n");
});

test("a linked work tree works, and its pointers and the main repository's hooks are guarded", async () => {
  const user = repositoryUser();
  outside(user, "git worktree add -q ../feature; git worktree add -q ../other");
  const root = join(user.base, "feature");
  put(join(root, ".env"), "A=1");
  await using wall = await wallFor(user, { root });
  expect(await wall.ok(`${ROUND}; test ! -e ${user.folder}/app.txt`)).toBe("");
  const guarded = ["config", "hooks/post-commit", "worktrees/feature/commondir", "worktrees/other/commondir"];
  for (const path of [".git", ...guarded.map((name) => join(user.folder, ".git", name))]) {
    expect((await wall.sh(`echo >> ${path}`)).status).not.toBe(0);
  }
  await wall.sh("git worktree prune");
  expect(outside(user, LAST_COMMIT, root)).toBe(WORK);
  expect(outside(user, "git branch --show-current", join(user.base, "other"))).toBe("other\n");
});

test("a submodule works from above and by itself, and its config and hooks are guarded", async () => {
  const user = repositoryUser();
  outside(user, "git clone -q . ../origin; git -c protocol.file.allow=always submodule -q add ../origin libs/part");
  outside(user, "git commit -qm part");
  const root = join(user.folder, "libs/part");
  put(join(root, ".env"), "A=1");
  {
    await using wall = await wallFor(user);
    expect(await wall.ok(`(cd libs/part; ${ROUND}); git commit -qam bump; git status --porcelain`)).toBe("");
    for (const path of [
      "libs/part/.git",
      ".git/modules/libs/part/config",
      ".git/modules/libs/part/hooks/post-commit",
    ]) {
      expect((await wall.sh(`echo >> ${path}`)).status).not.toBe(0);
    }
    expect(outside(user, LAST_COMMIT, root)).toBe(WORK);
  }
  await inside(user, "echo again >> app.txt; git commit -qam alone", { root });
  expect(outside(user, "git log -1 --format=%s", root)).toBe("alone\n");
});

test("in one folder of a larger repository, the rest is read-only and is not taken for deleted", async () => {
  const user = repositoryUser();
  const value = canary();
  user.write("packages/api/app.txt", "one\n");
  outside(user, "git add .; git commit -qm packages");
  user.write("packages/web/.env", value);
  await using wall = await wallFor(user, { root: join(user.folder, "packages/api") });
  expect(await wall.ok(`${ROUND}; cat ../web/.env`)).toBe("");
  expect((await wall.sh("touch ../../app.txt")).status).toBe(1);
  expect(outside(user, "git show --format= --name-status")).toBe("M\tpackages/api/app.txt\nA\tpackages/api/new.txt\n");
});

test("a .git file that points at someone else's repository does not open it", async () => {
  const user = repositoryUser();
  const root = join(user.base, "download");
  put(join(root, ".git"), `gitdir: ${user.folder}/.git\n`);
  await using wall = await wallFor(user, { root });
  await wall.ok(`test ! -e ${user.folder}`);
  expect(wall.warnings.join()).toContain("git will not work");
});

test("the user's identity and ignores come along, and no login does", async () => {
  const user = repositoryUser();
  const token = canary();
  put(join(user.home, "work.gitconfig"), '[user]\nname = "Work \\"Q\\" User"\n');
  put(join(user.home, ".config/git/ignore"), "*.swp\n");
  const settings = `[includeIf "gitdir:${user.folder}/"]\npath = work.gitconfig
    [credential]\nhelper = "!echo password=${token}"\n[url "https://${token}@example.com/"]\ninsteadOf = ex:\n`;
  appendFileSync(join(user.home, ".gitconfig"), settings);
  outside(
    user,
    `git remote add origin https://me:${token}@example.com/shop; git config http.extraHeader "A: ${token}"`,
  );
  user.write("app.swp", "");
  const script = "git status --porcelain; git config user.name; git remote get-url origin";
  expect(await inside(user, script)).toBe('Work "Q" User\nhttps://example.com/shop\n');
  const everything = "git config --list; cat .git/config ~/.gitconfig";
  expect(await inside(user, everything)).not.toContain(token);
  expect(await inside(user, everything, { backend: "none" })).toContain(token);
});

test("git and bubblewrap are never taken from the project", async () => {
  const user = repositoryUser();
  for (const name of ["git", "bwrap"]) put(join(user.folder, "bin", name), `#!/bin/sh\n: > ${user.base}/ran\n`, 0o755);
  user.env.PATH = `${user.folder}/bin:${user.env.PATH}`;
  await inside(user, "true");
  expect(existsSync(join(user.base, "ran"))).toBe(false);
  outside(user, "bwrap");
  expect(existsSync(join(user.base, "ran"))).toBe(true);
});

test("the user is told when git's history still holds a hidden file", async () => {
  const user = repositoryUser();
  user.write(".env", `A=${canary()}`);
  outside(user, "git add .env");
  await using wall = await wallFor(user);
  expect(wall.warnings).toEqual([expect.stringContaining(".env is hidden, but git tracks it")]);
});
