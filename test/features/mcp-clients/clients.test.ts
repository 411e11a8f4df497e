import { expect, test } from "bun:test";
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { findServer } from "../../../src/features/mcp-clients/configured.ts";
import { addServer, changeReference, removeServer } from "../../../src/features/mcp-clients/edit.ts";
import { finish, PASSWORD, UNSEEN, User } from "../../support/cli.ts";
import { connect, EVERYTHING, isSleeping, PACKAGES, stored, uniqueSleep } from "../../support/mcp.ts";
import { canary, tool } from "../../support/scratch.ts";

const read = (path) => readFileSync(path, "utf8");
const parsed = (path) => (path.endsWith(".toml") ? parse : Bun.JSONC.parse)(read(path));
const everything = (env) => ({ command: tool("node"), args: [EVERYTHING], env });
const config = (mcpServers) => JSON.stringify({ mcpServers }, null, 2);

test.each([
  ["claude", ".mcp.json", ".claude.json", "mcpServers"],
  ["codex", ".codex/config.toml", ".codex/config.toml", "mcp_servers"],
  ["cursor", ".cursor/mcp.json", ".cursor/mcp.json", "mcpServers"],
  ["vscode", ".vscode/mcp.json", ".config/Code/User/mcp.json", "servers"],
  ["gemini", ".gemini/settings.json", ".gemini/settings.json", "mcpServers"],
])("install %s writes an entry that starts with no PATH to speak of", async (client, project, own, table) => {
  const user = new User();
  user.env.UNSEEN_HOME = join(user.base, "elsewhere");
  await user.ok(["init"]);
  const before = client === "codex" ? '# mine\nmodel = "${KEEP}"\n' : '// mine\n{ "model": "${KEEP}" }';
  const path = user.write(project, before);
  expect((await user.json(["mcp", "install", client])).outcome).toBe("added");
  expect((await user.json(["mcp", "install", client])).outcome).toBe("unchanged");
  expect(read(path)).toMatch(/mine\n.*\$\{KEEP\}/);
  const { command, args, env } = parsed(path)[table].unseen;
  await using mcp = await connect(user, args, { command, env: { PATH: "/nonexistent", HOME: user.home, ...env } });
  expect((await mcp.call("get-current-project")).project).toBe("shop");
  await user.ok(["mcp", "install", client, "--user"]);
  expect(parsed(join(user.home, own))[table].unseen.command).toBe(UNSEEN);
  await user.ok(["mcp", "install", client, "--portable"]);
  expect(read(path)).not.toContain(user.base);
  expect(parsed(path)[table].unseen.command).toBe("unseen");
});

test("install checks the server's flags, and keeps them when run again", async () => {
  const user = new User();
  expect((await user.run(["mcp", "install", "claude", "--", "--sing", "K"])).status).toBe(2);
  await user.ok(["mcp", "install", "claude", "--dry-run"]);
  expect(readdirSync(user.folder)).toEqual([]);
  await user.ok(["mcp", "install", "claude", "--env", "qa", "--", "--sign", "K"]);
  expect((await user.json(["mcp", "install", "claude"])).args).toEqual(["mcp", "--env", "qa", "--sign", "K"]);
});

test("install writes nothing that opens a vault, and says that a shared store was left out", async () => {
  const user = new User();
  const env = { UNSEEN_STORE: canary(), UNSEEN_PASSWORD: canary() };
  expect((await user.ok(["mcp", "install", "claude"], { env })).stderr).toContain("UNSEEN_STORE");
  expect(read(join(user.folder, ".mcp.json"))).not.toContain("canary");
});

test("protect moves credentials to the vault, shows none, leaves no copy and can be repeated", async () => {
  const [mine, theirs, header] = [canary(), canary(), canary()];
  const user = await User.withVault({ API_KEY: mine });
  const untouched = { command: "other", env: { TOKEN: "${TOKEN}" } };
  const before = config({
    demo: everything({ API_KEY: theirs, MODE: "fast" }),
    same: everything({ API_KEY: mine }),
    remote: { type: "http", url: "https://mcp.example.test", headers: { Authorization: `Bearer ${header}` } },
    untouched,
  });
  const real = user.write("dotfiles/mcp.json", before);
  const path = join(user.folder, ".mcp.json");
  symlinkSync(real, path);
  chmodSync(real, 0o640);

  const rehearsal = await user.ok(["mcp", "protect", "--dry-run"]);
  expect(rehearsal.stdout).toMatch(/\+ env.API_KEY = ".*secret:DEMO_API_KEY/);
  expect([read(path), (await user.json(["list"])).length]).toEqual([before, 1]);
  const done = await user.ok(["mcp", "protect", "--json"]);
  const audit = await user.ok(["audit", "--json"]);
  expect(JSON.stringify([rehearsal, done, audit]) + read(path)).not.toContain("canary");
  expect(await Promise.all(["API_KEY", "DEMO_API_KEY", "REMOTE_TOKEN"].map((key) => stored(user, key)))).toEqual([
    mine,
    theirs,
    header,
  ]);
  expect([lstatSync(path).isSymbolicLink(), statSync(real).mode & 0o777]).toEqual([true, 0o640]);
  expect(readdirSync(join(user.folder, "dotfiles"))).toEqual(["mcp.json"]);
  const { mcpServers } = parsed(path);
  expect(mcpServers.untouched).toEqual(untouched);
  expect(mcpServers.remote).toMatchObject({ type: "stdio", command: UNSEEN });
  expect(mcpServers.remote.args.at(-1)).toMatch(/^Authorization: Bearer .*secret:REMOTE_TOKEN/);

  const after = read(path);
  expect((await user.ok(["mcp", "protect"])).stdout).toContain("Moved 0");
  expect(read(path)).toBe(after);
  expect((await user.json(["mcp", "test", "demo"])).tools).toContain("echo");
  await user.ok(["mcp", "protect", "--portable"]);
  expect(read(path)).toBe(after.replaceAll(UNSEEN, "unseen"));
});

test("a user's servers keep their credentials in a project of their own, and start anywhere", async () => {
  const user = await User.withVault();
  const value = canary();
  const path = join(user.home, ".gemini/settings.json");
  mkdirSync(join(user.home, ".gemini"));
  writeFileSync(path, config({ demo: everything({ API_KEY: value }) }));
  await user.ok(["mcp", "protect"], { cwd: user.home });
  expect(await stored(user, "API_KEY", "--project", "mcp")).toBe(value);
  const { command, args, env } = parsed(path).mcpServers.demo;
  expect(env).toEqual({ API_KEY: "{{secret:API_KEY}}" });
  await using mcp = await connect(user, args, { command, env: { ...user.env, ...env }, cwd: "/" });
  expect((await mcp.raw("get-env")).content[0].text).toContain("[REDACTED:API_KEY]");
});

test("the servers that Claude Code keeps for each folder are protected, and its other state is untouched", async () => {
  const user = await User.withVault();
  const path = join(user.home, ".claude.json");
  const local = { mcpServers: { demo: everything({ API_KEY: canary() }) } };
  const head = '{"userID":12345678901234567890,"ratio":1.0,"projects":';
  writeFileSync(path, `${head}${JSON.stringify({ [user.folder]: local })}}`);
  await user.ok(["mcp", "protect"]);
  expect(read(path)).toStartWith(head);
  expect(read(path)).not.toContain("canary");
  expect((await user.json(["mcp", "test", "demo"])).tools).toContain("echo");
});

test("a file that does not parse is left alone and not quoted, and the others are still protected", async () => {
  const user = await User.withVault();
  const broken = {
    ".mcp.json": `{\n"mcpServers": { "a": "${canary()}" ]`,
    ".codex/config.toml": `\nkey = ${canary()}`,
  };
  for (const [name, text] of Object.entries(broken)) user.write(name, text);
  const good = user.write(".cursor/mcp.json", config({ a: { command: "x", env: { API_KEY: canary() } } }));
  const result = await user.run(["mcp", "protect"]);
  expect(result.status).toBe(1);
  expect(result.stderr).toMatch(/\.mcp\.json line 2: .*config\.toml line 2: /s);
  expect(result.stdout + result.stderr + read(good)).not.toContain("canary");
  expect((await user.run(["mcp", "install", "claude"])).status).toBe(1);
  for (const [name, text] of Object.entries(broken)) expect(read(join(user.folder, name))).toBe(text);
});

test("a credential that stays in the file is reported, and a locked vault changes nothing", async () => {
  const user = await User.withVault();
  const value = canary();
  const oauth = { url: "https://example.test", headers: { "X-Key": canary() }, oauth: {} };
  const before = `// was ${value}\n${config({ a: { command: "x", env: { API_KEY: value } }, b: oauth })}`;
  const path = user.write(".mcp.json", before);
  expect((await user.run(["mcp", "protect"], { env: { UNSEEN_PASSWORD: "" } })).stderr).toContain("unseen unlock");
  expect(read(path)).toBe(before);
  const result = await user.run(["mcp", "protect"]);
  expect(result.status).toBe(1);
  expect(result.stderr).toMatch(/b was left as it is.*API_KEY is also elsewhere/s);
});

test("test names a missing reference, explains a failure without a value, and stops what it started", async () => {
  const user = await User.withVault({ THERE: canary() });
  const seconds = uniqueSleep();
  const wrapped = {
    command: UNSEEN,
    args: ["mcp", "wrap", "--", tool("node"), EVERYTHING],
    env: { A: "${secret:GONE}" },
  };
  const dies = {
    command: "sh",
    args: ["-c", 'echo "bad key $API_KEY$UNSEEN_PASSWORD" >&2'],
    env: { API_KEY: canary() },
  };
  user.write(".mcp.json", config({ wrapped, dies, hangs: { command: "sleep", args: [seconds] } }));
  expect(await user.run(["mcp", "test", "wrapped"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("GONE is not set"),
  });
  expect((await user.run(["mcp", "test", "dies"])).stderr).toEndWith("bad key [REDACTED:API_KEY]\n");
  expect((await user.run(["mcp", "test", "hangs", "--timeout", "1"])).status).toBe(1);
  expect(isSleeping(seconds)).toBe(false);
  expect((await user.run(["mcp", "test", "wraped"])).stderr).toContain("did you mean wrapped?");
  expect(await user.json(["mcp", "list"])).toMatchObject([{ missing: ["GONE"] }, { plaintext: 1 }, { wrapped: false }]);

  changeReference(findServer({ env: user.env, cwd: user.folder }, "wrapped"), "GONE", "THERE");
  expect((await user.json(["mcp", "test", "wrapped"])).tools).toContain("echo");
});

test.each(["codex", "gemini"])(
  "a server is added to %s wrapped, never with a credential, and removed",
  async (client) => {
    const user = await User.withVault({ THERE: canary() });
    const here = { env: user.env, cwd: user.folder };
    const server = { client, scope: "project", name: "demo", address: { project: "shop", environment: "dev" } };
    const command = [tool("node"), EVERYTHING];
    expect(() => addServer(here, { ...server, command, env: { API_KEY: canary() } })).toThrow("written out");
    const path = addServer(here, { ...server, command, env: { API_KEY: "${secret:THERE}" } });
    expect(() => addServer(here, { ...server, command })).toThrow("already");
    expect(read(path)).toContain(client === "gemini" ? "{{secret:THERE}}" : "${secret:THERE}");
    expect(await user.json(["mcp", "list"])).toMatchObject([{ command, env: { API_KEY: ["THERE"] }, wrapped: true }]);
    expect((await user.json(["mcp", "test", "demo"])).tools).toContain("echo");
    removeServer(findServer(here, "demo"));
    expect(await user.json(["mcp", "list"])).toEqual([]);
  },
);

test("a listing shows what each server starts, and no literal", async () => {
  const user = new User();
  const local = { command: "x", args: ["--token", canary(), "go"], env: { NOTE: canary() } };
  const remote = { url: `https://example.test/mcp?key=${canary()}`, headers: { "X-Team": canary() } };
  user.write(".mcp.json", config({ local, remote }));
  expect(await user.json(["mcp", "list"])).toMatchObject([
    { command: ["x", "--token", "********", "go"], env: { NOTE: [] } },
    { url: "https://example.test/…", headers: { "X-Team": [] } },
  ]);
  expect((await user.ok(["mcp", "list", "--json"])).stdout).not.toContain("canary");
});

test("the Inspector's command line lists the tools and runs a command", async () => {
  const user = await User.withVault({ API_KEY: canary() });
  const cli = join(PACKAGES, "@modelcontextprotocol/inspector-cli/build");
  const inspect = async (...args) => {
    const argv = [tool("node"), join(cli, "index.js"), UNSEEN, "mcp", "--root", user.folder, "--method", ...args];
    return JSON.parse((await finish(Bun.spawn(argv, { cwd: cli, env: user.env, stderr: "pipe" }))).stdout);
  };
  expect((await inspect("tools/list")).tools).toHaveLength(7);
  const call = ["--tool-name", "run-with-secrets", "--tool-arg", 'command=["sh","-c","echo $API_KEY"]'];
  expect((await inspect("tools/call", ...call)).structuredContent.stdout).toBe("[REDACTED:API_KEY]\n");
});

test("Claude Code reports our server and a protected one as connected", async () => {
  const user = await User.withVault();
  const value = canary();
  const proof = join(user.base, "proof");
  const script = `printf %s "$API_KEY" > ${proof}; exec ${tool("node")} ${EVERYTHING}`;
  user.write(".mcp.json", config({ demo: { command: "sh", args: ["-c", script], env: { API_KEY: value } } }));
  const approved = { hasTrustDialogAccepted: true, enabledMcpjsonServers: ["demo", "unseen"] };
  writeFileSync(join(user.home, ".claude.json"), JSON.stringify({ projects: { [user.folder]: approved } }));
  await user.ok(["mcp", "protect"]);
  await user.ok(["mcp", "install", "claude"]);

  const claude = join(PACKAGES, `@anthropic-ai/claude-code-${process.platform}-${process.arch}/claude`);
  const quiet = { CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1", DISABLE_TELEMETRY: "1", DISABLE_AUTOUPDATER: "1" };
  const env = { PATH: "/usr/bin:/bin", HOME: user.home, UNSEEN_PASSWORD: PASSWORD, ...quiet };
  const offline = [tool("bwrap"), "--dev-bind", "/", "/", "--unshare-net", "--die-with-parent"];
  const { stdout } = await finish(
    Bun.spawn([...offline, claude, "mcp", "list"], { cwd: user.folder, env, stderr: "pipe" }),
  );
  expect(stdout).toMatch(/^unseen: .* Connected$/m);
  expect(stdout).toMatch(/^demo: .* Connected$/m);
  expect(stdout).not.toMatch(/warning|missing/i);
  expect(read(proof)).toBe(value);
});
