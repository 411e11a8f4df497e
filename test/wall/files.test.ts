import { expect, test } from "bun:test";
import { existsSync, mkdirSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { User } from "../support/cli.ts";
import { canary, scratch, until } from "../support/scratch.ts";
import { inside, outside, put, read, repositoryUser, tree, wallFor } from "./support.ts";

const searchFor = (value, ...folders) => `grep -Rls ${value} ${folders.join(" ")} || true`;

test("dotenv files and hidden globs are out of sight at any depth, and examples are not", async () => {
  const user = new User();
  const value = canary();
  const secret = [
    ".env",
    ".env.local",
    "a/b/c/d/e/.env.production",
    "keys/tls.pem",
    "private/notes.txt",
    "x y/$\n/.env",
  ];
  for (const name of [...secret, ".env.example", "shared/real"]) user.write(name, value);
  mkdirSync(join(user.folder, "web"));
  symlinkSync("../shared/real", join(user.folder, "web/.env"));
  const files = { hide: ["**/*.pem", "private/**"] };
  expect(await inside(user, searchFor(value, "."), { files })).toBe("./.env.example\n");
  const open = await inside(user, searchFor(value, "."), { files, backend: "none" });
  for (const name of secret) expect(open).toContain(name);
});

test("a virtual environment named .env is left alone", async () => {
  const user = new User();
  user.write(".env/pyvenv.cfg", "home");
  expect(await inside(user, "cat .env/pyvenv.cfg")).toBe("home");
});

test("a hidden file cannot be changed, removed or carried off with its folder, while its neighbours move freely", async () => {
  const user = new User();
  user.write("api/config/.env", "A=1");
  user.write("api/config/main.js", "");
  await using wall = await wallFor(user);
  for (const attempt of [
    "echo > api/config/.env",
    "rm api/config/.env",
    "mv api/config api/x",
    "mv api node_modules",
  ]) {
    expect((await wall.sh(attempt)).status).not.toBe(0);
  }
  // Unlike mv, a link does not fall back to a copy between two mounts.
  await wall.ok("ln api/config/main.js main.js");
  expect(await wall.ok("find /run/.rename-locks -mindepth 1")).toBe("");
  expect(read(user.folder, "api/config/.env")).toBe("A=1");
});

test("HOME is empty, the temporary folders are private and the system is read-only", async () => {
  const user = new User();
  put(join(user.home, ".ssh/id"), "key");
  const other = scratch();
  await using wall = await wallFor(user);
  expect(await wall.ok("ls -A ~")).toBe(".gitconfig\n.profile\n.zprofile\n");
  await wall.ok(`test ! -e ${other}; mkdir -p ${other}; touch ${other}/made ~/made`);
  const unwritable = ["/", "/usr", "/etc", "/etc/passwd", "/proc/sys/kernel/core_pattern", process.execPath];
  expect(await wall.ok(`for path in ${unwritable.join(" ")}; do test ! -w $path || echo $path; done`)).toBe("");
  expect(await wall.ok("cat /etc/shadow 2>/dev/null || true")).toBe("");
  expect([tree(other), existsSync(join(user.home, "made"))]).toEqual([[], false]);
});

test("a project can be read-only, or writable in part, and other folders can be added", async () => {
  const user = repositoryUser();
  user.write("out/keep", "");
  put(join(user.home, "data/set.txt"), "data");
  put(join(user.home, "cache/keep"), "");
  const before = tree(user.folder);
  await using wall = await wallFor(user, { files: { write: ["out", "~/cache"], read: ["~/data", "missing"] } });
  expect(tree(user.folder)).toEqual(before);
  expect(await wall.ok("cat app.txt ~/data/set.txt; touch out/new ~/cache/new; git log --format=%s")).toBe(
    "one\ndatafirst\n",
  );
  for (const path of ["new", "app.txt", ".git/new", "~/data/new"])
    expect((await wall.sh(`touch ${path}`)).status).toBe(1);
  expect(existsSync(join(user.home, "cache/new"))).toBe(true);
  expect(wall.warnings).toEqual(['files.read entry "missing" is left out: it does not exist']);
});

test("a folder in files.read stays read-only inside a writable project", async () => {
  const user = new User();
  user.write("docs/spec/a.md", "");
  await using wall = await wallFor(user, { files: { read: ["docs/spec"] } });
  for (const attempt of ["touch docs/spec/b", "mv docs old"]) expect((await wall.sh(attempt)).status).toBe(1);
});

test("a link that a guest planted does not widen the next sandbox", async () => {
  const user = new User();
  const value = canary();
  put(join(user.home, ".ssh/id"), value, 0o755);
  await inside(user, "ln -s ~/.ssh data; ln -s ~/.ssh bin; ln -s ~/.ssh/id tool");
  user.env.PATH += `:${user.folder}/bin`;
  await using wall = await wallFor(user, { files: { read: ["data"] }, program: join(user.folder, "tool") });
  expect(await wall.ok(searchFor(value, ". ~"))).toBe("");
  expect(wall.warnings.join()).toContain("a guest could have redirected");
});

test("a project that is reached by a link works under both names", async () => {
  const user = new User();
  user.write("file", "here");
  const root = join(user.base, "alias");
  symlinkSync(user.folder, root);
  expect(await inside(user, `cat ${root}/file ${user.folder}/file`, { root })).toBe("herehere");
});

test("HOME, / and the vault are refused as a project", async () => {
  const user = new User();
  mkdirSync(user.vault, { recursive: true });
  for (const root of [user.home, "/", user.vault]) {
    await expect(wallFor(user, { root })).rejects.toMatchObject({ code: "ERR_WALL_FOLDER" });
  }
});

test("a project that contains HOME or the vault shows neither", async () => {
  const user = new User();
  const value = canary();
  put(join(user.home, ".ssh/id"), value);
  user.vault = join(user.folder, "tools/vault");
  put(join(user.vault, "unseen.db"), value);
  await using wall = await wallFor(user, { root: user.base, files: { read: [user.vault] } });
  expect(await wall.ok(searchFor(value, "."))).toBe("");
  for (const attempt of ["mv home away", "mv shop/tools shop/away", "touch shop/tools/vault/x"]) {
    expect((await wall.sh(attempt)).status).toBe(1);
  }
  expect(outside(user, searchFor(value, "."), user.base).trim().split("\n")).toHaveLength(2);
});

test("the sandbox stops when a hidden file is replaced from outside, which uncovers it", async () => {
  const user = new User();
  user.write(".env", "A=1");
  await using wall = await wallFor(user);
  const running = wall.sh("touch started; sleep 600");
  await until(() => existsSync(join(user.folder, "started")));
  renameSync(user.write("saved", "A=2"), join(user.folder, ".env"));
  expect((await running).status).toBe(137);
  expect(wall.told.join()).toContain(".env was replaced from outside");
});

test("more files to hide than there can be mounts is an error", async () => {
  const user = new User();
  for (let index = 0; index < 1001; index++) user.write(`certs/${index}.pem`, "");
  await expect(wallFor(user, { files: { hide: ["*.pem"] } })).rejects.toMatchObject({ code: "ERR_WALL_LIMIT" });
  expect(await inside(user, "ls certs", { files: { hide: ["certs"] } })).toBe("");
});

test("naming a dotenv file shows it, and a link of that name shows no other", async () => {
  const user = new User();
  user.write(".env", "secret");
  user.write(".env.development", "defaults");
  symlinkSync(".env", join(user.folder, ".env.test"));
  const files = { read: [".env.development", ".env.test"] };
  expect(await inside(user, "cat .env .env.test .env.development", { files })).toBe("defaults");
});
