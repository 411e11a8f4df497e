import { expect, test } from "bun:test";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { close, closeOnExec, pipe } from "../../src/os/descriptors.ts";
import { execute } from "../../src/os/process/executable.ts";
import { localStarter } from "../../src/os/process/local.ts";
import { selectTree } from "../../src/os/process/process-tree.ts";
import { finish } from "../support/cli.ts";
import { canary, scratch, until } from "../support/scratch.ts";
import { capture, PATH, withRunner } from "./support.ts";

function folderWith(files) {
  const folder = scratch();
  for (const [name, [text, mode]] of Object.entries(files)) writeFileSync(join(folder, name), text, { mode });
  return folder;
}

test("arguments and values arrive byte for byte", async () => {
  const bytes = Buffer.from([0xff, 0xfe, 0x0a, 0x3d, 0x80]);
  const env = await capture(["printenv", "a.b-c"], { env: { "a.b-c": SecretValue.copy(bytes) } });
  expect(env.bytes).toEqual(Buffer.concat([bytes, Buffer.from("\n")]));
  expect((await capture(["printf", "[%s]", "", "a b", "$HOME;é"])).stdout).toBe("[][a b][$HOME;é]");
});

test("the block that held the values is wiped after the call", () => {
  const value = canary();
  const command = { argv: ["true"], env: new Map([["KEY", SecretValue.copy(value)]]), cwd: "/" };
  const block = execute(command, ({ argv }) => {
    expect(argv.includes(value)).toBe(true);
    return argv;
  });
  expect(block.every((byte) => byte === 0)).toBe(true);
});

test("a command is found on its own PATH, past a folder and a file that cannot be executed", async () => {
  const [first, second] = [scratch(), folderWith({ tool: ["", 0o644] })];
  mkdirSync(join(first, "tool"));
  const cwd = folderWith({ tool: ['echo "no shebang: $1"; pwd', 0o755] });
  const result = await capture(["tool", "arg"], { cwd, env: { PATH: `${first}:${second}:.` } });
  expect(result.stdout).toBe(`no shebang: arg\n${cwd}\n`);
});

test("a command that cannot start says why", async () => {
  const cwd = folderWith({ data: ["", 0o644], script: ["#!/no/such/shell\n", 0o755] });
  const cases = [
    [["no-such-command"], "ERR_COMMAND_NOT_FOUND", "command not found"],
    [[""], "ERR_COMMAND_NOT_FOUND", "command not found"],
    [["KEY=hunter2"], "ERR_COMMAND_NOT_FOUND", "KEY=...: command"],
    [["./missing"], "ERR_COMMAND_NOT_FOUND", "no such file"],
    [["./script"], "ERR_COMMAND_NOT_FOUND", "interpreter"],
    [["./data"], "ERR_COMMAND_NOT_EXECUTABLE", "permission denied"],
    [[cwd], "ERR_COMMAND_NOT_EXECUTABLE", "permission denied"],
    [["echo", "a\0b"], "ERR_INVALID_COMMAND", "NUL"],
    [["echo", "x".repeat(3_000_000)], "ERR_ENVIRONMENT_TOO_LARGE", "ARG_MAX"],
  ];
  for (const [argv, code, text] of cases) {
    expect(await capture(argv, { cwd }).catch((error) => error)).toMatchObject({
      code,
      message: expect.stringContaining(text),
    });
  }
  expect(await capture(["true"], { cwd: join(cwd, "data") }).catch((error) => error.code)).toBe("ERR_NO_FOLDER");
});

test("an environment that is too large names its largest key", async () => {
  const env = Object.fromEntries(Array.from({ length: 70 }, (_, index) => [`V${index}`, "x".repeat(100_000 + index)]));
  const error = await capture(["true"], { env }).catch((error) => error);
  expect(error).toMatchObject({
    code: "ERR_ENVIRONMENT_TOO_LARGE",
    hint: expect.stringContaining("--secret-file V69"),
  });
});

const SIGNAL_STATE = ["grep", "-E", "^Sig(Ign|Blk)", "/proc/self/status"];

test("a child has no signal ignored or blocked, though we do", async () => {
  const ignored = (text) => BigInt(`0x${/SigIgn:\t(\w+)/.exec(text)[1]}`);
  const bunsOwn = (1n << 12n) | (1n << 24n);
  expect(ignored(readFileSync("/proc/self/status", "utf8")) & bunsOwn).toBe(bunsOwn);
  const code = `replaceProcess({ argv: ${JSON.stringify(SIGNAL_STATE)}, env: new Map(), cwd: "/" })`;
  for (const { stdout } of [
    await capture(SIGNAL_STATE),
    await finish(Bun.spawn(withRunner(["process/local.ts"], code), { stderr: "pipe" })),
  ]) {
    expect(stdout).toMatch(/SigBlk:\t0+\n/);
    expect(ignored(stdout) & bunsOwn).toBe(0n);
  }
});

test("replacing our process keeps its pid", async () => {
  const code = `replaceProcess({ argv: ["sh", "-c", "echo $$; pwd; exit 7"], env: new Map(), cwd: "/usr" })`;
  const child = Bun.spawn(withRunner(["process/local.ts"], code), { stderr: "pipe" });
  expect(await finish(child)).toEqual({ stdout: `${child.pid}\n/usr\n`, stderr: "", status: 7 });
});

test("a descriptor that we inherited does not leak into a child", async () => {
  const { read, write } = pipe();
  closeOnExec(write, false);
  const { stdout } = await capture("ls /proc/$$/fd; true");
  close(read, write);
  expect(stdout).toBe("0\n1\n2\n");
});

test("runs leave no descriptor open, whether they start or not", async () => {
  const count = () => readdirSync("/proc/self/fd").length;
  await capture("true");
  const before = count();
  for (let run = 0; run < 10; run++) {
    await capture("cat", { input: Buffer.from("x") });
    await capture(["no-such-command"], { input: Buffer.alloc(1 << 20) }).catch(() => {});
  }
  expect(await until(() => count() <= before + 2)).toBe(true);
});

test("a child that has been reaped is never signalled again", async () => {
  const command = { argv: ["true"], env: new Map([["PATH", PATH]]), cwd: "/" };
  const child = await localStarter.start(command, { stdio: { stdin: 0, stdout: 1, stderr: 2 }, session: false });
  await child.exited;
  // As if the system had given its number to another process.
  const heir = Bun.spawn(["sleep", "60"]);
  child.pid = heir.pid;
  for (const target of ["process", "group", "tree"]) child.signal("SIGKILL", target);
  heir.kill("SIGTERM");
  await heir.exited;
  expect(heir.signalCode).toBe("SIGTERM");
});

test("a tree is the session, the remembered and their descendants, but not a reused pid", () => {
  const facts = (pid, parent, session, started = "1") => ({ pid, parent, session, group: session, started });
  const all = [
    facts(10, 2, 10),
    facts(11, 1, 10),
    facts(12, 11, 12),
    facts(13, 1, 13),
    facts(14, 1, 14, "2"),
    facts(15, 2, 2),
  ];
  const tree = selectTree(all, 10, [facts(13, 10, 13), facts(14, 10, 14)]);
  expect(tree.map(({ pid }) => pid).sort()).toEqual([10, 11, 12, 13]);
});

test("hardening turns off core files and dumping", async () => {
  const code = `const prctl = cFunction("prctl", ["i32"]); const before = prctl(3); harden();
    const limit = /core file size +(\\S+) +(\\S+)/.exec(await Bun.file("/proc/self/limits").text());
    console.log([before, prctl(3), limit[1], limit[2]].join())`;
  expect(await Bun.spawn(withRunner(["harden.ts", "libc.ts"], code)).stdout.text()).toBe("1,0,0,0\n");
});
