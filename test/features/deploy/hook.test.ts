import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { OnTerminal } from "../../os/support.ts";
import { User } from "../../support/cli.ts";
import { canary } from "../../support/scratch.ts";
import { declare, deployer, store, variablesIn, writeProgram } from "./support.ts";

const hook = (script, keys) => ({ target: "hook", command: ["sh", "-c", script], ...keys });
const ran = (user) => existsSync(join(user.folder, "ran"));

test("a hook gets the declared values and its instructions, and nothing else", async () => {
  const values = { API_KEY: canary(), TLS_KEY: `${canary()}\n'two' "lines"\n` };
  const user = await deployer(values, { target: "hook", command: ["./ship", "a", "a"], pass_env: ["AWS_PROFILE"] });
  writeProgram(user.folder, "ship", 'cat /proc/$$/environ >environ; echo "$@"');
  await store(user, { UNDECLARED: canary() });
  await user.ok(["set", "API_KEY"], { input: "the one of dev" });
  user.write("below/file", "");
  for (const action of ["push", "apply"]) {
    const options = { env: { AWS_PROFILE: "ops", STRAY: "1" }, cwd: join(user.folder, "below") };
    expect((await user.ok(["deploy", action], options)).stdout).toBe("a a\n");
    expect(variablesIn(readFileSync(join(user.folder, "environ"), "utf8"))).toEqual({
      ...values,
      PATH: expect.any(String),
      HOME: user.home,
      AWS_PROFILE: "ops",
      UNSEEN_SECRET_KEYS: "API_KEY,TLS_KEY",
      UNSEEN_DEPLOY_ACTION: action,
      UNSEEN_DEPLOY_NAME: "live",
      UNSEEN_DEPLOY_ENVIRONMENT: "prod",
    });
  }
});

test("a hook's output is redacted, on a terminal too, its status is ours, and the deploy is on record", async () => {
  const value = canary();
  const user = await deployer({ API_KEY: value }, hook('echo "out $API_KEY"; echo "err $API_KEY" >&2; exit 7'));
  expect(await user.run(["deploy", "apply", "live"])).toMatchObject({
    status: 7,
    stdout: "out [REDACTED:API_KEY]\n",
    stderr: expect.stringContaining("err [REDACTED:API_KEY]\n"),
  });
  const log = await user.json(["audit", "--env", "prod", "--action", "deploy"]);
  expect(log).toContainEqual(expect.objectContaining({ outcome: "ok", keys: ["API_KEY"] }));
  expect(log).toContainEqual(expect.objectContaining({ outcome: "error" }));
  expect(JSON.stringify(log)).not.toContain(value);

  const { stdout, stderr } = await user.run(["deploy", "push", "--json"]);
  expect(JSON.parse(stdout)).toMatchObject({ name: "live", action: "push", ok: false, status: 7 });
  expect(stderr).toBe("out [REDACTED:API_KEY]\nerr [REDACTED:API_KEY]\n");

  using terminal = new OnTerminal([user.program, "deploy", "push"], { cwd: user.folder, env: user.env });
  await terminal.shows("status 7");
  expect(terminal.text).toContain("out [REDACTED:API_KEY]");
  expect(terminal.text).not.toContain(value);
});

test("validate warns of an unset secret, and apply and push refuse until it is set", async () => {
  const user = await User.withVault();
  await declare(user, { live: hook("touch ran", { environment: "prod", secrets: ["API_KEY", "LATER"] }) });
  expect((await user.json(["deploy", "validate"])).unset).toEqual(["API_KEY", "LATER"]);
  await store(user, { API_KEY: canary() });
  expect((await user.ok(["deploy", "validate"])).stderr).toContain("warning: LATER is not set in prod");
  for (const action of ["apply", "push"]) {
    const { error } = await user.json(["deploy", action]);
    expect(error).toMatchObject({ code: "ERR_MISSING_SECRETS", hint: "unseen set LATER --env prod" });
  }
  expect(await user.run(["deploy", "doctor"])).toMatchObject({ status: 1, stdout: expect.stringContaining("LATER") });
  await store(user, { LATER: canary() });
  expect((await user.ok(["deploy", "validate"])).stderr).toBe("");
  await user.ok(["deploy", "doctor"]);
  expect(ran(user)).toBe(false);
  await user.ok(["deploy", "push"]);
  expect(ran(user)).toBe(true);
});

test("sign-only keys, steering names and values that fit no variable are refused by name", async () => {
  const user = await User.withVault();
  await user.ok(["set", "SIGNER", "--sign-only", "--env", "prod"], { input: canary() });
  await user.ok(["set", "ALIAS", "--from", "secret:SIGNER", "--env", "prod"]);
  await store(user, { BINARY: "a\0b", HUGE: "x".repeat(128 * 1024) });
  const cases = {
    direct: [["SIGNER"], "ERR_SIGN_ONLY"],
    alias: [["ALIAS"], "ERR_SIGN_ONLY"],
    names: [["PATH", "LD_PRELOAD", "DOCKER_HOST", "BASH_ENV", "UNSEEN_SECRET_KEYS"], "ERR_DEPLOY_VALUE"],
    values: [["BINARY", "HUGE"], "ERR_DEPLOY_VALUE"],
  };
  const sections = Object.entries(cases).map(([name, [secrets]]) => [name, hook("touch ran", { secrets })]);
  await declare(user, Object.fromEntries(sections));
  for (const [name, [secrets, code]] of Object.entries(cases)) {
    const { error } = await user.json(["deploy", "apply", name, "--env", "prod"]);
    expect(error.code).toBe(code);
    for (const key of secrets) expect(error.message).toContain(key);
  }
  expect((await user.run(["deploy", "validate", "alias", "--env", "prod"])).status).toBe(1);
  expect((await user.json(["deploy", "apply"])).error.hint).toBe("name one: direct, alias, names, values");
  expect((await user.json(["deploy", "apply", "value"])).error.hint).toBe("did you mean values?");
  expect(ran(user)).toBe(false);
});

test("neither a flag nor an untrusted edit can redirect a deploy", async () => {
  const user = await deployer({ API_KEY: canary() }, hook("touch ran"));
  expect((await user.run(["deploy", "apply", "--env", "dev"])).status).toBe(2);
  expect((await user.run(["deploy", "apply", "--project", "other"])).status).toBe(2);
  const trusted = readFileSync(join(user.folder, "unseen.toml"), "utf8");
  user.write("unseen.toml", trusted.replace("touch ran", "touch ran other"));
  expect((await user.json(["deploy", "apply"])).error.code).toBe("ERR_UNTRUSTED");
  expect(ran(user)).toBe(false);
  user.write("unseen.toml", trusted);
  await user.ok(["deploy", "apply", "--env", "prod"]);
  expect(ran(user)).toBe(true);
});

test("no program is taken from a folder that a sandbox can write, by us or by the hook", async () => {
  const user = await User.withVault({ API_KEY: canary() });
  const [inProject, granted, elsewhere] = ["shop/bin", "cache", "tools"].map((name) => join(user.base, name));
  for (const folder of [inProject, granted, elsewhere]) writeProgram(folder, "ship", `echo ${folder}`);
  const direct = { target: "hook", command: ["ship"], secrets: ["API_KEY"] };
  const nested = hook("ship", { secrets: ["API_KEY"] });
  await declare(user, { direct, nested }, `[files]\nwrite = [".", "../cache"]`);
  const planted = `bin:${inProject}:${granted}:${user.env.PATH}`;
  const { error } = await user.json(["deploy", "push", "direct"], { env: { PATH: planted } });
  expect(error.code).toBe("ERR_DEPLOY_TOOL");
  const env = { PATH: `${planted}:${elsewhere}` };
  for (const name of ["direct", "nested"])
    expect((await user.ok(["deploy", "push", name], { env })).stdout).toBe(`${elsewhere}\n`);
  expect((await user.ok(["run", "--", "ship"], { env })).stdout).toBe(`${inProject}\n`);
});

test("CI deploys with a service token, and only from the token's environment", async () => {
  const user = await deployer(
    { API_KEY: canary() },
    hook('touch ran; echo "[$UNSEEN_TOKEN]"', { pass_env: ["UNSEEN_TOKEN"] }),
  );
  const withToken = async (environment) => {
    const { token } = await user.json(["token", "create", environment, "--env", environment]);
    return user.run(["deploy", "apply"], { env: { UNSEEN_PASSWORD: undefined, UNSEEN_TOKEN: token } });
  };
  expect((await withToken("dev")).status).toBe(1);
  expect(ran(user)).toBe(false);
  expect(await withToken("prod")).toMatchObject({ status: 0, stdout: "[]\n" });
});
