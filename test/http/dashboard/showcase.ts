/** A vault with made-up secrets and an hour of made-up requests, to look at. */
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { httpBinding } from "../../../src/protocols/http/binding.ts";
import { bindSecret } from "../../../src/vault/secrets/bindings.ts";
import { setSecret } from "../../../src/vault/secrets/put.ts";
import { UNSEEN, User } from "../../support/cli.ts";
import { canary } from "../../support/scratch.ts";
import { inVault } from "./support.ts";

const SECRETS = {
  ANTHROPIC_API_KEY: { tags: ["ai"], hosts: [["api.anthropic.com", { header: "x-api-key" }]] },
  DATABASE_URL: { tags: ["database"], description: "The primary, with write access" },
  GITHUB_TOKEN: { tags: ["ci"], hosts: [["api.github.com"], ["github.com", { basicUser: "x-access-token" }]] },
  LINEAR_API_KEY: { tags: ["tools"], hosts: [["api.linear.app"]] },
  LOG_LEVEL: { plain: true, scope: "shared" },
  OPENAI_API_KEY: { tags: ["ai"], hosts: [["api.openai.com"]] },
  PORT: { plain: true, scope: "shared" },
  RESEND_API_KEY: { tags: ["email"], hosts: [["api.resend.com", { methods: ["POST"] }]] },
  SENTRY_AUTH_TOKEN: { tags: ["ci", "monitoring"], hosts: [["sentry.io"]] },
  SLACK_BOT_TOKEN: { tags: ["tools"], hosts: [["slack.com"]] },
  STRIPE_KEY: {
    ...{ tags: ["payments", "live"], description: "Restricted key for charges and refunds", versions: 3 },
    hosts: [
      ["api.stripe.com", { methods: ["GET"] }],
      ["api.stripe.com", { methods: ["POST"], paths: ["/v1/refunds"], ask: true }],
    ],
  },
  WEBHOOK_SECRET: { tags: ["payments"], signOnly: true },
};

const CALLS = [
  ["POST", "api.anthropic.com", "/v1/messages", "ANTHROPIC_API_KEY"],
  ["GET", "api.github.com", "/repos/example/shop/pulls", "GITHUB_TOKEN"],
  ["GET", "api.stripe.com", "/v1/charges", "STRIPE_KEY"],
  ["CONNECT", "registry.example.com", ""],
  ["POST", "api.linear.app", "/graphql", "LINEAR_API_KEY"],
];

export async function showcase() {
  const user = await User.withVault();
  for (const name of ["staging", "prod"]) await user.ok(["env", "create", name]);
  await inVault(user, {}, async (session) => {
    for (const [key, { hosts = [], versions = 1, ...facts }] of Object.entries(SECRETS)) {
      for (let made = 0; made < versions; made++) {
        await setSecret(session, { key, content: SecretValue.copy(canary()), bind: false, ...facts });
      }
      const bindings = hosts.map(([host, options]) => httpBinding(host, options));
      if (bindings.length > 0) await bindSecret(session, key, bindings);
    }
  });
  const wrapped = (name, key) => ({
    command: UNSEEN,
    args: ["mcp", "wrap", "--", "npx", "-y", `@example/${name}-server`],
    env: { API_TOKEN: `\${secret:${key}}` },
  });
  const mcpServers = {
    github: wrapped("github", "GITHUB_TOKEN"),
    notion: wrapped("notion", "NOTION_TOKEN"),
    search: { command: "npx", args: ["-y", "@example/search-server"], env: { SEARCH_API_KEY: canary() } },
  };
  user.write(".mcp.json", JSON.stringify({ mcpServers }));
  return user;
}

export function addRequests(user) {
  return inVault(user, {}, async (session) => session.vault.recordUse(await session.place(), anHourOfRequests()));
}

function anHourOfRequests() {
  const events = [];
  for (let ago = 59; ago >= 0; ago--) {
    const requests = Math.round(31 + 11 * Math.sin(ago / 5) + 6 * Math.sin(ago * 1.7) - ago / 6);
    for (let index = 0; index < requests; index++) {
      const time = Date.now() - ago * 60_000 - (requests - index) * 700;
      const [method, host, path, key] = CALLS[(index * 7 + ago) % CALLS.length];
      const event = { action: "request", time, sandbox: "checkout-fix", keys: key ? [key] : [] };
      const detail = { method, host, path, status: 200, latency_ms: 40 + ((index * 97) % 260) };
      if (ago % 9 === 2 && index < 5) {
        const host = ago % 2 ? "telemetry.example.net" : "cdn.example.org";
        const refusal = {
          method: "CONNECT",
          host,
          path: "",
          status: 403,
          code: "host_not_allowed",
          reason: "not allowed",
        };
        events.push({ ...event, keys: [], outcome: "denied", detail: { ...detail, ...refusal } });
      } else if (ago === 23 && index < 3)
        events.push({ ...event, outcome: "error", detail: { ...detail, status: 502 } });
      else events.push({ ...event, detail });
    }
  }
  return events;
}
