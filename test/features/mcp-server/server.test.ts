import { beforeAll, expect, test } from "bun:test";
import { createHmac } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { UNSEEN, User } from "../../support/cli.ts";
import { connect, isSleeping, uniqueSleep } from "../../support/mcp.ts";
import { canary, until } from "../../support/scratch.ts";
import { API_HOST, startUpstream } from "../../support/upstream.ts";

const values = { BOUND: canary(), LOOSE: canary(), HOOK: canary(), BROWSER: canary(), PROD: canary() };
let user = null;

beforeAll(async () => {
  user = await User.withVault({ BOUND: values.BOUND, LOOSE: values.LOOSE });
  await user.ok(["bind", "BOUND", API_HOST]);
  await user.ok(["set", "HOOK", "--sign-only"], { input: values.HOOK });
  await user.ok(["set", "BROWSER", "--scope", "client"], { input: values.BROWSER });
  await user.ok(["set", "PROD", "--env", "prod"], { input: values.PROD });
});

const expectNoValue = (result) => {
  for (const value of Object.values(values)) expect(JSON.stringify(result)).not.toContain(value);
};

test("each tool says what it may do, and the run tool teaches $KEY inside sh -c", async () => {
  await using mcp = await connect(user);
  const named = (hint) => mcp.tools.filter(({ annotations }) => annotations[hint]).map(({ name }) => name);
  expect(named("readOnlyHint")).toEqual(["status", "list-projects", "list-secrets", "get-current-project"]);
  expect(named("destructiveHint")).toEqual(["run-with-secrets"]);
  expect(mcp.tools.filter(({ outputSchema }) => outputSchema)).toHaveLength(7);
  const run = mcp.tools.find(({ name }) => name === "run-with-secrets");
  expect(run.description).toContain("$KEY inside sh -c");
  expect(Object.keys(run.inputSchema.properties)).toEqual(["command", "cwd", "environment", "timeout_seconds"]);
  expect(run.inputSchema.properties.cwd.description).toContain("inside the project");
});

test("a locked vault still lists names, and the other tools say to unlock it", async () => {
  await using mcp = await connect(user, ["mcp"], { env: { HOME: user.home } });
  const listing = await mcp.call("list-secrets");
  expect(listing.secrets.map(({ key }) => key)).toEqual(["BOUND", "BROWSER", "HOOK", "LOOSE"]);
  expectNoValue(listing);
  expect(await mcp.call("status")).toMatchObject({ locked: true, project: "shop" });
  expect((await mcp.call("list-projects")).projects).toMatchObject([{ name: "shop", environments: ["dev", "prod"] }]);
  expect(await mcp.call("get-current-project")).toMatchObject({ root: user.folder, environments: ["dev"] });
  const error = await mcp.error("run-with-secrets", { command: ["true"] });
  expect(error).toMatchObject({ code: "ERR_LOCKED", hint: expect.stringContaining("unseen unlock") });
});

test("a server with no vault answers, and works once there is one", async () => {
  const fresh = new User();
  await using mcp = await connect(fresh);
  expect((await mcp.call("status")).initialized).toBe(false);
  expect((await mcp.error("list-secrets")).hint).toContain("unseen init");
  await fresh.ok(["init"]);
  expect((await mcp.sh("echo ready")).stdout).toBe("ready\n");
});

test("a bound secret is a placeholder that works at its host, and an unbound one is real and redacted", async () => {
  using api = await startUpstream();
  const other = ["--connect-to", `other.example.test:443:127.0.0.1:${api.port}`];
  await using mcp = await connect(user, ["mcp", ...api.flags, ...other]);
  const result = await mcp.sh(`
    echo "$BOUND $LOOSE [$BROWSER$HOOK$UNSEEN_PASSWORD]"; printf %s "$LOOSE" | sha256sum; cat
    curl -sS -H "Authorization: Bearer $BOUND" ${api.url}/me
    curl -s https://other.example.test; ls ${user.vault}/unseen.db; exit 7`);
  expect(api.requests[0].headers.authorization).toBe(`Bearer ${values.BOUND}`);
  expect(result.stdout).toMatch(/^unseen\w+ \[REDACTED:LOOSE\] \[\]\n/);
  expect(result.stdout).toContain(new Bun.CryptoHasher("sha256").update(values.LOOSE).digest("hex"));
  expect(result.stderr).toContain("No such file");
  expect(result.exit_code).toBe(7);
  expect(result.secrets).toEqual({ placeholder: ["BOUND"], environment: ["LOOSE"], withheld: ["BROWSER", "HOOK"] });
  expect(result.refused).toMatchObject([{ command: "unseen allow other.example.test" }]);
  expectNoValue([result, mcp.log]);
  expect(mcp.faults).toEqual([]);
});

test("no argument leaves the project or widens policy", async () => {
  mkdirSync(join(user.folder, "inner"));
  symlinkSync(user.home, join(user.folder, "way-out"));
  await using mcp = await connect(user);
  expect((await mcp.sh("pwd", { cwd: "inner" })).stdout).toBe(`${user.folder}/inner\n`);
  for (const cwd of ["..", "/etc", "way-out", "inner/../..", "nowhere", "a\0b"])
    expect((await mcp.error("run-with-secrets", { command: ["pwd"], cwd })).code).toBe("ERR_DENIED");
  for (const extra of [{ backend: "none" }, { project: "other" }, { timeout_seconds: 3601 }, { command: [] }])
    expect((await mcp.raw("run-with-secrets", { command: ["true"], ...extra })).isError).toBe(true);
  expect((await mcp.error("run-with-secrets", { command: ["no-such-program"] })).code).toBe("ERR_COMMAND_NOT_FOUND");
});

test("another environment needs a grant", async () => {
  await using pinned = await connect(user);
  const denied = await pinned.error("run-with-secrets", { command: ["true"], environment: "prod" });
  expect(denied).toMatchObject({ code: "ERR_DENIED", hint: expect.stringContaining("--allow-env prod") });
  await using granted = await connect(user, ["mcp", "--allow-env", "prod"]);
  expect((await granted.sh("echo $PROD $LOOSE", { environment: "prod" })).stdout).toBe("[REDACTED:PROD]\n");
});

test("unseen.toml applies once trusted, and cannot move the pin", async () => {
  const own = await User.withVault({ LOOSE: values.LOOSE });
  await own.ok(["env", "create", "staging"]);
  await using mcp = await connect(own);
  appendFileSync(join(own.folder, "unseen.toml"), "\n# edited\n");
  expect((await mcp.error("run-with-secrets", { command: ["true"] })).code).toBe("ERR_UNTRUSTED");
  own.write(
    "unseen.toml",
    'project = "shop"\nenvironment = "prod"\n[mcp]\nunbound = "withhold"\nenvironments = ["staging"]',
  );
  await own.ok(["trust"]);
  expect(await mcp.sh('echo "[$LOOSE]"')).toMatchObject({ stdout: "[]\n", environment: "dev" });
  expect((await mcp.sh("true", { environment: "staging" })).environment).toBe("staging");
});

test("long output keeps its head and tail, and no part of a value at a cap or a cut", async () => {
  await using mcp = await connect(user);
  const dots = (count) => `head -c ${count} /dev/zero | tr '\\0' .`;
  const result = await mcp.sh(`
    echo first; ${dots(24_960)}; printf %s "$LOOSE"; ${dots(99_999)}; echo last
    { ${dots(10 * 1024 * 1024 - 25)}; printf %s "$LOOSE"; } >&2`);
  expect(result.stdout).toMatch(/^first\n\.+\[RED.*\n\[… \d+ characters cut …\]\n\.+last\n$/);
  expect(result.stdout.length).toBeLessThanOrEqual(50_000);
  expect(result.stderr).toEndWith("....");
  expect(result.truncated).toEqual(["stdout", "stderr"]);
  expect(JSON.stringify(result)).not.toContain("canary");
});

test("a timeout ends the whole tree, though it ignores TERM", async () => {
  await using mcp = await connect(user);
  const seconds = uniqueSleep();
  const result = await mcp.sh(`trap '' TERM; setsid sleep ${seconds} & wait`, { timeout_seconds: 2 });
  expect(result).toMatchObject({ timed_out: true, exit_code: 137 });
  expect(isSleeping(seconds)).toBe(false);
});

test("a run is on record while it runs, reports progress, lets others pass and can be cancelled", async () => {
  await using mcp = await connect(user);
  const [seconds, cancel, progress] = [uniqueSleep(), new AbortController(), []];
  const options = { signal: cancel.signal, onprogress: (event) => progress.push(event) };
  const running = mcp.sh(`sleep ${seconds}`, {}, options).catch(() => "cancelled");
  await until(() => isSleeping(seconds) && progress.length > 1);
  expect((await user.ok(["audit", "--json"])).stdout).toContain(seconds);
  const others = await Promise.all([1, 2, 3].map((number) => mcp.sh(`echo ${number}`)));
  expect(others.map(({ stdout }) => stdout)).toEqual(["1\n", "2\n", "3\n"]);
  cancel.abort();
  expect(await running).toBe("cancelled");
  await until(() => !isSleeping(seconds));
});

test("a client that leaves takes its runs with it", async () => {
  const seconds = uniqueSleep();
  const mcp = await connect(user);
  const running = mcp.sh(`sleep ${seconds}`).catch(() => {});
  await until(() => isSleeping(seconds));
  await Promise.all([mcp.client.close(), running]);
  await until(() => !isSleeping(seconds) && !existsSync(join(user.folder, ".mcp.json")));
});

test("requests that are piped in are answered, with nothing else on stdout", async () => {
  const call = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "status", arguments: {} } };
  const { stdout, stderr } = await user.ok(["mcp", "--backend", "none"], { input: `junk\n${JSON.stringify(call)}\n` });
  expect(JSON.parse(stdout).result.structuredContent.project).toBe("shop");
  expect(stderr).toContain("--backend none");
});

test("only a granted key signs", async () => {
  await using mcp = await connect(user, ["mcp", "--sign", "HOOK"]);
  const signature = createHmac("sha256", values.HOOK).update("héllo").digest("hex");
  expect(await mcp.call("sign", { key: "HOOK", message: "héllo" })).toEqual({ key: "HOOK", signature });
  const encoded = { key: "HOOK", message: Buffer.from("héllo").toBase64(), encoding: "base64" };
  expect((await mcp.call("sign", encoded)).signature).toBe(signature);
  expect((await mcp.error("sign", { key: "LOOSE", message: "x" })).code).toBe("ERR_DENIED");
});

test("inside a sandbox, the server lists that sandbox's names and runs with its placeholders", async () => {
  using api = await startUpstream();
  await using mcp = await connect(user, ["sandbox", ...api.flags, "--sign", "HOOK", "--", UNSEEN, "mcp"]);
  const { secrets } = await mcp.call("list-secrets");
  expect(secrets.find(({ key }) => key === "BOUND")).toMatchObject({ delivery: "placeholder", hosts: [API_HOST] });
  expect((await mcp.call("status")).sandbox).toStartWith("sb-");
  expect((await mcp.call("list-projects")).projects[0].name).toBe("shop");
  const result = await mcp.sh(`echo "[$LOOSE]"; curl -sS -H "Authorization: Bearer $BOUND" ${api.url}`);
  expect(result.stdout).toStartWith("[]\n");
  expect(api.requests[0].headers.authorization).toBe(`Bearer ${values.BOUND}`);
  expectNoValue(result);
  expect((await mcp.call("sign", { key: "HOOK", message: "" })).signature).toHaveLength(64);
  expect((await mcp.error("run-with-secrets", { command: ["true"], environment: "prod" })).code).toBe("ERR_DENIED");
  expect((await mcp.call("request-secret", { key: "NEW", reason: "x" })).command).toStartWith("unseen set NEW");
});
