import dotenv from "dotenv";
import { z } from "zod";

const text = z.string().min(1);
const count = z.coerce.number().int().positive();
const port = count.max(65535);
const webUrl = z.url({ protocol: /^https?$/ });
const signingSecret = z.string().min(32);

const schema = z.object({
  NODE_ENV: z.enum(["development", "test", "production"]),
  PORT: port,
  APP_URL: webUrl,
  COMPANY_NAME: text,
  LOG_LEVEL: z.enum(["debug", "info", "warn", "error"]),
  CORS_ORIGINS: text.transform((list) => list.split(",")).pipe(z.array(webUrl)),

  SESSION_SECRET: signingSecret,
  SESSION_MAX_AGE_SECONDS: count,
  JWT_SECRET: signingSecret,
  JWT_EXPIRES_IN: z.string().regex(/^\d+[smhd]$/),
  ENCRYPTION_KEY: z.hex().length(64),

  DATABASE_URL: z.url({ protocol: /^postgres(ql)?$/ }),
  DATABASE_POOL_SIZE: count,
  REDIS_URL: z.url({ protocol: /^rediss?$/ }),
  S3_BUCKET: z.string().regex(/^[a-z0-9][a-z0-9.-]{2,62}$/),
  S3_REGION: z.string().regex(/^[a-z]{2}-[a-z]+-\d$/),

  OPENAI_API_KEY: z.string().startsWith("sk-").min(20),
  OPENAI_MODEL: text,
  SUMMARY_MAX_TOKENS: count,

  SMTP_HOST: z.hostname(),
  SMTP_PORT: port,
  SMTP_USER: text,
  SMTP_PASSWORD: z.string().min(12),
  MAIL_FROM: z.string().includes("@"),

  STRIPE_SECRET_KEY: z.string().regex(/^sk_(test|live)_\w{24,}$/),
  STRIPE_PUBLISHABLE_KEY: z.string().regex(/^pk_(test|live)_\w{24,}$/),
  STRIPE_WEBHOOK_SECRET: z.string().regex(/^whsec_\w{32,}$/),

  GITHUB_TOKEN: z.string().regex(/^(ghp_\w{36}|github_pat_\w+)$/),
  GITHUB_REPOSITORY: z.string().regex(/^[\w.-]+\/[\w.-]+$/),
  GOOGLE_CLIENT_ID: z.string().endsWith(".apps.googleusercontent.com"),
  GOOGLE_CLIENT_SECRET: z.string().regex(/^GOCSPX-[\w-]{28}$/),
  GOOGLE_REDIRECT_URI: webUrl,
});

/** @typedef {z.infer<typeof schema>} Config */

/** @returns {Config} */
export function loadConfig() {
  dotenv.config({ quiet: true });
  const result = schema.safeParse(process.env);
  if (!result.success) throw new Error(`Invalid configuration\n${z.prettifyError(result.error)}`);
  return result.data;
}
