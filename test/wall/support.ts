import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Redactor } from "../../src/base/redact/redactor.ts";
import { runCaptured } from "../../src/os/process/capture.ts";
import { openWall } from "../../src/wall/wall.ts";
import { User } from "../support/cli.ts";

export function put(path, content, mode) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content, { mode });
  return path;
}

export function read(...parts) {
  return readFileSync(join(...parts), "utf8");
}

/** Every path below a folder. */
export function tree(folder) {
  return readdirSync(folder, { recursive: true }).sort();
}

/** Runs a shell script on the host, as the user. */
export function outside(user, script, cwd = user.folder) {
  const env = { PATH: user.env.PATH, HOME: user.home };
  return execFileSync("sh", ["-ec", script], { cwd, env, stdio: "pipe" }).toString();
}

/** Gives the user a git identity, and the project a first commit. */
export function makeRepository(user) {
  put(join(user.home, ".gitconfig"), "[user]\nname = Test User\nemail = user@example.com\n");
  outside(user, "git init -qb main; echo one > app.txt; git add app.txt; git commit -qm first");
  return user;
}

export function repositoryUser() {
  return makeRepository(new User());
}

/** Opens a wall around the user's project without the CLI, and so without a vault to unlock. */
export async function wallFor(user, { files, ...spec } = {}) {
  const root = spec.root ?? user.folder;
  const told = [];
  const wall = await openWall({
    backend: "bwrap",
    root,
    files: { write: ["."], read: [], hide: [], ...files },
    concealed: [user.vault],
    forward: [],
    publish: [],
    stateFolder: join(user.vault, "state"),
    hostEnv: user.env,
    warn: (message) => told.push(message),
    ...spec,
  });
  const run = async (argv, { env = [], ...options } = {}) => {
    using redactor = new Redactor([]);
    const command = { argv, env: new Map([["HOME", user.home], ...wall.environment, ...env]), cwd: root };
    const result = await runCaptured(wall, command, { redactor, timeoutMs: 50_000, maxBytes: 1 << 24, ...options });
    return { ...result, stdout: Buffer.from(result.stdout).toString(), stderr: Buffer.from(result.stderr).toString() };
  };
  const sh = (script, options) => run(["sh", "-c", script], options);
  const ok = async (script) => {
    const result = await run(["sh", "-ec", script]);
    if (result.status !== 0) throw new Error(`${script} exited ${result.status}\n${result.stderr}`);
    return result.stdout;
  };
  return Object.assign(wall, { run, sh, ok, told });
}

/** The output of one script that must succeed, in a wall of its own. */
export async function inside(user, script, spec) {
  await using wall = await wallFor(user, spec);
  return await wall.ok(script);
}

/** A port that was free a moment ago. */
export function freePort() {
  using listener = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  return listener.port;
}
