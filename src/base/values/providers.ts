/** A service whose credentials are bound without being asked. docs/providers.md lists the same facts. */
export interface Provider {
  readonly name: string;
  /** How the names of its variables start. */
  readonly stems: readonly string[];
  /** Prefixes that only this provider uses: enough to recognise a value under any neutral name. */
  readonly prefixes?: readonly string[];
  /** Prefixes that others use too: they count only under a name that starts with a stem. */
  readonly sharedPrefixes?: readonly string[];
  /** Names under which a value needs no prefix, because the provider's keys may have none. */
  readonly keys?: readonly string[];
  /** Values that carry a shared prefix but are known to be someone else's. */
  readonly foreign?: RegExp;
  readonly endpoints: readonly Endpoint[];
}

/** Without a header, the value goes in `Authorization: Bearer`. */
export interface Endpoint {
  readonly host: string;
  readonly header?: string;
  readonly prefix?: string;
  readonly basicUser?: string;
}

export const PROVIDERS: readonly Provider[] = [
  {
    name: "OpenAI",
    stems: ["OPENAI", "OPEN_AI"],
    prefixes: ["sk-proj-", "sk-svcacct-", "sk-admin-"],
    sharedPrefixes: ["sk-"],
    foreign: /^sk-[0-9a-f]{32}$/,
    endpoints: [{ host: "api.openai.com" }],
  },
  {
    name: "Anthropic",
    stems: ["ANTHROPIC", "CLAUDE"],
    prefixes: ["sk-ant-", "sk-ant-api03-", "sk-ant-admin01-"],
    endpoints: [{ host: "api.anthropic.com", header: "x-api-key" }],
  },
  {
    name: "Anthropic OAuth",
    stems: ["ANTHROPIC", "CLAUDE"],
    prefixes: ["sk-ant-oat01-"],
    endpoints: [{ host: "api.anthropic.com" }],
  },
  {
    name: "Gemini",
    stems: ["GEMINI", "GOOGLE_GEMINI", "GOOGLE_GENERATIVE_AI"],
    sharedPrefixes: ["AIza"],
    keys: ["GEMINI_API_KEY", "GOOGLE_GENERATIVE_AI_API_KEY"],
    endpoints: [{ host: "generativelanguage.googleapis.com", header: "x-goog-api-key" }],
  },
  {
    name: "OpenRouter",
    stems: ["OPENROUTER", "OPEN_ROUTER"],
    prefixes: ["sk-or-", "sk-or-v1-"],
    endpoints: [{ host: "openrouter.ai" }],
  },
  { name: "Groq", stems: ["GROQ"], prefixes: ["gsk_"], endpoints: [{ host: "api.groq.com" }] },
  { name: "xAI", stems: ["XAI", "GROK"], prefixes: ["xai-"], endpoints: [{ host: "api.x.ai" }] },
  { name: "Mistral", stems: ["MISTRAL"], keys: ["MISTRAL_API_KEY"], endpoints: [{ host: "api.mistral.ai" }] },
  {
    name: "DeepSeek",
    stems: ["DEEPSEEK", "DEEP_SEEK"],
    sharedPrefixes: ["sk-"],
    endpoints: [{ host: "api.deepseek.com" }],
  },
  {
    name: "Perplexity",
    stems: ["PERPLEXITY", "PPLX"],
    prefixes: ["pplx-"],
    endpoints: [{ host: "api.perplexity.ai" }],
  },
  {
    name: "Hugging Face",
    stems: ["HF", "HUGGINGFACE", "HUGGINGFACEHUB", "HUGGING_FACE"],
    sharedPrefixes: ["hf_"],
    endpoints: [{ host: "huggingface.co" }, { host: "router.huggingface.co" }],
  },
  { name: "Replicate", stems: ["REPLICATE"], sharedPrefixes: ["r8_"], endpoints: [{ host: "api.replicate.com" }] },
  {
    name: "ElevenLabs",
    stems: ["ELEVENLABS", "ELEVEN_LABS"],
    sharedPrefixes: ["sk_"],
    keys: ["ELEVENLABS_API_KEY"],
    endpoints: [{ host: "api.elevenlabs.io", header: "xi-api-key" }],
  },
  {
    name: "GitHub",
    stems: ["GITHUB", "GIT_HUB", "GH"],
    prefixes: ["ghp_", "gho_", "ghu_", "ghs_", "github_pat_"],
    endpoints: [
      { host: "api.github.com" },
      { host: "uploads.github.com" },
      { host: "github.com", basicUser: "x-access-token" },
    ],
  },
  {
    name: "Stripe",
    stems: ["STRIPE"],
    sharedPrefixes: ["sk_live_", "sk_test_", "rk_live_", "rk_test_"],
    endpoints: [{ host: "api.stripe.com" }, { host: "files.stripe.com" }],
  },
  {
    name: "Cloudflare",
    stems: ["CLOUDFLARE", "CF"],
    prefixes: ["cfut_", "cfat_"],
    keys: ["CLOUDFLARE_API_TOKEN", "CF_API_TOKEN"],
    endpoints: [{ host: "api.cloudflare.com" }],
  },
  // VERCEL_URL is the address of the user's own site, not of the API.
  { name: "Vercel", stems: ["VERCEL_API"], keys: ["VERCEL_TOKEN"], endpoints: [{ host: "api.vercel.com" }] },
  { name: "Netlify", stems: ["NETLIFY"], keys: ["NETLIFY_AUTH_TOKEN"], endpoints: [{ host: "api.netlify.com" }] },
  {
    name: "DigitalOcean",
    stems: ["DIGITALOCEAN", "DIGITAL_OCEAN"],
    prefixes: ["dop_v1_", "doo_v1_"],
    endpoints: [{ host: "api.digitalocean.com" }],
  },
  { name: "Slack", stems: ["SLACK"], prefixes: ["xoxb-", "xoxp-", "xapp-"], endpoints: [{ host: "slack.com" }] },
  {
    name: "SendGrid",
    stems: ["SENDGRID", "SEND_GRID"],
    sharedPrefixes: ["SG."],
    endpoints: [{ host: "api.sendgrid.com" }],
  },
  { name: "Resend", stems: ["RESEND"], sharedPrefixes: ["re_"], endpoints: [{ host: "api.resend.com" }] },
  {
    name: "Notion",
    stems: ["NOTION"],
    prefixes: ["ntn_"],
    keys: ["NOTION_TOKEN", "NOTION_API_KEY"],
    endpoints: [{ host: "api.notion.com" }],
  },
  {
    name: "Linear",
    stems: ["LINEAR"],
    prefixes: ["lin_api_"],
    endpoints: [{ host: "api.linear.app", header: "authorization", prefix: "" }],
  },
];
