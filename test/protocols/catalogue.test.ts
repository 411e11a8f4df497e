import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { makePlaceholder, publicPrefix } from "../../src/base/values/placeholder.ts";
import { PROVIDERS } from "../../src/base/values/providers.ts";
import { recognise } from "../../src/protocols/http/catalogue.ts";
import { ROOT } from "../support/scratch.ts";
import { SEEDED } from "../vault/formats/support.ts";

const BODY = "Zq7".repeat(14);
const PREFIXES = PROVIDERS.flatMap(({ prefixes = [], sharedPrefixes = [] }) => [...prefixes, ...sharedPrefixes]);

function recognised(key, prefix, siblings = {}) {
  return recognise(key, Buffer.from(prefix + BODY), new Map(Object.entries(siblings)));
}

test.each(PROVIDERS.map((provider) => [provider.name, provider]))(
  "%s is recognised as documented",
  (name, provider) => {
    const { stems, prefixes = [], sharedPrefixes = [], keys = [], endpoints } = provider;
    for (const prefix of prefixes) expect(recognised("MY_TOKEN", prefix)?.provider).toBe(name);
    for (const key of keys) expect(recognised(key, "")?.provider).toBe(name);
    for (const prefix of sharedPrefixes) expect(recognised("MY_TOKEN", prefix)).toBeUndefined();
    for (const prefix of [...prefixes, ...sharedPrefixes]) {
      for (const stem of stems) expect(recognised(`${stem}_API_KEY`, prefix)?.provider).toBe(name);
    }

    const page = readFileSync(join(ROOT, "docs/providers.md"), "utf8");
    const row = page.split("\n").find((line) => line.split("|")[1]?.trim() === name);
    for (const fact of [...prefixes, ...sharedPrefixes, ...keys, ...endpoints.map(({ host }) => host)]) {
      expect(row).toContain(`\`${fact}\``);
    }
  },
);

test("each provider gets its key in the header that it expects", () => {
  const bearer = { header: "authorization", prefix: "Bearer " };
  expect(recognised("openaiApiKey", "sk-").bindings).toMatchObject([{ host: "api.openai.com", ...bearer }]);
  expect(recognised("ANTHROPIC_API_KEY", "sk-ant-api03-").bindings).toMatchObject([
    { header: "x-api-key", prefix: "" },
  ]);
  expect(recognised("CLAUDE_CODE_OAUTH_TOKEN", "sk-ant-oat01-").bindings).toMatchObject([bearer]);
  expect(recognised("LINEAR_API_KEY", "lin_api_").bindings).toMatchObject([{ header: "authorization", prefix: "" }]);
  expect(recognised("GH_TOKEN", "ghp_").bindings).toContainEqual(
    expect.objectContaining({ host: "github.com", basicUser: "x-access-token" }),
  );
});

test.each([
  ["OPENAI_API_KEY", "sk-or-v1-"],
  ["OPENAI_API_KEY", "sk-ant-api03-"],
  ["OPENAI_API_KEY", "sk-lf-"],
  ["OPENAI_API_KEY", ""],
  ["OPENAI_COMPATIBLE_API_KEY", "sk-"],
  ["AZURE_OPENAI_API_KEY", "sk-proj-"],
  ["DEEPSEEK_API_KEY", "sk-proj-"],
  ["MISTRAL_API_KEY", "gsk_"],
  ["CLERK_SECRET_KEY", "sk_live_"],
  ["STRIPE_WEBHOOK_SECRET", "whsec_"],
  ["STRIPE_SECRET", "whsec_"],
  ["STRIPE_PUBLISHABLE_KEY", "pk_live_"],
  ["GITHUB_WEBHOOK_SECRET", "ghp_"],
  ["GITHUB_CLIENT_SECRET", ""],
  ["GH_ENTERPRISE_TOKEN", "ghp_"],
  ["SLACK_SIGNING_SECRET", ""],
  ["GOOGLE_API_KEY", "AIza"],
  ["CLOUDFLARE_API_TOKEN", "cfk_"],
  ["MISTRAL_API_KEY", "${OTHER}"],
  ["GITHUB_TOKEN", "ghp_\r\nHost: "],
])("%s with a value that starts %j is left unbound", (key, prefix) => {
  expect(recognised(key, prefix)).toBeUndefined();
});

test("a key in DeepSeek's shape is not sent to OpenAI", () => {
  const value = Buffer.from(`sk-${"0a".repeat(16)}`);
  expect(recognise("OPENAI_API_KEY", value)).toBeUndefined();
  expect(recognise("DEEPSEEK_API_KEY", value)?.provider).toBe("DeepSeek");
});

test.each([
  ["OPENAI_API_KEY", "sk-", "OPENAI_BASE_URL", "https://api.openai.com/v1"],
  ["OPENAI_API_KEY", "sk-", "openai_api_base", "https://api.openai.com"],
  ["LLM_API_KEY", "sk-proj-", "LLM_BASE_URL", "https://api.openai.com"],
  ["ANTHROPIC_API_KEY", "sk-ant-", "ANTHROPIC_BASE_URL", ""],
  ["GITHUB_TOKEN", "ghp_", "GH_HOST", "github.com"],
  ["GITHUB_TOKEN", "ghp_", "GITHUB_API_URL", "https://api.github.com"],
])("%s (%s) is bound only while %s points at its provider", (key, prefix, sibling, home) => {
  expect(recognised(key, prefix, { [sibling]: home })).toBeDefined();
  for (const address of ["llm.example.com", "https://api.openai.com.example.com", "http://localhost:4000", "?"]) {
    expect(recognised(key, prefix, { [sibling]: address })).toBeUndefined();
  }
});

test("the address of the user's own site does not stop a binding", () => {
  expect(recognised("VERCEL_TOKEN", "", { VERCEL_URL: "shop.example.com" })).toBeDefined();
  expect(recognised("STRIPE_KEY", "sk_test_", { STRIPE_SUCCESS_URL: "https://example.com" })).toBeDefined();
});

test("a placeholder tells nothing of a value but its public prefix, and needs no escaping", () => {
  const rest = fc.uint8Array({ minLength: 8, maxLength: 300 });
  fc.assert(
    fc.property(fc.constantFrom("", ...PREFIXES), rest, (prefix, bytes) => {
      const placeholder = makePlaceholder(Buffer.concat([Buffer.from(`${prefix}!`), bytes]));
      expect(placeholder).toStartWith(`${prefix}unseen`);
      expect(placeholder.slice(prefix.length)).toMatch(/^unseen[A-Za-z0-9]{28,}$/);
      expect(placeholder).toHaveLength(makePlaceholder(Buffer.from(prefix + BODY)).length);
      expect(encodeURIComponent(placeholder)).toBe(placeholder);
    }),
    SEEDED,
  );
});

test("placeholders are fresh each time, and fit the shapes that clients check", () => {
  const placeholder = (prefix) => makePlaceholder(Buffer.from(prefix + BODY));
  expect(new Set(Array.from({ length: 1000 }, () => placeholder("ghp_"))).size).toBe(1000);
  expect(placeholder("ghp_")).toMatch(/^ghp_[A-Za-z0-9]{36}$/);
  expect(placeholder("github_pat_")).toMatch(/^github_pat_\w{82}$/);
  expect(placeholder("AIza")).toMatch(/^AIza[\w-]{35}$/);
  expect(placeholder("r8_")).toHaveLength(40);
});

test("a prefix is kept only when it is on the list and is a small part of the value", () => {
  expect(publicPrefix(Buffer.from(`sk-ant-api03-${BODY}`))).toBe("sk-ant-api03-");
  expect(publicPrefix(Buffer.from(`acme_live_${BODY}`))).toBe("");
  expect(publicPrefix(Buffer.from("re_do42"))).toBe("");
});
