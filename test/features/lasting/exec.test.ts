import { afterAll, beforeAll, expect, test } from "bun:test";
import { X509Certificate } from "node:crypto";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { Authenticator } from "../../../src/base/crypto/hash.ts";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { DaemonClient } from "../../../src/features/lasting/client.ts";
import { execCaptured, proxyFacts } from "../../../src/features/lasting/exec.ts";
import { Folder } from "../../../src/features/lasting/folders.ts";
import { createSandbox } from "../../../src/features/lasting/lifecycle.ts";
import { gone, OnTerminal, pidOf, watch } from "../../os/support.ts";
import { finish, UNSEEN } from "../../support/cli.ts";
import { reachableFrom } from "../../support/imports.ts";
import { canary, until } from "../../support/scratch.ts";
import { startUpstream } from "../../support/upstream.ts";
import { endless, Owner } from "./support.ts";

const secrets = { REAL: canary(), BOUND: canary(), LATER: canary(), WITHHELD: canary() };
let [user, api, session] = [];

beforeAll(async () => {
  [user, api] = await Promise.all([Owner.withVault(secrets), startUpstream()]);
  session = await user.session();
  const reach = { bind: [`BOUND:${api.host}`], connectTo: [api.connectTo], upstreamCa: [api.ca.file] };
  await createSandbox(session, "box", { secretEnv: ["REAL"], secretOnDemand: ["LATER"], ...reach });
});

afterAll(async () => {
  api.close();
  await user[Symbol.asyncDispose]();
});

const exec = (script) => ["sandbox", "exec", "box", "--", "sh", "-c", script];
const FETCH = `printf 'GET LATER\\n' | curl -s --max-time 1 --unix-socket $UNSEEN_SOCK telnet://localhost`;

async function captured(script, options = {}) {
  const argv = ["sh", "-c", script];
  const result = await execCaptured(session, "box", { argv, timeoutMs: 50_000, maxBytes: 1 << 20, ...options });
  return { ...result, stdout: String(result.stdout), stderr: String(result.stderr) };
}

test("a command has its input, status and two outputs, redacted unless the user says not", async () => {
  const result = await user.run(exec('cat; echo " $REAL"; printf %s "$REAL" | base64 >&2; exit 7'), { input: "in" });
  expect(result).toMatchObject({ status: 7, stdout: "in [REDACTED:REAL]\n" });
  expect(result.stderr).toMatch(/^\[REDACTED:REAL]\nunseen: the command held the real REAL/);
  expect(await user.inside("box", "echo $REAL")).toBe(`${secrets.REAL}\n`);
  expect((await user.run(["sandbox", "exec", "box", "no-such-program"])).status).toBe(127);
  expect((await user.run(["sandbox", "exec", "box", "/etc/passwd"])).status).toBe(126);
});

test("a value that is fetched on demand is redacted from the very reply", async () => {
  const { stdout } = await captured(FETCH);
  expect(stdout).toContain('"value":"[REDACTED:LATER]');
});

test("a command starts in the caller's folder if that is in the project", async () => {
  const below = join(user.folder, "below");
  mkdirSync(below);
  const where = async (cwd, ...flags) => (await user.ok(["sandbox", "exec", ...flags, "box", "pwd"], { cwd })).stdout;
  const found = await Promise.all([where(below), where(user.home), where(user.home, "--cwd", "below")]);
  expect(found).toEqual([below, user.folder, below].map((path) => `${path}\n`));
});

test("every command is on record before it starts, with no value in its words", async () => {
  const script = endless(`: ${secrets.REAL} ${secrets.WITHHELD}`);
  const cancel = new AbortController();
  const running = captured(script, { signal: cancel.signal });
  const pid = await pidOf(script);
  const entry = (await user.audit("sandbox.exec")).at(-1);
  expect(entry.sandbox).toBe("box");
  expect(entry.detail.command).toStartWith("sh -c : [REDACTED:REAL] [REDACTED:WITHHELD];");
  cancel.abort();
  expect(await running).toMatchObject({ status: 143, timedOut: false });
  await gone(pid);
});

test("commands overlap, and what one leaves running can go on writing", async () => {
  const waiting = captured("until test -e /tmp/go; do sleep 0.02; done; echo went");
  const server = "(until test -e /tmp/go; do sleep 0.02; done; head -c 1000000 /dev/zero && touch /tmp/$1) &";
  await Promise.all([captured(`set a; ${server}`), user.ok(exec(`set b; ${server}`))]);
  await captured("touch /tmp/go; until test -e /tmp/a -a -e /tmp/b; do sleep 0.02; done");
  expect((await waiting).stdout).toBe("went\n");
});

test("a captured command is streamed, capped, and ended with its tree at the timeout", async () => {
  const chunks = [];
  const onOutput = (stream, bytes) => chunks.push(`${stream} ${bytes}`);
  expect((await captured("cat; echo $REAL >&2", { onOutput, input: Buffer.from("in\n") })).redacted).toEqual(["REAL"]);
  expect(chunks.sort()).toEqual(["stderr [REDACTED:REAL]\n", "stdout in\n"]);
  const capped = await captured("head -c 3000000 /dev/zero; echo end >&2", { maxBytes: 100 });
  expect(capped).toMatchObject({ stdout: "\0".repeat(100), stderr: "end\n", truncated: ["stdout"] });
  expect(await captured("sleep 601 & wait", { timeoutMs: 200 })).toMatchObject({ timedOut: true, status: 143 });
  await until(async () => (await captured("grep -l '60[1]' /proc/[0-9]*/cmdline")).stdout === "");
});

test("a signal reaches the command, a closed reader ends it, and so does its caller's death", async () => {
  const trapping = user.spawn(exec(endless("trap 'echo caught; exit 9' TERM; echo ready.")));
  const output = watch(trapping.stdout);
  await output.has("ready.");
  trapping.kill("SIGTERM");
  expect([await trapping.exited, await output.done]).toEqual([9, "ready.\ncaught\n"]);

  const piped = ["bash", "-c", '"$0" sandbox exec box yes | head -1; echo $PIPESTATUS', UNSEEN];
  const options = { cwd: user.folder, env: user.env, stderr: "pipe", detached: true };
  expect((await finish(Bun.spawn(piped, options))).stdout).toBe("y\n141\n");

  const script = endless();
  const caller = user.spawn(exec(script));
  const pid = await pidOf(script);
  caller.kill("SIGKILL");
  await gone(pid);
});

test("on a terminal the command gets one of its own, with keys, size, Ctrl-C and redaction", async () => {
  const script = 'stty size; echo $TERM; read -r line; echo "$line $REAL" >/dev/tty; exec sleep 600';
  using terminal = new OnTerminal([UNSEEN, ...exec(script)], { cwd: user.folder, env: { ...user.env, TERM: "vt220" } });
  await terminal.answer("17 91\r\nvt220", "typed\r");
  await terminal.answer("typed [REDACTED:REAL]", "\x03");
  expect(await terminal.process.exited).toBe(130);
});

test("the proxy's facts are what the guest sees, and its requests are counted", async () => {
  const call = `curl -s -H "Authorization: Bearer $BOUND" ${api.url} https://refused.example.test >/dev/null`;
  const { stdout } = await captured(`${call}; echo $BOUND $HTTPS_PROXY; cat $SSL_CERT_FILE`);
  expect(api.requests.at(-1).headers.authorization).toBe(`Bearer ${secrets.BOUND}`);
  const facts = await proxyFacts(session, "box");
  const [placeholder, address] = stdout.split(/\s/);
  expect(facts).toMatchObject({
    address,
    bindings: [{ key: "BOUND", placeholder, hosts: [api.host] }],
    requests: { total: 2, with_secret: 1, refused: 1 },
    refused_hosts: [{ host: "refused.example.test" }],
  });
  expect(new X509Certificate(facts.ca_certificate).ca).toBe(true);
  expect(stdout).toContain(facts.ca_certificate);
});

test("with the vault locked a sandbox can be listed, and nobody gets in", async () => {
  const locked = { env: { UNSEEN_PASSWORD: undefined } };
  expect(await user.json(["sandbox", "list"], locked)).toMatchObject([{ name: "box", state: "running" }]);
  expect((await user.json(exec("true"), locked)).error.code).toBe("ERR_LOCKED");
  expect((await user.ok(["lock"], locked)).stderr).toContain("sandbox box still uses its secrets");

  using client = await DaemonClient.open(new Folder(user.vault, "sandbox", "box"));
  const outcome = (attempt) => attempt.then(() => "ok").catch(({ code }) => code);
  expect(await outcome(client.call("detach", { argv: ["true"] }))).toBe("ERR_DENIED");
  expect(await outcome(client.prove(new Authenticator(SecretValue.copy("another key"))))).toBe("ERR_DENIED");
  await client.prove(session.vault.identity.records);
  expect(await outcome(client.call("detach", { argv: ["true"] }))).toBe("ok");

  expect(reachableFrom("features/lasting/lifecycle.ts")).toContain("vault/sources/sources.ts");
  for (const file of ["status.ts", "start-stop.ts"]) {
    const reached = reachableFrom(`features/lasting/${file}`);
    expect(["base/crypto/aead.ts", "vault/sources/sources.ts"].filter((path) => reached.has(path))).toEqual([]);
  }
});
