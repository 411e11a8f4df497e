import { expect, test } from "bun:test";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gone, pidOf } from "../../os/support.ts";
import { finish, PASSWORD } from "../../support/cli.ts";
import { canary, ROOT, scratch, tool, until } from "../../support/scratch.ts";
import { startUpstream } from "../../support/upstream.ts";
import { makeRepository } from "../../wall/support.ts";
import { endless, filesHolding, Owner } from "./support.ts";

test("HOME outlasts a stop, processes get TERM and do not, and rm leaves nothing", async () => {
  await using user = await Owner.withVault({ WITHHELD: canary() });
  await user.sandbox("create", "box", "--offline");
  expect(await user.describe("box")).toMatchObject({
    state: "running",
    project: "shop",
    backend: "bwrap",
    network: "offline",
    deliveries: { withheld: ["WITHHELD"] },
  });
  const script = endless("trap 'echo goodbye > ~/last; exit' TERM; touch /tmp/passing ready");
  await user.sandbox("exec", "box", "--detach", "--", "sh", "-c", script);
  const pid = await pidOf(script);
  await until(() => existsSync(join(user.folder, "ready")));

  await user.ok(["sandbox", "stop", "box"], { env: { UNSEEN_PASSWORD: undefined } });
  await gone(pid);
  expect(await user.describe("box")).toMatchObject({ state: "stopped", warnings: [] });
  expect((await user.run(["sandbox", "exec", "box", "true"])).status).toBe(125);
  expect(readdirSync(user.folder).sort()).toEqual(["ready", "unseen.toml"]);

  await user.sandbox("start", "box");
  expect(await user.inside("box", "cat ~/last; test ! -e /tmp/passing")).toBe("goodbye\n");
  await user.inside("box", "mkdir -p ~/a/b; chmod 0 ~/a");
  await user.sandbox("rm", "box");
  expect(readdirSync(join(user.vault, "sandboxes"))).toEqual([]);
  expect(await user.run(["sandbox", "start", "box"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no sandbox named box"),
  });
  expect(await user.audit("sandbox.stop")).toHaveLength(2);
  await user.ok(["audit", "--verify"]);
});

test("each start resolves afresh and fails closed, and no value is on disk or in the daemon's argv", async () => {
  const [first, second] = [canary(), canary()];
  await using user = await Owner.withVault();
  const source = join(user.base, "token");
  writeFileSync(source, first);
  await user.sandbox("create", "box", "--secret-file", "TOKEN=file:../token");
  expect(await user.inside("box", "cat /run/secrets/TOKEN")).toBe(first);
  const daemon = `/proc/${user.daemonOf("box")}`;
  expect(readFileSync(`${daemon}/cmdline`, "utf8")).toEndWith("daemon.js\0box\0");
  if (process.getuid() === 0) expect(readFileSync(`${daemon}/environ`, "utf8")).not.toContain(PASSWORD);
  await user.sandbox("stop", "box");

  rmSync(source);
  expect((await user.failure("start", "box")).message).toContain("TOKEN");
  expect((await user.describe("box")).state).toBe("stopped");
  expect((await user.failure("create", "other", "--secret-file", "TOKEN=file:../token")).message).toContain("TOKEN");
  expect(readdirSync(join(user.vault, "sandboxes"))).toEqual(["box"]);

  writeFileSync(source, second);
  await user.ok(["sandbox", "start", "box"], { cwd: "/" });
  expect(await user.inside("box", "cat /run/secrets/TOKEN")).toBe(second);
  expect(filesHolding(user.vault, "file:../token")).toContain(user.pathOf("box", "manifest.json"));
  for (const value of [first, second, PASSWORD]) expect(filesHolding(user.vault, value)).toEqual([]);
});

test("a start refuses an unseen.toml that changed or went, and a manifest that was edited or swapped", async () => {
  await using user = await Owner.withVault({ KEY: canary() });
  await user.sandbox("create", "box", "--no-start");
  await user.sandbox("create", "wide", "--no-start", "--secret-env", "KEY");
  const refusal = async (path, change) => {
    const before = readFileSync(path, "utf8");
    change(before);
    const error = await user.failure("start", "box");
    writeFileSync(path, before);
    return error?.code;
  };
  const [toml, manifest] = [join(user.folder, "unseen.toml"), user.pathOf("box", "manifest.json")];
  expect(await refusal(toml, (text) => writeFileSync(toml, `${text}\n# more\n`))).toBe("ERR_UNTRUSTED");
  expect(await refusal(toml, () => rmSync(toml))).toBe("ERR_UNTRUSTED");
  const edit = (from, to) => (text) => writeFileSync(manifest, text.replace(from, to));
  expect(await refusal(manifest, edit('"request": {', '"request": {"secretEnv":["KEY"]'))).toBe("ERR_DECRYPT_AUTH");
  expect(await refusal(manifest, () => cpSync(user.pathOf("wide", "manifest.json"), manifest))).toBe(
    "ERR_DECRYPT_AUTH",
  );
  expect(await refusal(manifest, edit('"format": 1', '"format": 2'))).toBe("ERR_SANDBOX_FORMAT");
  await user.sandbox("start", "box");

  writeFileSync(user.pathOf("wide", "manifest.json"), "{");
  expect((await user.describe("wide")).warnings).toEqual([expect.stringContaining("damaged")]);
  await user.sandbox("rm", "wide");
});

test("a sandbox's own secret is brokered for it alone, and ends with it", async () => {
  const [own, rotated, shared] = [canary(), canary(), canary()];
  await using api = await startUpstream();
  await using user = await Owner.withVault({ TOKEN: shared });
  const create = ["sandbox", "create", "mine", "--own", "TOKEN", "--bind", `TOKEN:${api.host}`, ...api.flags];
  await user.ok(create, { input: `${own}\n` });
  const call = `curl -sS -H "Authorization: Bearer $TOKEN" ${api.url}; env`;
  expect(await user.inside("mine", call)).not.toContain(own);
  // Any change to the project makes a running sandbox read it again.
  await user.ok(["set", "OTHER"], { input: canary() });
  await user.ok(["sandbox", "set", "mine", "TOKEN"], { input: rotated });
  await user.inside("mine", call);
  await user.sandbox("stop", "mine");
  await user.sandbox("start", "mine");
  await user.inside("mine", call);
  const sent = () => api.requests.map(({ headers }) => headers.authorization);
  expect(sent()).toEqual([own, own, rotated].map((value) => `Bearer ${value}`));

  // The binding was made for the sandbox's own TOKEN, and must not pass to the project's.
  expect((await user.sandbox("fork", "mine", "copy")).stderr).toContain("TOKEN was the source's own secret");
  expect((await user.describe("copy")).deliveries).toEqual({ withheld: ["OTHER", "TOKEN"] });
  await user.inside("copy", `test ! -e ${user.pathOf("mine")}`);
  await user.ok(["sandbox", "fork", "mine", "given", "--own", "TOKEN"], { input: own });
  await user.inside("given", call);
  expect(sent().at(-1)).toBe(`Bearer ${own}`);

  await user.sandbox("stop", "copy");
  cpSync(user.pathOf("mine", "own.sealed"), user.pathOf("copy", "own.sealed"));
  expect((await user.failure("start", "copy")).code).toBe("ERR_DECRYPT_AUTH");
  for (const value of [own, rotated]) expect(filesHolding(user.vault, value)).toEqual([]);
  expect(JSON.stringify(await user.failure("create", "x", "--own", `TOKEN=${own}`))).toMatch(
    /^(?!.*canary).*takes a file/,
  );
});

test("a killed daemon leaves no guest, and the sandbox shows as stopped and starts again", async () => {
  await using user = await Owner.withVault();
  await user.sandbox("create", "box");
  const script = endless("trap '' TERM HUP");
  const attached = user.run(["sandbox", "exec", "box", "--", "sh", "-c", script]);
  const pid = await pidOf(script);
  const daemon = user.daemonOf("box");
  process.kill(daemon, "SIGKILL");
  await Promise.all([gone(pid), gone(daemon)]);
  expect((await attached).status).toBe(137);
  expect(await user.describe("box")).toMatchObject({ state: "stopped", warnings: [expect.stringContaining("killed")] });
  await user.sandbox("start", "box");
  expect(await user.inside("box", "echo $UNSEEN_SANDBOX")).toBe("box\n");
});

test("a sandbox whose wall ends says why, and one whose folder goes stops by itself", async () => {
  await using user = await Owner.withVault();
  const hidden = user.write(".env", "A=1");
  await user.sandbox("create", "box");
  renameSync(user.write("draft", "A=2"), hidden);
  await until(async () => (await user.describe("box")).state === "stopped");
  expect((await user.describe("box")).warnings.join()).toContain(".env");

  await user.sandbox("start", "box");
  const daemon = user.daemonOf("box");
  rmSync(user.pathOf("box"), { recursive: true });
  await gone(daemon);
});

test("of creates at once one wins, starts at once share a daemon, and the vault's path may be long", async () => {
  await using user = await Owner.withVault({}, { UNSEEN_HOME: join(scratch(), "long-".repeat(30)) });
  const thrice = (...args) => Promise.all([1, 2, 3].map(() => user.json(["sandbox", ...args])));
  const created = await thrice("create", "box", "--no-start");
  expect(created.map(({ error }) => error?.code).sort()).toEqual([
    "ERR_SANDBOX_EXISTS",
    "ERR_SANDBOX_EXISTS",
    undefined,
  ]);
  expect((await thrice("start", "box")).map(({ state }) => state)).toEqual(["running", "running", "running"]);
  expect(await user.audit("sandbox.start")).toHaveLength(1);
  expect(await user.inside("box", "pwd")).toBe(`${user.folder}\n`);
  expect(readdirSync(join(user.vault, "sandboxes"))).toEqual(["box"]);
});

test("a login shell keeps its PATH, and Codex has its own sandbox turned off only behind a wall", async () => {
  await using user = await Owner.withVault();
  const codex = join(user.folder, "codex");
  writeFileSync(codex, '#!/bin/sh\necho "$@"', { mode: 0o755 });
  await user.sandbox("create", "box", "--program", codex);
  const adapted = '-c sandbox_mode="danger-full-access" exec\n';
  for (const way of [["--"], ["exec", "box", "--"]]) {
    expect((await user.sandbox(...way, "bash", "-lc", "command -v unseen")).stdout).toEndWith("/unseen\n");
    expect((await user.sandbox(...way, codex, "exec")).stdout).toBe(adapted);
  }
  expect((await user.sandbox("--backend", "none", "--", codex, "exec")).stdout).toBe("exec\n");
  expect(existsSync(join(user.vault, "agents/codex"))).toBe(true);
});

test("a user who is not root can commit, snapshot, and remove what the guest has closed", async () => {
  await using user = makeRepository(new Owner());
  const installed = join(user.base, "node_modules/unseen");
  for (const part of ["bin", "dist"]) cpSync(join(ROOT, part), join(installed, part), { recursive: true });
  cpSync(process.execPath, join(installed, "node_modules/bun/bin/bun.exe"));
  const isRoot = process.getuid() === 0;
  if (isRoot) execFileSync("chown", ["-R", "65534:65534", user.base]);
  const asUser = isRoot ? [tool("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups"] : [];
  const script = `u=${installed}/bin/unseen; $u init; echo a-secret-value | $u sandbox create box --own KEY --secret-file KEY
    $u sandbox exec box -- sh -ec 'echo two >> app.txt; git commit -qam second; mkdir -p ~/a/b; chmod 500 ~/a /run/secrets'
    $u sandbox snapshot box; $u sandbox exec box -- chmod 0 /run/home/a /run/home
    $u sandbox stop box; $u sandbox start box; $u sandbox snapshot box 2>&1 || true
    $u sandbox rm box; git log -1 --format=%s; ls -A ~/.config/unseen/sandboxes; chmod -R u+rwx ~`;
  const options = { cwd: user.folder, env: user.env, stderr: "pipe", detached: true };
  const { status, stdout } = await finish(Bun.spawn([...asUser, "sh", "-ec", script], options));
  expect(stdout).toMatch(/purged KEY first.*cannot copy ~\/a: permission is denied\nRemoved sandbox box\nsecond\n$/s);
  expect(status).toBe(0);
});

test("a word after -- is a program, and flags before a subcommand are refused", async () => {
  await using user = await Owner.withVault();
  writeFileSync(join(user.folder, "list"), "#!/bin/sh\necho program", { mode: 0o755 });
  const env = { PATH: `${user.folder}:${user.env.PATH}` };
  expect((await user.ok(["sandbox", "--", "list"], { env })).stdout).toBe("program\n");
  expect((await user.ok(["sandbox", "--json", "list"], { env })).stdout).toBe("[]\n");
  expect((await user.sandbox("echo", "list", "-n")).stdout).toBe("list -n\n");
  expect((await user.run(["sandbox", "--offline", "create", "box"])).status).toBe(2);
  expect((await user.failure("create", "../box")).code).toBe("ERR_INVALID_NAME");
});
