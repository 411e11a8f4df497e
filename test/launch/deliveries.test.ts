import { describe, expect, test } from "bun:test";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { finish, UNSEEN, User } from "../support/cli.ts";
import { canary, until } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";
import { errorOf } from "../vault/support.ts";

/** A guest that sends each line of its input to the guest socket, and prints the answer. */
const CLIENT = `
import os, socket, sys
line = socket.socket(socket.AF_UNIX); line.connect(os.environ["UNSEEN_SOCK"]); answers = line.makefile()
for request in sys.stdin:
    line.sendall(request.encode()); print(answers.readline(), end="", flush=True)`;
const PYTHON = ["/usr/bin/python3", "-c", CLIENT];

const answersOf = ({ stdout }) =>
  stdout
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
const accesses = async (user) =>
  (await user.json(["audit"]))
    .filter(({ action }) => /fetch|sign|stat/.test(action))
    .map(({ action, outcome, keys }) => `${action} ${keys} ${outcome}`);

describe.each(["run", "sandbox"])("%s", (command) => {
  test("--secret-file gives the bytes in a 0400 file in memory, and nothing in the environment", async () => {
    const user = await User.withVault();
    const bytes = Buffer.concat([Buffer.from([0, 255]), Buffer.from(`${canary()}\r\n\n`)]);
    await user.ok(["set", "KEY", "--file", user.write("../key", bytes)]);
    const script =
      'cd "$UNSEEN_SECRETS_DIR"; pwd; stat -c %a . NAME; stat -fc %T .; sha256sum <NAME; echo "[$KEY$NAME]"';
    const { stdout } = await user.ok([command, "--secret-file", "NAME=secret:KEY", "--", "sh", "-c", script]);
    const [folder, ...facts] = stdout.trim().split("\n");
    expect(facts).toEqual([
      "700",
      "400",
      "tmpfs",
      `${new Bun.CryptoHasher("sha256").update(bytes).digest("hex")}  -`,
      "[]",
    ]);
    expect(existsSync(join(folder, "NAME"))).toBe(false);
  });

  test("--secret-env and --secrets-env-file give real values, which are redacted in the output", async () => {
    const user = await User.withVault({ KEY: canary() });
    user.write("../more.env", `FILED=${canary()}\nAS_FILE=${canary()}\n`);
    const flags = [
      "--secret-env",
      "KEY",
      "--secret-env",
      "MINE=env:HOST_VALUE",
      "--secrets-env-file",
      "../more.env",
      "--secret-file",
      "AS_FILE",
    ];
    const script = 'echo $KEY $MINE $FILED "[$AS_FILE$HOST_VALUE]"; cat "$UNSEEN_SECRETS_DIR/AS_FILE"';
    const { stdout, stderr } = await user.ok([command, ...flags, "--", "sh", "-c", script], {
      env: { HOST_VALUE: canary() },
    });
    expect(stdout).toBe("[REDACTED:KEY] [REDACTED:MINE] [REDACTED:FILED] []\n[REDACTED:AS_FILE]");
    expect(stderr).toContain("not encrypted at rest");
    expect(stderr.trim().split("\n").at(-1)).toContain("--no-redact");
  });

  test("--secrets-env-file says when it passes a reference unfilled", async () => {
    const user = await User.withVault();
    user.write("../more.env", `FILED=${canary()}\nJOINED=db://\${FILED}@host\n`);
    const { stderr } = await user.ok([command, "--secrets-env-file", "../more.env", "--", "true"]);
    expect(stderr.match(/\w+(?= in \S+ refers to another variable)/g)).toEqual(["JOINED"]);
  });

  test("--secret-on-demand resolves at each fetch, denies other names, and audits every access", async () => {
    const [first, second, other] = [canary(), canary(), canary()];
    const user = await User.withVault({ KEY: first, OTHER: other });
    const child = user.spawn([command, "--no-redact", "--secret-on-demand", "KEY", "--", ...PYTHON], { stdin: "pipe" });
    const reader = child.stdout.getReader();
    const ask = async (line) => {
      child.stdin.write(`${line}\n`);
      return JSON.parse(Buffer.from((await reader.read()).value));
    };
    expect(await ask("GET KEY")).toEqual({ ok: true, value: btoa(first) });
    await user.ok(["set", "KEY"], { input: second });
    expect(await ask("GET KEY")).toEqual({ ok: true, value: btoa(second) });
    expect(await ask("STAT KEY")).toEqual({ ok: true, exists: true, length: second.length });
    expect(await ask("GET OTHER")).toMatchObject({ ok: false, code: "ERR_DENIED" });
    expect(await ask(`GET ${second}`)).toMatchObject({ ok: false, code: "ERR_DENIED" });
    expect(await ask("SIGN KEY AAAA")).toMatchObject({ ok: false, code: "ERR_DENIED" });
    expect(await ask("HELLO")).toMatchObject({ ok: false, code: "ERR_USAGE" });
    await user.ok(["rm", "KEY"]);
    expect(await ask("GET KEY")).toMatchObject({ ok: false, code: "ERR_NOT_FOUND" });
    child.stdin.end();
    expect(await child.exited).toBe(0);
    expect(await accesses(user)).toEqual([
      ...["fetch KEY ok", "fetch KEY ok", "stat KEY ok", "fetch OTHER denied"],
      ...["fetch [REDACTED:KEY] denied", "sign KEY denied", "fetch KEY error"],
    ]);
  });

  test("--sign gives the signatures of RFC 4231, and not the key", async () => {
    const user = await User.withVault();
    await user.ok(["set", "SHORT", "--file", user.write("../short", Buffer.alloc(20, 0x0b))]);
    await user.ok(["set", "LONG", "--sign-only", "--file", user.write("../long", Buffer.alloc(131, 0xaa))]);
    const flags = ["--sign", "SHORT", "--sign", "LONG"];
    const input = `SIGN SHORT ${btoa("Hi There")}\nGET SHORT\nSIGN SHORT ***\n`;
    expect(answersOf(await user.ok([command, ...flags, "--", ...PYTHON], { input }))).toMatchObject([
      { ok: true, signature: "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7" },
      { ok: false, code: "ERR_DENIED" },
      { ok: false, code: "ERR_USAGE" },
    ]);
    const script = `echo "[$SHORT$LONG]"; stat -c %a "$UNSEEN_SOCK"; ${UNSEEN} sign LONG`;
    const message = "Test Using Larger Than Block-Size Key - Hash Key First";
    expect((await user.ok([command, ...flags, "--", "sh", "-c", script], { input: message })).stdout).toBe(
      "[]\n600\n60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54\n",
    );
  });

  test("a delivery that fails stops the start", async () => {
    const user = await User.withVault({ KEY: canary() });
    const faults = [
      "--secret-file NOPE",
      "--secret-env A=file:missing",
      "--secret-on-demand A=env:UNSET",
      "--sign NOPE",
      "--secret-env A=bare",
      "--secret-file ../KEY",
      "--secrets-env-file missing",
    ];
    for (const flags of faults)
      expect(await user.run([command, ...flags.split(" "), "--", "echo", "started"])).toMatchObject({
        status: 125,
        stdout: "",
      });
    expect((await errorOf(user, [command, "--secret-env", "KEY", "--secret-file", "KEY", "true"])).code).toBe(
      "ERR_USAGE",
    );
    expect((await user.run([command, "no-such-program"])).status).toBe(127);
    expect((await user.run([command, "./unseen.toml"])).status).toBe(126);
    expect((await user.run([command, "sh", "-c", "exit 7"])).status).toBe(7);
  });

  test("our own credentials and a source's never reach the child", async () => {
    const user = await User.withVault();
    const env = { VAULT_TOKEN: canary(), MINE: "passed", UNASKED: "stays" };
    const flags = ["UNSEEN_PASSWORD", "VAULT_TOKEN", "MINE"].flatMap((name) => ["--pass-env", name]);
    const { stdout } = await user.ok([command, ...flags, "--", "env"], { env });
    expect(stdout).toContain("MINE=passed");
    expect(stdout).not.toMatch(/UNSEEN_PASSWORD|VAULT_TOKEN|UNASKED/);
  });
});

test("--placeholder-secrets puts a placeholder in the file, which works at the bound host", async () => {
  const value = canary();
  const user = await User.withVault({ KEY: value });
  using api = await startUpstream();
  const flags = [
    ...api.flags,
    "--no-redact",
    "--secret-file",
    "KEY",
    "--placeholder-secrets",
    "--bind",
    `KEY:${api.host}:X-Key`,
  ];
  const { stdout } = await user.ok([
    "sandbox",
    ...flags,
    "--",
    "sh",
    "-c",
    `cat /run/secrets/KEY; curl -s -H "X-Key: $(cat /run/secrets/KEY)" ${api.url}`,
  ]);
  expect(api.requests[0].headers["x-key"]).toBe(value);
  expect(stdout).not.toContain(value);
});

test("a real value is on no process's command line, and not in bubblewrap's environment", async () => {
  const value = canary();
  const user = await User.withVault({ KEY: value, FILE: value });
  const child = user.spawn(
    ["sandbox", "--secret-env", "KEY", "--secret-file", "FILE", "--", "sh", "-c", "touch up; read line; true"],
    { stdin: "pipe" },
  );
  await until(() => existsSync(join(user.folder, "up")), "the guest");
  const read = (pid, file) => {
    try {
      return readFileSync(`/proc/${pid}/${file}`, "latin1");
    } catch {
      return "";
    }
  };
  const holders = (file) =>
    readdirSync("/proc")
      .filter((pid) => read(pid, file).includes(value))
      .map((pid) => read(pid, "comm").trim());
  expect({ argv: holders("cmdline"), environment: holders("environ") }).toEqual({ argv: [], environment: ["sh"] });
  child.stdin.end();
  expect((await finish(child)).status).toBe(0);
});

test("a request past the limit is refused, and the socket goes on serving", async () => {
  const user = await User.withVault({ KEY: canary() });
  const flood = `
import os, socket
def connect():
    line = socket.socket(socket.AF_UNIX); line.connect(os.environ["UNSEEN_SOCK"]); return line
line = connect()
try: line.sendall(b"A" * 40_000_000)
except OSError: pass
print(line.makefile().readline(), end="")
line = connect(); line.sendall(b"STAT KEY"); line.shutdown(socket.SHUT_WR); print(line.makefile().readline(), end="")`;
  expect(answersOf(await user.ok(["sandbox", "--sign", "KEY", "--", PYTHON[0], "-c", flood]))).toMatchObject([
    { code: "ERR_TOO_LARGE" },
    { ok: true },
  ]);
});

test("with nothing to supervise, run becomes the command", async () => {
  const user = await User.withVault({ KEY: canary() });
  const child = user.spawn(["run", "--no-redact", "--", "sh", "-c", "echo $$"]);
  expect((await finish(child)).stdout).toBe(`${child.pid}\n`);
});

test("references in unseen.toml resolve at each start, can be bound, and keep argv out of the audit log", async () => {
  const [first, second] = [canary(), canary()];
  const user = await User.withVault();
  user.write("unseen.toml", 'project = "shop"\n[secrets]\nKEY = "file:key.txt"\nALIAS = "secret:KEY"\n');
  await user.ok(["trust"]);
  await user.ok(["bind", "KEY", "api.example.test"]);
  using api = await startUpstream();
  for (const value of [first, second]) {
    user.write("key.txt", value);
    expect((await user.ok(["run", "--no-redact", "--", "sh", "-c", "echo $ALIAS", value])).stdout).toBe(`${value}\n`);
    const script = `cat key.txt; curl -s -H "Authorization: Bearer $ALIAS" ${api.url}`;
    expect((await user.ok(["sandbox", "--no-redact", ...api.flags, "--", "sh", "-c", script])).stdout).not.toContain(
      value,
    );
    expect(api.requests.at(-1).headers.authorization).toBe(`Bearer ${value}`);
  }
  expect((await user.ok(["audit", "--json"])).stdout).not.toContain(first);
  await user.ok(["set", "PING", "--from", "secret:PONG"]);
  await user.ok(["set", "PONG", "--from", "secret:PING"]);
  expect((await errorOf(user, ["run", "true"])).message).toContain("form a loop");
});

test("a withheld secret stays withheld when the user's shell has it too", async () => {
  const user = await User.withVault({ KEY: canary() });
  const { stdout, stderr } = await user.ok(["sandbox", "--pass-env", "KEY", "--", "sh", "-c", 'echo "[$KEY]"'], {
    env: { KEY: canary() },
  });
  expect(stdout).toBe("[]\n");
  expect(stderr).toContain("KEY is withheld");
});
