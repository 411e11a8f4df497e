/** The real agents, each set up to send no telemetry and to look for no update. */
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { agentProfile } from "../../../src/features/agents/profiles.ts";
import { User } from "../../support/cli.ts";
import { API_HOST } from "../../support/upstream.ts";
import { ANTHROPIC, GOOGLE, OPENAI } from "./models.ts";

const MODULES = join(import.meta.dir, "node_modules");
const PROMPT = "Run the errand.";

export const AGENTS = [
  {
    name: "Claude Code",
    // The launcher in .bin is filled in by an install script, which is not run.
    program: join(MODULES, `@anthropic-ai/claude-code-${process.platform}-${process.arch}/claude`),
    args: ["--print", PROMPT, "--permission-mode", "default", "--allowedTools", "Bash"],
    provider: ANTHROPIC,
    key: { name: "ANTHROPIC_API_KEY", prefix: "sk-ant-api03", header: "x-api-key" },
    env: { CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: "1", DISABLE_TELEMETRY: "1", DISABLE_AUTOUPDATER: "1" },
    files: {},
  },
  {
    name: "Codex",
    program: join(MODULES, ".bin/codex"),
    args: ["exec", "--skip-git-repo-check", PROMPT],
    provider: OPENAI,
    key: { name: "CODEX_API_KEY", prefix: "sk-proj", header: "authorization" },
    env: {},
    files: {
      ".codex/config.toml": `
        check_for_update_on_startup = false
        analytics.enabled = false
        feedback.enabled = false
        features.plugins = false
        otel.metrics_exporter = "none"`,
    },
  },
  {
    name: "Gemini CLI",
    program: join(MODULES, ".bin/gemini"),
    args: ["--model", "gemini-2.5-flash", "--yolo", "--skip-trust", "--prompt", PROMPT],
    provider: GOOGLE,
    key: { name: "GEMINI_API_KEY", prefix: "AIza", header: "x-goog-api-key" },
    env: {},
    files: {
      ".gemini/settings.json": JSON.stringify({
        general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
        privacy: { usageStatisticsEnabled: false },
        telemetry: { enabled: false },
      }),
    },
  },
];

/** A user with both keys bound, whose project denies every host of the agent's profile but the scripted one. */
export async function userOf({ program, provider, key, env, files }, { modelKey, shopKey }) {
  const user = await User.withVault({ [key.name]: modelKey, SHOP_KEY: shopKey });
  await user.ok(["bind", key.name, provider.host, "--header", key.header]);
  await user.ok(["bind", "SHOP_KEY", API_HOST]);
  for (const [name, value] of Object.entries(env)) await user.ok(["set", name, "--plain"], { input: value });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(user.home, name)), { recursive: true });
    writeFileSync(join(user.home, name), content);
  }
  const others = agentProfile(program).hosts.filter((host) => host !== provider.host);
  appendFileSync(join(user.folder, "unseen.toml"), `\n[network]\ndeny = ${JSON.stringify(others)}\n`);
  await user.ok(["trust"]);
  return user;
}
