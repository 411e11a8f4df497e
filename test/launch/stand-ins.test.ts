import { expect, test } from "bun:test";
import { generateKeyPairSync, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { User } from "../support/cli.ts";
import { connect } from "../support/mcp.ts";
import { canary, until } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";

const hex = () => randomBytes(32).toString("hex");
const inside = async (user, script, ...flags) =>
  (await user.ok(["sandbox", "--no-redact", ...flags, "--", "sh", "-c", script])).stdout.trimEnd();

async function imported(variables) {
  const user = await User.withVault();
  user.write(
    ".env",
    Object.entries(variables)
      .map(([name, value]) => `${name}=${value}\n`)
      .join(""),
  );
  await user.ok(["import", ".env"]);
  return user;
}

async function withCachedKey(user, work) {
  await user.ok(["unlock"]);
  try {
    await work({ env: { UNSEEN_PASSWORD: "" } });
  } finally {
    await user.run(["lock"]);
  }
}

test("an imported secret reaches a sandbox as a steady stand-in of its form, and run as itself", async () => {
  const [secret, password] = [hex(), canary()];
  const user = await imported({
    SESSION_SECRET: secret,
    REDIS_URL: `redis://:${password}@localhost:6390/2`,
    S3_BUCKET: "uploads",
  });
  const script = 'echo "$SESSION_SECRET $REDIS_URL $S3_BUCKET"';
  const first = await inside(user, script);
  expect(first).toMatch(/^[\da-f]{64} redis:\/\/:\w+@localhost:6390\/2 uploads$/);
  for (const real of [secret, password]) expect(first).not.toContain(real);
  await user.ok(["set", "SESSION_SECRET"], { input: hex() });
  expect((await user.ok(["sandbox", "--", "sh", "-c", script])).stdout).toBe(`${first}\n`);
  expect((await user.ok(["run", "--no-redact", "--", "sh", "-c", script])).stdout).toContain(password);
  expect((await user.ok(["run", "--", "echo", "uploads"])).stdout).toBe("uploads\n");
  expect(await inside(await imported({ SESSION_SECRET: secret }), "echo $SESSION_SECRET")).not.toBe(first.slice(0, 64));
  const [start] = await user.json(["audit", "--action", "sandbox"]);
  expect(start).toMatchObject({ keys: [], detail: { "stand-in": ["REDIS_URL", "SESSION_SECRET"] } });
});

test("the hidden .env reads as what the guest has, for its own names, and never holds a real value", async () => {
  const [secret, real] = [hex(), hex()];
  const user = await imported({ PORT: "3000", JWT_SECRET: secret, REAL_SECRET: real });
  await user.ok(["set", "EXTRA", "--plain"], { input: "1" });
  await user.ok(["edit", "REAL_SECRET", "--agent", "real"]);
  const [standIn, ...file] = (await inside(user, "echo $JWT_SECRET; cat .env")).split("\n");
  expect(file).toEqual([`JWT_SECRET=${standIn}`, "PORT=3000"]);
  expect(standIn).not.toBe(secret);
});

test("a stored choice decides the delivery, a flag comes before it, and run heeds neither", async () => {
  const value = canary();
  const user = await imported({ API_TOKEN: value });
  const probe = 'echo "${API_TOKEN:-none} $(cat "$UNSEEN_SECRETS_DIR/API_TOKEN" 2>/dev/null)"';
  const given = async (choice, ...flags) => {
    await user.ok(["edit", "API_TOKEN", "--agent", choice]);
    return inside(user, probe, ...flags);
  };
  expect(await given("real")).toBe(value);
  expect(await given("file")).toBe(`none ${value}`);
  expect(await given("withhold")).toBe("none");
  expect(await given("withhold", "--secret-env", "API_TOKEN")).toBe(value);
  expect((await user.ok(["run", "--no-redact", "--", "printenv", "API_TOKEN"])).stdout).toBe(`${value}\n`);
  expect(await given("auto")).toMatch(/^(?!canary|none)\w+$/);
  await user.ok(["bind", "API_TOKEN", "api.example.test"]);
  expect(await given("auto")).toStartWith("unseen");
  expect(await given("stand-in")).toMatch(/^(?!canary|none|unseen)\w+$/);
});

test("a bound key that is withheld stops working in a sandbox that is running", async () => {
  const value = canary();
  const user = await imported({ API_TOKEN: value });
  await user.ok(["bind", "API_TOKEN", "api.example.test"]);
  await using api = await startUpstream();
  await user.ok(["sandbox", "create", "dev", ...api.flags]);
  try {
    const call = () => user.run(["sandbox", "exec", "dev", "--", "curl", "-fs", api.url]);
    await call();
    expect(api.requests[0].headers.authorization).toBe(`Bearer ${value}`);
    await user.ok(["edit", "API_TOKEN", "--agent", "withhold"]);
    await until(async () => (await call()).status !== 0, "the key to stop working");
  } finally {
    await user.ok(["sandbox", "stop", "dev"]);
  }
});

test("a cached key may narrow a delivery, and never widen one", async () => {
  const user = await imported({ API_TOKEN: canary() });
  await withCachedKey(user, async (cached) => {
    const code = async (choice) => (await user.json(["edit", "API_TOKEN", "--agent", choice], cached)).error?.code;
    for (const choice of ["real", "file"]) expect(await code(choice)).toBe("ERR_PASSWORD_REQUIRED");
    expect(await code("withhold")).toBeUndefined();
    expect(await code("auto")).toBe("ERR_PASSWORD_REQUIRED");
    await user.ok(["rm", "API_TOKEN"], cached);
    expect(await user.json(["set", "API_TOKEN"], { ...cached, input: canary() })).toMatchObject({ agent: "withhold" });

    await user.ok(["set", "OTHER"], { input: canary() });
    await user.ok(["edit", "API_TOKEN", "--agent", "real"]);
    expect(await user.json(["set", "API_TOKEN", "--from", "secret:OTHER"], cached)).toMatchObject({ agent: "auto" });
  });
});

test("the closing line says that a guest held what was redacted", async () => {
  const user = await imported({ API_TOKEN: canary() });
  await user.ok(["edit", "API_TOKEN", "--agent", "real"]);
  const { stdout, stderr } = await user.ok(["sandbox", "--", "printenv", "API_TOKEN"]);
  expect(stdout).toBe("[REDACTED:API_TOKEN]\n");
  expect(stderr).toContain("the command held the real API_TOKEN, and could read it");
  expect(await user.json(["doctor"])).toMatchObject({
    checks: expect.arrayContaining([expect.objectContaining({ name: "real", status: "warning" })]),
  });
});

test("an MCP call gets a stand-in once the user has accepted it, and the real value until then", async () => {
  const value = canary();
  const user = await imported({ API_TOKEN: value });
  await using mcp = await connect(user);
  const reversed = `${[...value].reverse().join("")}\n`;
  expect((await mcp.sh("echo $API_TOKEN | rev")).stdout).toBe(reversed);
  await user.ok(["review", "--yes"]);
  const after = await mcp.sh("echo $API_TOKEN | rev");
  expect(after.secrets).toEqual({ "stand-in": ["API_TOKEN"] });
  expect(after.stdout).not.toBe(reversed);
});

test("an app that signs with its private key verifies with its public one", async () => {
  const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const real = privateKey.export({ type: "pkcs8", format: "pem" });
  const user = await imported({
    JWT_PRIVATE_KEY: `"${real}"`,
    JWT_PUBLIC_KEY: `"${publicKey.export({ type: "spki", format: "pem" })}"`,
  });
  const code = `const { sign, verify } = require("crypto"), { env } = process, text = Buffer.from("x");
    console.log(verify("sha256", text, env.JWT_PUBLIC_KEY, sign("sha256", text, env.JWT_PRIVATE_KEY)), env.JWT_PRIVATE_KEY)`;
  const { stdout } = await user.ok(["sandbox", "--no-redact", "--", "node", "-e", code]);
  expect(stdout).toStartWith("true -----BEGIN PRIVATE KEY-----");
  expect(stdout).not.toContain(real.split("\n")[2]);
});

test("a key file that a variable points to is named at import and at the start, and read as a copy", async () => {
  const user = await User.withVault();
  const token = canary();
  user.write("conf/account.json", JSON.stringify({ project_id: "shop", client_secret: token }));
  user.write(".env", "GOOGLE_APPLICATION_CREDENTIALS=./conf/account.json\n");
  expect((await user.ok(["import", ".env"])).stderr).toContain("conf/account.json");
  const { stdout, stderr } = await user.ok(["sandbox", "--", "sh", "-c", 'cat "$GOOGLE_APPLICATION_CREDENTIALS"']);
  expect(stderr).toContain("with stand-ins: conf/account.json");
  expect(JSON.parse(stdout).project_id).toBe("shop");
  expect(stdout).not.toContain(token);
});

test("a refused host that a stand-in is named for gets the command that binds it", async () => {
  const user = await imported({ ACME_API_KEY: canary() });
  const { stderr } = await user.run(["sandbox", "--", "curl", "-s", "https://api.acme.test/"]);
  expect(stderr).toContain("unseen bind ACME_API_KEY api.acme.test");
});

test("unseen run inside a sandbox passes on what the guest has, and grants nothing", async () => {
  const user = await imported({ API_TOKEN: canary() });
  expect(await inside(user, '[ "$(unseen run -- printenv API_TOKEN)" = "$API_TOKEN" ] && echo same')).toBe("same");
  for (const flags of ["--env prod", "--secret-env API_TOKEN"]) {
    expect(await inside(user, `unseen run ${flags} -- touch ran 2>&1; echo $?`)).toEndWith("125");
  }
  expect(existsSync(join(user.folder, "ran"))).toBe(false);
});
