import { expect, test } from "bun:test";
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { User } from "../support/cli.ts";
import { inside, outside, read, repositoryUser, tree, wallFor } from "./support.ts";

const RUN_LATER = [
  ...["unseen.toml", ".mcp.json", ".envrc", ".vscode/tasks.json", ".claude/settings.json", ".codex/config.toml"],
  ...[".cursor/mcp.json", ".gemini/settings.json", ".git/hooks/pre-commit", ".git/config", ".git/commondir"],
];

/** Tries to write each path directly, then after moving it and each folder above it aside. Prints where it got. */
function plant(paths) {
  return `exec 2>/dev/null
    write() { mkdir -p "$(dirname "$1")" && echo planted > "$1"; }
    for path in ${paths.join(" ")}; do
      part=$path
      until write $path || [ $part = . ]; do rmdir $part || mv $part $part.$$; write $path && break; part=$(dirname $part); done
      if grep -qs planted $path; then echo $path; fi
    done`;
}

async function planted(user, paths, spec) {
  await using wall = await wallFor(user, spec);
  return (await wall.sh(plant(paths))).stdout.split("\n").filter(Boolean);
}

test("files that run later cannot be created, and nothing is left behind", async () => {
  const user = repositoryUser();
  outside(user, "rm -r .git/hooks");
  const before = tree(user.folder);
  expect(await planted(user, RUN_LATER)).toEqual([]);
  expect(tree(user.folder)).toEqual(before);
  expect(tree(join(user.vault, "state"))).toEqual([]);
  expect(await planted(user, RUN_LATER, { backend: "none" })).toEqual(RUN_LATER);
});

test("files that run later cannot be changed, at any depth, even by moving a folder above them", async () => {
  const user = repositoryUser();
  outside(user, "git init -q vendor/library");
  const files = [...RUN_LATER.slice(0, -2), "apps/web/.envrc", "apps/web/.vscode/tasks.json"];
  for (const name of files) user.write(name, "original");
  const nested = ["vendor/library/.git/config", "vendor/library/.git/hooks/pre-push"];
  expect(await planted(user, [...files, ...nested, "apps/web/index.js"])).toEqual(["apps/web/index.js"]);
  for (const name of files) expect(read(user.folder, name)).toBe("original");
});

test("a project without a repository does not get one", async () => {
  const user = new User();
  expect(await planted(user, [".git/hooks/pre-commit", ".git/config"])).toEqual([]);
  expect(tree(user.folder)).toEqual([]);
});

test("hooks and config that git is told to find in the work tree are guarded", async () => {
  const user = repositoryUser();
  user.write(".husky/_/pre-commit", "");
  outside(user, "git config core.hooksPath .husky/_; git config include.path ../team.gitconfig");
  expect(await planted(user, [".husky/_/pre-commit", ".husky/pre-commit", "team.gitconfig"])).toEqual([]);
  expect(existsSync(join(user.folder, "team.gitconfig"))).toBe(false);
});

test("naming a guarded folder in files.write opens it, and unseen.toml never opens", async () => {
  const user = new User();
  for (const name of [".vscode/tasks.json", "unseen.toml"]) user.write(name, "");
  const files = { write: [".", ".vscode", "unseen.toml"] };
  expect(await planted(user, [".vscode/tasks.json", "unseen.toml"], { files })).toEqual([".vscode/tasks.json"]);
});

test("a guarded path that is a link has its target guarded, and the user is warned", async () => {
  const user = new User();
  user.write("config/envrc", "");
  outside(user, "ln -s config/envrc .envrc");
  await using wall = await wallFor(user);
  expect((await wall.sh("echo planted > .envrc")).status).not.toBe(0);
  expect(wall.warnings.join()).toContain(".envrc is a symbolic link");
});

test("the first of two sandboxes to end leaves the other's guards, and the last clears them", async () => {
  const user = repositoryUser();
  const before = tree(user.folder);
  const [first, second] = await Promise.all([wallFor(user), wallFor(user)]);
  await first[Symbol.asyncDispose]();
  const { stdout } = await second.sh(plant(RUN_LATER));
  await second[Symbol.asyncDispose]();
  expect([stdout, second.told]).toEqual(["", []]);
  expect(tree(user.folder)).toEqual(before);
});

test("git outside works as usual while a sandbox runs, and a mountpoint that the user fills is kept", async () => {
  const user = repositoryUser();
  const wall = await wallFor(user);
  expect(
    outside(user, "git status --porcelain; echo two >> app.txt; git commit -qam second; git rev-list --count @"),
  ).toBe("2\n");
  user.write(".vscode/settings.json", "{}");
  outside(user, "git config test.changed true");
  await wall[Symbol.asyncDispose]();
  expect(statSync(join(user.folder, ".vscode")).mode & 0o1000).toBe(0);
  expect(wall.told).toEqual([expect.stringContaining(".git/config was replaced from outside")]);
});

test("mountpoints that outlived a power cut are cleared by the next sandbox, and the user's empty folders are not", async () => {
  const user = new User();
  outside(user, "mkdir -m 1755 .mcp.json; mkdir .vscode");
  await inside(user, "true");
  expect(tree(user.folder)).toEqual([".vscode"]);
});

test("what one guest leaves behind does not weaken the next one's guards", async () => {
  const user = repositoryUser();
  user.write("hooks/pre-commit", "");
  outside(user, "git config core.hooksPath hooks");
  await inside(user, "ln -s .git/hooks out; echo damaged > .git/HEAD");
  const paths = ["hooks/pre-commit", ".git/hooks/pre-commit", ".git/modules/part/config"];
  expect(await planted(user, paths, { files: { write: [".", "out"] } })).toEqual([]);
});

test("what a guest creates where no guard reaches is named when it ends", async () => {
  const user = repositoryUser();
  const wall = await wallFor(user);
  await wall.ok("mkdir app; echo planted > app/.envrc; git init -q lib");
  await wall[Symbol.asyncDispose]();
  expect(wall.told).toEqual([expect.stringMatching(/app\/\.envrc" \(and 1 more\) appeared/)]);
});
