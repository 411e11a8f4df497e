import { expect, test } from "bun:test";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { knownAgent } from "../../src/features/agents/agent.ts";
import { agentProfile } from "../../src/features/agents/profiles.ts";
import { User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { inside, put, read, wallFor } from "./support.ts";

function program(user, path, body) {
  return put(join(user.home, path), `#!/bin/sh\n${body}\n`, 0o755);
}

test("toolchains under HOME run, read-only and without their credential files", async () => {
  const user = new User();
  const token = canary();
  program(user, ".nvm/versions/node/v22.0.0/bin/node", "echo node");
  program(user, ".pyenv/shims/python", 'exec "$PYENV_ROOT/versions/3.13.0/bin/python"');
  program(user, ".pyenv/versions/3.13.0/bin/python", "echo python");
  program(user, ".cargo/bin/cargo", "exec ~/.rustup/toolchains/stable/bin/cargo");
  program(user, ".rustup/toolchains/stable/bin/cargo", "echo cargo");
  program(user, "sdk/lang/bin/lang", "cat ~/sdk/lang/lib/name");
  put(join(user.home, "sdk/lang/lib/name"), "lang\n");
  mkdirSync(join(user.home, ".local/bin"), { recursive: true });
  symlinkSync(program(user, "apps/linked/linked", "echo linked"), join(user.home, ".local/bin/linked"));
  const credentials = [
    ".cargo/credentials.toml",
    ".cargo/config.toml",
    ".npmrc",
    ".nvm/versions/node/v22.0.0/etc/npmrc",
  ];
  for (const name of [
    ...credentials,
    ".local/share/keyrings/login",
    "sdk/lang/token",
    ".local/bin/.env",
    "apps/linked/token",
  ]) {
    put(join(user.home, name), token);
  }
  const folders = [".nvm/versions/node/v22.0.0/bin", ".pyenv/shims", ".cargo/bin", "sdk/lang/bin", ".local/bin", ""];
  user.env.PATH = `${folders.map((folder) => join(user.home, folder)).join(":")}:/usr/bin:/bin`;

  await using wall = await wallFor(user);
  expect(await wall.ok("node; python; cargo; lang; linked")).toBe("node\npython\ncargo\nlang\nlinked\n");
  expect(await wall.ok(`grep -Rl ${token} ~ || true`)).toBe("");
  expect((await wall.sh("touch ~/.cargo/bin/cargo")).status).toBe(1);
  expect(await inside(user, `grep -Rl ${token} ~ | grep -c .`, { backend: "none" })).toBe("8\n");
});

test("Go gets the user's downloaded modules as a read-only proxy, a cache of its own, and no login", async () => {
  const user = new User();
  const token = canary();
  program(user, "sdk/go/bin/go", "cat ~/sdk/go/pkg/tool/compile");
  put(join(user.home, "sdk/go/pkg/tool/compile"), "compiler\n");
  put(join(user.home, "sdk/go/go.env"), "GOPROXY=https://modules.example.test,direct\n");
  const list = put(join(user.home, "go/pkg/mod/cache/download/example.test/a/@v/list"), "v1.0.0\n");
  put(join(user.home, "go/pkg/mod/cache/vcs/1/config"), token);
  Object.assign(user.env, {
    PATH: `${user.home}/sdk/go/bin:/usr/bin:/bin`,
    GOPROXY: `https://a:${token}@example.test`,
  });

  const script = `go; cat ${list}; echo "$GOPROXY"; mkdir -p "$GOMODCACHE" && ! touch ${list} && ! grep -r ${token} ~`;
  const proxies = `file://${user.home}/go/pkg/mod/cache/download,https://modules.example.test,direct`;
  expect(await inside(user, script)).toBe(`compiler\nv1.0.0\n${proxies}\n`);
  expect(await inside(user, `grep -rl ${token} ~ | grep -c .`, { backend: "none" })).toBe("1\n");
});

test("the command itself is visible wherever it is installed, with the packages beside it", async () => {
  const user = new User();
  const tool = program(user, "global/node_modules/tool/cli", "cat ~/global/node_modules/helper/name");
  put(join(user.home, "global/node_modules/helper/name"), "helper");
  expect(await inside(user, tool, { program: tool })).toBe("helper");
  await expect(inside(user, tool)).rejects.toThrow("exited 127");
});

test("an agent gets a lasting private copy of its config, less other services' keys and its history", async () => {
  const user = new User();
  const token = canary();
  const servers = { tracker: { command: "tracker", env: { TOKEN: token } } };
  put(join(user.home, ".claude.json"), JSON.stringify({ theme: "dark", mcpServers: servers, projects: { token } }));
  put(join(user.home, ".claude/CLAUDE.md"), "mine");
  put(join(user.home, ".claude/.credentials.json"), "login");
  put(join(user.home, ".claude/projects/other/chat.jsonl"), token);
  const spec = { program: "claude", agent: knownAgent("claude").config };
  const first = await inside(user, 'cd "$CLAUDE_CONFIG_DIR"; cat .claude.json; echo changed > CLAUDE.md', spec);
  expect(JSON.parse(first)).toEqual({ theme: "dark", mcpServers: { tracker: { command: "tracker" } } });
  const second = `cat ~/.claude/CLAUDE.md ~/.claude/.credentials.json; ! grep -r ${token} ~`;
  expect(await inside(user, second, spec)).toBe("changed\nlogin");
  expect(read(user.home, ".claude/CLAUDE.md")).toBe("mine");
  await inside(user, "test ! -e ~/.claude");
});

test("Codex's TOML settings are cleared in the same way", async () => {
  const user = new User();
  put(
    join(user.home, ".codex/config.toml"),
    'model = "m"\n[mcp_servers.a]\ncommand = "a"\nenv = { TOKEN = "t" }\n[mcp_servers.b]\ncommand = "b"\nargs = ["--token", "written-out"]\n',
  );
  const copy = await inside(user, 'cat "$CODEX_HOME/config.toml"', {
    program: "codex",
    agent: knownAgent("codex").config,
  });
  expect(Bun.TOML.parse(copy)).toEqual({ model: "m", mcp_servers: { a: { command: "a" } } });
});

test("a profile is chosen by the command's name alone", () => {
  expect(agentProfile("/usr/local/bin/claude").hosts).toContain("api.anthropic.com");
  expect(agentProfile("gemini").hosts).toContain("generativelanguage.googleapis.com");
  for (const name of ["claude/sh", "claudette", "constructor", ""]) expect(agentProfile(name)).toBeUndefined();
});

test("an agent that is installed in its own config folder runs, and still gets a copy", async () => {
  const user = new User();
  const codex = program(user, ".codex/packages/bin/codex", 'cat "$CODEX_HOME/AGENTS.md"; ls ~/.codex');
  put(join(user.home, ".codex/AGENTS.md"), "mine ");
  expect(await inside(user, codex, { program: codex, agent: knownAgent(codex).config })).toBe("mine packages\n");
});
