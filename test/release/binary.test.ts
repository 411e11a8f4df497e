import { beforeAll, expect, test } from "bun:test";
import { existsSync, linkSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { version } from "../../package.json";
import { guest, sandboxed } from "../features/wasm/support.ts";
import { User } from "../support/cli.ts";
import { makeHostile } from "../support/hostile-folder.ts";
import { proveMainJob } from "../support/main-job.ts";
import { canary, ROOT, scratch } from "../support/scratch.ts";
import { startDesktop } from "../vault/sources/desktop.ts";
import { buildImage, IMAGE } from "../wall/image.ts";
import { newPrefix, PLATFORM, run } from "./support.ts";

const release = scratch();
const prefix = newPrefix(join(release, "install.sh"));
const installed = join(prefix.path, "lib/unseen");
const binary = join(installed, "libexec/unseen");
const build = (...args) => run(["sh", "bin/bun", "scripts/release.ts", ...args], { cwd: ROOT });

beforeAll(async () => {
  expect(await build("--out", release, PLATFORM)).toMatchObject({ status: 0 });
  expect(await prefix.install()).toMatchObject({ status: 0 });
}, 180_000);

function newUser(program = prefix.program) {
  return Object.assign(new User(), { program });
}

async function userWithVault(program) {
  const user = newUser(program);
  await user.ok(["init"]);
  return user;
}

test("a release has checksums that sha256sum accepts, and every licence", async () => {
  const { stdout } = await run(["sha256sum", "--check", "SHA256SUMS"], { cwd: release });
  expect(stdout).toBe(`unseen-${version}-${PLATFORM}.tar.gz: OK\ninstall.sh: OK\n`);
  expect(readdirSync(installed).sort()).toEqual(["LICENSE", "LICENSE-BUN.md", "LICENSES.txt", "bin", "libexec"]);
  expect(readFileSync(join(installed, "LICENSES.txt"), "utf8")).toContain("commander");
  expect(readFileSync(join(installed, "LICENSE-BUN.md"), "utf8")).toContain("JavaScriptCore");
});

test("an unknown platform is refused before anything is built", async () => {
  const out = join(scratch(), "out");
  expect(await build("--out", out, "windows-x64")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("linux-arm64"),
  });
  expect(existsSync(out)).toBe(false);
});

test("the installed binary does the main job", async () => {
  await proveMainJob(newUser());
});

test("neither a hostile folder nor a hostile environment loads code into it, outside a wall or inside", async () => {
  const user = await userWithVault();
  await user.ok(["set", "PORT", "--plain"], { input: "3000" });
  const { env, ran } = makeHostile(user);
  const script = ["sh", "-c", 'echo "$PORT:$TZ:$LANG"'];
  expect(await user.ok(["run", "--", ...script], { env })).toMatchObject({ stdout: "3000::\n", stderr: "" });
  for (const backend of ["bwrap", "none"]) {
    const inside = await user.ok(["sandbox", "--backend", backend, "--", "unseen", "--version"], { env });
    expect(inside.stdout).toBe(`${version}\n`);
  }
  expect(ran()).toBe(false);

  // Without its launcher the binary still ignores the folder, but obeys the environment.
  user.program = binary;
  expect((await user.ok(["run", "--", ...script])).stdout).toBe("3000::\n");
  expect(ran()).toBe(false);
  await user.ok(["--version"], { env: { BUN_OPTIONS: env.BUN_OPTIONS } });
  expect(ran()).toBe(true);
});

test("a binary that was taken out of its release still raises a wall", async () => {
  const alone = join(scratch(), "unseen");
  linkSync(binary, alone);
  const user = await userWithVault(alone);
  expect((await user.ok(["sandbox", "--", "unseen", "--version"])).stdout).toBe(`${version}\n`);
});

test("it supervises a container", async () => {
  const user = await userWithVault();
  const args = ["sandbox", "--backend", "container", "--image", IMAGE, "--", "sh", "-c", "echo inside"];
  expect((await user.ok(args, { env: buildImage() })).stdout).toBe("inside\n");
}, 120_000);

test("it reads the OS keychain", async () => {
  await using desktop = await startDesktop();
  const [user, value] = [await userWithVault(), canary()];
  await desktop.store(["service", "shop", "account", "api"], value);
  const env = { DBUS_SESSION_BUS_ADDRESS: desktop.env.DBUS_SESSION_BUS_ADDRESS };
  expect(await user.json(["check", "KEY=keyring:shop/api"], { env })).toMatchObject([{ bytes: value.length }]);
});

test("it runs a WebAssembly guest", async () => {
  const user = await userWithVault();
  const source = guest((text) => `(call $output ${text("hello")})`);
  expect((await user.ok(sandboxed(user, source))).stdout).toBe("hello");
});

test("it keeps a lasting sandbox", async () => {
  const user = await userWithVault();
  await user.ok(["sandbox", "create", "box"]);
  try {
    await user.ok(["sandbox", "exec", "box", "--", "sh", "-c", "echo kept >/tmp/note"]);
    expect((await user.ok(["sandbox", "exec", "box", "--", "cat", "/tmp/note"])).stdout).toBe("kept\n");
  } finally {
    await user.ok(["sandbox", "stop", "box"]);
  }
});

test("mcp install names the launcher, which serves with no PATH", async () => {
  const user = await userWithVault();
  await user.ok(["mcp", "install", "claude"]);
  const { command, args } = JSON.parse(readFileSync(join(user.folder, ".mcp.json"), "utf8")).mcpServers.unseen;
  expect(command).toBe(join(installed, "bin/unseen"));
  const server = Bun.spawn([command, ...args], { cwd: user.folder, env: { HOME: user.home }, stdin: "pipe" });
  server.stdin.write(`${JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/list" })}\n`);
  const { value } = await server.stdout.getReader().read();
  await server.stdin.end();
  await server.exited;
  expect(Buffer.from(value).toString()).toContain('"tools":[{');
});

test("it carries the dashboard inside itself", async () => {
  const server = (await userWithVault()).spawn(["ui", "--no-open"]);
  try {
    const link = Buffer.from((await server.stdout.getReader().read()).value).toString();
    const script = await fetch(new URL("/app.js", link));
    expect(await script.text()).toBe(readFileSync(join(ROOT, "dist/web/app.js"), "utf8"));
  } finally {
    server.kill();
    await server.exited;
  }
});
