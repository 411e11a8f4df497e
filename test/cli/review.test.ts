import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { OnTerminal } from "../os/support.ts";
import { PASSWORD, UNSEEN, User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { exported } from "../vault/support.ts";

const OPENAI_KEY = ["sk", "proj", canary()].join("-");
const factsOf = async (user) => Object.fromEntries((await user.json(["list"])).map((secret) => [secret.key, secret]));
const onTerminal = (user, args) =>
  new OnTerminal([UNSEEN, ...args], { cwd: user.folder, env: { ...user.env, UNSEEN_PASSWORD: "", TERM: "xterm" } });

async function importing(user, text, ...flags) {
  user.write(".env", text);
  return user.json(["import", ".env", ...flags]);
}

test.each(["locked", "unlocked"])(
  "on a terminal, import ends in review under one password entry: %s",
  async (state) => {
    const user = await User.withVault();
    const value = canary();
    const secrets = ["A_TOKEN", "B_TOKEN", "C_TOKEN", "D_TOKEN"].map((name) => `${name}=${value}\n`).join("");
    user.write(".env", `${secrets}HOST=localhost\nURL=http://\${HOST}/\n`);
    if (state === "unlocked") await user.ok(["unlock"]);
    try {
      using terminal = onTerminal(user, ["import", ".env"]);
      if (state === "locked") await terminal.answer("Master password", `${PASSWORD}\r`);
      await terminal.answer("Fill the references", "\r");
      await terminal.answer("Enter save", "r\x1b[Bwjb");
      await terminal.answer("Host, then", "api.example.test x-key\r");
      await terminal.answer("placeholder for api.", "\r");
      for (const typed of state === "unlocked" ? ["a slip", PASSWORD] : [])
        await terminal.answer("Master password", `${typed}\r`);
      await terminal.shows("Remove .env");
      expect(terminal.text).not.toContain(value);
      await terminal.answer("Remove .env", "y\r");
      expect(await terminal.process.exited).toBe(0);
    } finally {
      await user.run(["lock"]);
    }
    expect(await factsOf(user)).toMatchObject({
      A_TOKEN: { agent: "real" },
      B_TOKEN: { agent: "withhold" },
      C_TOKEN: { bindings: [{ host: "api.example.test", header: "x-key" }] },
      D_TOKEN: { agent: "auto", stand_in: "accepted" },
    });
    expect((await exported(user)).URL).toBe("http://localhost/");
    expect(existsSync(join(user.folder, ".env"))).toBe(false);
  },
);

test.each([
  ["q", 0],
  ["\x03", 1],
])("leaving the table with %j changes nothing, and gives the screen back", async (key, status) => {
  const user = await User.withVault({ REDIS_URL: `redis://:${canary()}@localhost:6390` });
  using terminal = onTerminal(user, ["review"]);
  await terminal.answer("Master password", `${PASSWORD}\r`);
  await terminal.answer("Enter save", "blocalhost:6390\r");
  await terminal.answer("is a redis:// URL", `r${key}${key}`);
  expect(await terminal.process.exited).toBe(status);
  await terminal.shows("\x1b[?1049l");
  expect((await factsOf(user)).REDIS_URL).toMatchObject({ agent: "auto", stand_in: "none", hosts: [] });
});

test("secrets stored earlier stay withheld until review, and --yes widens nothing", async () => {
  const user = await User.withVault({ JWT_SECRET: canary(), S3_BUCKET: "uploads" });
  await user.ok(["set", "OPENAI_API_KEY", "--no-bind"], { input: OPENAI_KEY });
  await importing(user, `JWT_SECRET=${canary()}\n`);
  const start = async () => (await user.ok(["sandbox", "--", "true"])).stderr;
  expect(await start()).toMatch(/withheld: JWT_SECRET, OPENAI_API_KEY, S3_BUCKET\n.*unseen review/);
  expect((await user.json(["doctor"])).checks).toContainEqual(
    expect.objectContaining({ name: "review", hint: "unseen review" }),
  );
  expect((await user.json(["review"])).variables.map(({ suggestion }) => suggestion)).toEqual([
    "stand-in",
    "stand-in",
    "plain",
  ]);
  expect(await start()).toContain("withheld: JWT_SECRET");

  const { stderr } = await user.ok(["review", "--yes"]);
  expect(stderr).toContain("unseen edit S3_BUCKET --plain");
  expect(stderr).toContain("unseen bind OPENAI_API_KEY api.openai.com");
  expect(await start()).toContain("stand-ins: JWT_SECRET, OPENAI_API_KEY; withheld: S3_BUCKET");
});

test("the user's choices outlast a later import of other values", async () => {
  const user = await User.withVault();
  const file = (n) =>
    `A_TOKEN=${canary()}\nSORT_KEY=name${n}\nCITY=Town${n}\nOPENAI_API_KEY=${OPENAI_KEY}${n}\nOPEN_TOKEN=word${n}\n`;
  await importing(user, file(1));
  await user.ok(["edit", "A_TOKEN", "--agent", "withhold"]);
  await user.ok(["edit", "SORT_KEY", "OPEN_TOKEN", "--plain"]);
  await user.ok(["edit", "CITY", "--secret"]);
  await user.ok(["unbind", "OPENAI_API_KEY"]);
  await importing(user, file(2));
  expect(await factsOf(user)).toMatchObject({
    A_TOKEN: { agent: "withhold", version: 2 },
    SORT_KEY: { kind: "plain" },
    OPEN_TOKEN: { kind: "plain" },
    CITY: { kind: "secret" },
    OPENAI_API_KEY: { hosts: [] },
  });
  await importing(user, `OPEN_TOKEN=${OPENAI_KEY}\n`);
  expect((await factsOf(user)).OPEN_TOKEN.kind).toBe("secret");
});

test("a real key that replaces filler is bound, and filler never replaces a real key", async () => {
  const user = await User.withVault();
  const template = "OPENAI_API_KEY=sk-xxx\nDATABASE_URL=postgres://user:password@localhost:5432/db\n";
  await importing(user, template);
  const url = `postgres://shop:${canary()}@db.example.test:5433/shop`;
  await importing(user, `OPENAI_API_KEY=${OPENAI_KEY}\nDATABASE_URL=${url}\n`);
  expect(await factsOf(user)).toMatchObject({
    OPENAI_API_KEY: { hosts: ["api.openai.com"] },
    DATABASE_URL: { hosts: ["db.example.test:5433"] },
  });
  await importing(user, "OPENAI_API_KEY=your-api-key-here\n");
  expect((await exported(user)).OPENAI_API_KEY).toBe(OPENAI_KEY);
});

test("import names what needs the user: a key for a gateway, a key for stored data, a setting that holds a secret", async () => {
  const user = await User.withVault();
  const word = "correct-horse-battery";
  user.write(
    ".env",
    `LLM_API_KEY=${canary()}\nLLM_BASE_URL=https://llm.example.test/v1\nENCRYPTION_KEY=${word}\nFLAGS=-x ${word}\n`,
  );
  const { stderr } = await user.ok(["import", ".env"]);
  expect(stderr).toContain("unseen bind LLM_API_KEY llm.example.test");
  expect(stderr).toMatch(/stand-in for ENCRYPTION_KEY: data encrypted/);
  expect((await factsOf(user)).FLAGS.kind).toBe("secret");
});

test("a file that was expanded stays so, and may use the plain variables of an earlier one", async () => {
  const user = await User.withVault({ HIDDEN: canary() });
  await importing(user, "HOST=localhost\nURL=http://${HOST}/\n", "--expand");
  await importing(user, "HOST=other\nURL=http://${HOST}/\n");
  await importing(user, "API=http://${HOST}/api\nCOPY=${HIDDEN}\n", "--expand");
  expect(await exported(user)).toMatchObject({ URL: "http://other/", API: "http://other/api", COPY: "${HIDDEN}" });

  await user.ok(["set", "COPY", "--plain"], { input: "by hand" });
  expect(await importing(user, "COPY=${PWD}/x\n", "--remove")).toMatchObject({ removed: true });
  expect((await exported(user)).COPY).toBe("by hand");
});

test("doctor names the dotenv files that hold secrets, each with the import that fits", async () => {
  const user = await User.withVault();
  user.write(".env.test", "SECRET_KEY=test-secret\n");
  user.write(".env.production", `SECRET_KEY=${canary()}\n`);
  const hints = (await user.json(["doctor"])).checks.flatMap(({ hint }) => (hint?.includes("import") ? hint : []));
  expect(hints).toEqual(["unseen import .env.production --env production --remove"]);
});

test("--remove keeps a file whose references are unfilled", async () => {
  const user = await User.withVault();
  const text = "HOST=localhost\nURL=http://${HOST}/\n";
  expect(await importing(user, text, "--remove")).toMatchObject({
    removed: false,
    warnings: expect.arrayContaining([expect.stringContaining("--expand --remove")]),
  });
  expect(existsSync(join(user.folder, ".env"))).toBe(true);
  expect(await importing(user, text, "--expand", "--remove")).toMatchObject({ removed: true });
});

test.each([
  ["REDIS_URL", "redis://:VALUE@localhost:6390", "localhost:6390", "--agent stand-in"],
  [
    "DATABASE_URL",
    "postgres://shop:VALUE@db.example.test/shop",
    "db.example.test",
    "unseen bind DATABASE_URL --postgres",
  ],
  ["SLACK_WEBHOOK", "https://hooks.example.test/VALUE", "hooks.example.test", "--agent real"],
  ["TLS_KEY", "-----BEGIN PRIVATE KEY-----\nVALUE\n-----END PRIVATE KEY-----", "api.example.test", "--agent real"],
  ["MAIL_SECRET", "VALUE", "smtp.example.test:587", "--agent real"],
  ["REDIS_PASSWORD", "VALUE", "localhost:6390", "--agent real"],
])("bind refuses %s, with the command that would work", async (key, form, host, hint) => {
  const value = canary();
  const user = await User.withVault({ [key]: form.replace("VALUE", value) });
  for (const args of [
    ["bind", key, host],
    ["sandbox", "--bind", `${key}:${host}`, "--", "true"],
  ]) {
    const { error } = await user.json(args);
    expect(error).toMatchObject({ code: "ERR_INVALID_BINDING", hint: expect.stringContaining(hint) });
    expect(JSON.stringify(error)).not.toContain(value);
  }
});

test("every table shows what a start delivers, for an alias and for a key's id too", async () => {
  const user = await User.withVault({ REAL: canary(), AWS_ACCESS_KEY_ID: canary(), AWS_SECRET_ACCESS_KEY: canary() });
  await user.ok(["set", "ALIAS", "--from", "secret:REAL"]);
  await user.ok(["edit", "REAL", "--agent", "real"]);
  await user.ok(["bind", "AWS_SECRET_ACCESS_KEY", "--aws", "s3", "--region", "eu-west-1"]);
  expect((await user.ok(["sandbox", "--", "true"])).stderr).toMatch(/brokered: AWS_ACCESS_KEY_ID .*real: ALIAS, REAL/);
  for (const command of ["list", "review"]) {
    expect((await user.ok([command])).stdout).toMatch(/^ALIAS .* real .*\nAWS_ACCESS_KEY_ID .* placeholder/m);
  }
  expect((await user.ok(["get", "ALIAS"])).stdout).toMatch(/an agent gets +real/);
  expect((await user.json(["doctor"])).checks.map(({ name }) => name)).not.toContain("review");
});

test("doctor fails on a binding that its value has outgrown", async () => {
  const user = await User.withVault({ REDIS_URL: canary() });
  await user.ok(["bind", "REDIS_URL", "localhost:6390"]);
  await user.ok(["set", "REDIS_URL"], { input: `redis://:${canary()}@localhost:6390` });
  const { ok, checks } = await user.json(["doctor"]);
  expect([ok, checks.find(({ name }) => name === "bindings").status]).toEqual([false, "error"]);
});
