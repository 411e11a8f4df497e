/** The example apps, and a developer's copy of one: a git repository with its dependencies and a filled-in .env. */
import { randomBytes, randomInt } from "node:crypto";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { finish, User } from "../support/cli.ts";
import { ROOT } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";

export const SUMMARY = "The launch is on Friday.";

const ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const letters = (count) => Array.from({ length: count }, () => ALPHABET[randomInt(ALPHABET.length)]).join("");
const random = (bytes, encoding) => randomBytes(bytes).toString(encoding);
const key = (prefix, count, separator = "_") => [...prefix.split(" "), letters(count)].join(separator);

const common = () => ({
  SMTP_PASSWORD: letters(20),
  STRIPE_SECRET_KEY: key("sk test", 99),
  STRIPE_WEBHOOK_SECRET: key("whsec", 32),
});

const OPENAI = {
  host: "api.openai.com",
  path: "/v1/chat/completions",
  login: ({ OPENAI_API_KEY }) => ({ authorization: `Bearer ${OPENAI_API_KEY}` }),
  reply: { choices: [{ index: 0, finish_reason: "stop", message: { role: "assistant", content: SUMMARY } }] },
};

const ANTHROPIC = {
  host: "api.anthropic.com",
  path: "/v1/messages",
  login: ({ ANTHROPIC_API_KEY }) => ({ "x-api-key": ANTHROPIC_API_KEY }),
  reply: { type: "message", role: "assistant", stop_reason: "end_turn", content: [{ type: "text", text: SUMMARY }] },
};

/** `credentials` and `identifiers` fill the blanks of .env.example. Only the first are secret. */
export const APPS = [
  {
    name: "express",
    command: ["npm", "test"],
    model: OPENAI,
    credentials: () => ({
      ...common(),
      SESSION_SECRET: random(32, "hex"),
      JWT_SECRET: random(32, "hex"),
      ENCRYPTION_KEY: random(32, "hex"),
      OPENAI_API_KEY: key("sk proj", 156, "-"),
      GITHUB_TOKEN: key("ghp", 36),
      GOOGLE_CLIENT_SECRET: key("GOCSPX", 28, "-"),
    }),
    identifiers: () => ({
      STRIPE_PUBLISHABLE_KEY: key("pk test", 99),
      GOOGLE_CLIENT_ID: `${randomInt(1e11, 1e12)}-${letters(32).toLowerCase()}.apps.googleusercontent.com`,
    }),
    install: (user, source) => copy(join(source, "node_modules"), join(user.folder, "node_modules")),
  },
  {
    name: "fastapi",
    command: [".venv/bin/pytest"],
    model: ANTHROPIC,
    credentials: () => ({
      ...common(),
      SECRET_KEY: random(32, "base64url"),
      JWT_SECRET_KEY: random(32, "base64url"),
      FERNET_KEY: `${random(32, "base64url")}=`,
      ANTHROPIC_API_KEY: `${key("sk ant api03", 93, "-")}AA`,
      GITHUB_CLIENT_SECRET: random(20, "hex"),
    }),
    identifiers: () => ({ GITHUB_CLIENT_ID: `Ov23li${letters(14)}` }),
    install(user, source) {
      const [from, to] = [source, user.folder].map((folder) => join(folder, ".venv"));
      copy(from, to);
      // A script in a virtual environment names its Python by the whole path.
      user.write(".venv/bin/pytest", readFileSync(join(from, "bin/pytest"), "utf8").replace(from, to));
    },
  },
  {
    name: "go",
    command: ["go", "test", "./..."],
    model: OPENAI,
    credentials: () => ({
      ...common(),
      SESSION_KEY: random(32, "base64"),
      ENCRYPTION_KEY: random(32, "base64"),
      JWT_SECRET: random(32, "hex"),
      WEBHOOK_SECRET: random(32, "hex"),
      OPENAI_API_KEY: key("sk proj", 156, "-"),
      OAUTH_CLIENT_SECRET: random(48, "base64url"),
    }),
    identifiers: () => ({}),
    install: (user) => copy(join(import.meta.dir, ".go"), join(user.home, "go/pkg/mod")),
  },
];

function copy(from, to) {
  // Python compiles a file again if its time has changed.
  const exactly = { recursive: true, verbatimSymlinks: true, preserveTimestamps: true };
  cpSync(from, to, { ...exactly, filter: (path) => !path.endsWith("/mypy-cache") });
}

async function git(folder, ...args) {
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  const { status, stdout, stderr } = await finish(
    Bun.spawn(["git", "-C", folder, ...identity, ...args], { stderr: "pipe" }),
  );
  if (status !== 0) throw new Error(`git ${args[0]} failed\n${stderr}`);
  return stdout;
}

/** Gives the user, and by name every credential in their .env. That of a URL is its password. */
export async function checkOut(app, postgres) {
  const user = new User();
  const source = join(ROOT, "examples", app.name);
  const files = await git(source, "ls-files", "--cached", "--others", "--exclude-standard");
  for (const file of files.trim().split("\n")) user.write(file, readFileSync(join(source, file)));
  app.install(user, source);
  await git(user.folder, "init", "-q");
  await git(user.folder, "add", ".");
  await git(user.folder, "commit", "-qm", "Start");

  const passwords = { DATABASE_URL: letters(24), REDIS_URL: letters(32) };
  await postgres.createDatabase("notes", { password: passwords.DATABASE_URL });
  const credentials = app.credentials();
  const blanks = { ...credentials, ...app.identifiers() };
  const dotenv = readFileSync(join(source, ".env.example"), "utf8")
    .replace(/^(\w+)=$/gm, (_, name) => `${name}=${blanks[name]}`)
    .replace(/^(\w+)(=.*:)password@/gm, (_, name, start) => `${name}${start}${passwords[name]}@`)
    .replace("localhost:5432", `localhost:${postgres.port}`);
  user.write(".env", dotenv);
  return { user, credentials: { ...credentials, ...passwords } };
}

/** The model's API, which answers only to the real key. */
export function startModel({ host, path, login, reply }, credentials) {
  const handler = async ({ url, headers }, response, seen) => {
    await seen.body();
    const admitted = Object.entries(login(credentials)).every(([name, value]) => headers[name] === value);
    const status = url === path ? (admitted ? 200 : 401) : 404;
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(status === 200 ? reply : {}));
  };
  return startUpstream(handler, { host, http2: true });
}
