import { expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readSync, writeSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { Channel } from "../../src/os/channel.ts";
import { close, socketPair } from "../../src/os/descriptors.ts";
import { SupervisorClient } from "../../src/wall/remote.ts";
import { probeBackends } from "../../src/wall/wall.ts";
import { User } from "../support/cli.ts";
import { tool, until } from "../support/scratch.ts";
import { freePort, put, wallFor } from "./support.ts";

for (const backend of ["bwrap", "none"]) {
  test(`${backend}: commands overlap, and each has its own input, variables and status`, async () => {
    await using wall = await wallFor(new User(), { backend });
    const [waiting, ...others] = await Promise.all([
      wall.sh("until [ -e go ]; do sleep 0.02; done; exit 7"),
      wall.sh('cat; printf %s "$A"; touch go', { input: Buffer.from("in "), env: [["A", SecretValue.copy("é\n=")]] }),
      wall.sh("kill -TERM $$"),
    ]);
    expect([waiting.status, others[0].stdout, others[1].status]).toEqual([7, "in é\n=", 143]);
    await expect(wall.run(["no-such-command"])).rejects.toMatchObject({ code: "ERR_COMMAND_NOT_FOUND" });
    await expect(wall.run(["/etc/passwd"])).rejects.toMatchObject({ code: "ERR_COMMAND_NOT_EXECUTABLE" });
    expect((await wall.sh("sleep 600", { timeoutMs: 50 })).timedOut).toBe(true);
  });

  test(`${backend}: a secret file is verbatim, 0400 and in memory, and its name is only a name`, async () => {
    await using wall = await wallFor(new User(), { backend });
    const content = randomBytes(1024 * 1024);
    const path = await wall.writeFile("secret", "KEY", content);
    const facts = await wall.ok(`stat -c %a ${path} ${wall.secretsFolder}; stat -fc %T ${path}; sha256sum < ${path}`);
    expect(facts).toBe(`400\n700\ntmpfs\n${Bun.SHA256.hash(content, "hex")}  -\n`);
    await expect(wall.writeFile("secret", "../KEY", content)).rejects.toMatchObject({ code: "ERR_INVALID_NAME" });
  });

  test(`${backend}: the host serves the guest's loopback and its socket directly`, async () => {
    await using wall = await wallFor(new User(), { backend });
    const [tcp, unix] = await Promise.all([wall.listenTcp(), wall.listenUnix("guest.sock")]);
    const serve = ({ fd }) =>
      createServer((socket) => socket.once("data", () => socket.end("HTTP/1.0 200 OK\r\n\r\nhi "))).listen({ fd });
    const servers = [serve(tcp), serve(unix)];
    const script = `curl -s http://127.0.0.1:${tcp.port}; curl -s --unix-socket ${unix.path} http://localhost; stat -c %a ${unix.path}`;
    expect(await wall.ok(script).finally(() => servers.map((server) => server.close()))).toBe("hi hi 600\n");
  });
}

test("a terminal is opened inside, and controls the command", async () => {
  await using wall = await wallFor(new User());
  const terminal = await wall.openTerminal();
  const stdio = { stdin: terminal.slave, stdout: terminal.slave, stderr: terminal.slave };
  const command = { argv: ["sh", "-c", "tty > /dev/tty"], env: wall.environment, cwd: "/" };
  expect(await (await wall.start(command, { stdio, session: true, terminal })).exited).toBe(0);
  const output = Buffer.alloc(64);
  expect(output.toString("utf8", 0, readSync(terminal.master, output))).toStartWith(terminal.path);
  close(terminal.master, terminal.slave);
});

test("a guest can neither stop the supervisor nor look into it, and its orphans are reaped", async () => {
  await using wall = await wallFor(new User());
  await wall.ok("for signal in STOP KILL TERM INT HUP USR1; do kill -$signal 1; done");
  for (const attempt of ["cat /proc/1/environ", "readlink /proc/1/fd/3", "prlimit --pid 1 --nofile=0"]) {
    expect((await wall.sh(attempt)).status).toBe(1);
  }
  expect(await wall.ok("ls /proc/$$/fd")).toBe("0\n1\n2\n");
  await wall.ok("pid=$(sh -c 'sleep 0.1 >/dev/null & echo $!'); while [ -e /proc/$pid ]; do sleep 0.02; done");
});

test("the filter refuses the keyring, terminal injection, tracing and new user namespaces", async () => {
  const user = new User();
  // Each call is harmless as made here: without the filter it succeeds, or fails for its bad descriptor.
  const calls = `import { dlopen, read } from "bun:ffi";
    const args = ["i64", "i64", "i64", "i64"];
    const { symbols: c } = dlopen("libc.so.6", { ioctl: { args, returns: "i32" }, ptrace: { args, returns: "i32" }, __errno_location: { returns: "ptr" } });
    const refused = (result) => result < 0 && read.i32(c.__errno_location()) === 1;
    console.log(refused(c.ioctl(-1, 0x5412, 0, 0)), refused(c.ioctl(-1, 0x100005412, 0, 0)), refused(c.ptrace(7, process.pid, 0, 0)));`;
  user.write("calls.js", calls);
  const script = `${process.execPath} calls.js; ${tool("keyctl")} session - true; echo $?; unshare -U true; echo $?`;
  await using walled = await wallFor(user);
  await using open = await wallFor(user, { backend: "none" });
  expect((await walled.sh(script)).stdout).toBe("true true true\n1\n1\n");
  expect((await open.sh(script)).stdout).toBe("false false false\n0\n0\n");
});

test("forwarded and published ports carry large bodies both ways, and a taken port is a warning", async () => {
  const user = new User();
  const echo = "fetch: async (request) => new Response(await request.bytes())";
  using service = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    fetch: async (request) => new Response(await request.bytes()),
  });
  const port = freePort();
  const body = randomBytes(8 * 1024 * 1024);
  user.write("body", body);
  await using wall = await wallFor(user, { forward: [service.port], publish: [port] });
  await wall.ok(`curl -s --data-binary @body http://localhost:${service.port} | cmp - body`);
  await expect(fetch(`http://127.0.0.1:${port}`)).rejects.toThrow();

  const stop = new AbortController();
  const server = `Bun.serve({ hostname: "localhost", port: ${port}, ${echo} }); Bun.write("up", "")`;
  const serving = wall.run([process.execPath, "-e", server], { signal: stop.signal });
  await until(() => existsSync(join(user.folder, "up")));
  const post = async (sent) => (await fetch(`http://127.0.0.1:${port}`, { method: "POST", body: sent })).bytes();
  const bodies = [body, ...Array.from({ length: 200 }, () => randomBytes(16))];
  expect((await Promise.all(bodies.map(post))).every((reply, index) => bodies[index].equals(reply))).toBe(true);
  await using second = await wallFor(user, { publish: [port] });
  expect(second.warnings).toEqual([`port ${port} is not published: it is in use on the host`]);
  stop.abort();
  await serving;
});

test("a wall that has ended leaves no descriptor open", async () => {
  const user = new User();
  const cycle = async () => {
    await using wall = await wallFor(user);
    await wall.ok("true");
  };
  await cycle();
  const before = readdirSync("/proc/self/fd").length;
  for (let round = 0; round < 5; round++) await cycle();
  expect(await until(() => readdirSync("/proc/self/fd").length <= before)).toBe(true);
});

test("with no wall that starts, auto refuses and says how to get one", async () => {
  const user = new User();
  put(join(user.home, "bin/bwrap"), "#!/bin/sh\necho 'bwrap: no permission' >&2; exit 1\n", 0o755);
  user.env.PATH = `${user.home}/bin:${user.env.PATH}`;
  const error = await wallFor(user, { backend: "auto" }).catch((failure) => failure);
  expect(error).toMatchObject({ code: "ERR_WALL_UNAVAILABLE", message: expect.stringContaining("no permission") });
  expect(error.hint).toMatch(/namespaces|AppArmor|sysctl/);
  expect(readdirSync(user.folder)).toEqual([]);
  expect((await probeBackends(user.env))[0]).toMatchObject({ backend: "bwrap", ok: false, fix: error.hint });
  expect((await probeBackends(new User().env)).map(({ ok }) => ok)).toEqual([true, false, false]);
});

test("the host ends the channel on anything it did not ask for, and cleans what it repeats", async () => {
  const outcome = async (misbehave) => {
    const [[control, theirControl], [descriptors, theirDescriptors]] = [socketPair(), socketPair()];
    using remote = new SupervisorClient({ control, descriptors });
    using channel = new Channel({ control: theirControl, descriptors: theirDescriptors }, 1024);
    const asked = remote.openTerminal().catch((error) => error);
    await misbehave(channel, theirControl);
    return await asked;
  };
  const faults = [
    (channel) => channel.send({ head: { id: 99 } }),
    (channel) => channel.send({ head: null }),
    (channel) => channel.send({ head: { id: 1 }, handles: [0] }),
    (channel) => channel.send({ head: { id: 1, error: {} }, handles: [0, 1] }),
    (channel) => channel.send({ head: { id: "exited 1", result: { status: 0 } } }),
    (_, fd) => writeSync(fd, Buffer.alloc(12, 0xff)),
  ];
  for (const fault of faults) expect((await outcome(fault)).code).toBe("ERR_WALL_ENDED");
  const error = await outcome((channel) => channel.send({ head: { id: 1, error: { code: 5, message: "\x1b[2Jx" } } }));
  expect([error.code, error.message]).toEqual(["ERR_WALL", "?[2Jx"]);
  const head = { id: 1, result: { path: "/dev/\x1b[2J" } };
  const terminal = await outcome((channel) => channel.send({ head, handles: [0, 1] }));
  close(terminal.master, terminal.slave);
  expect(terminal.path).toBe("/dev/?[2J");
});
