import { afterAll, beforeAll, expect, test } from "bun:test";
import { createHmac } from "node:crypto";
import { PASSWORD as password } from "../support/cli.ts";
import { canary, until } from "../support/scratch.ts";
import { startUpstream } from "../support/upstream.ts";
import { eventsOf, serverWith, startServer } from "./support.ts";

const secrets = { API_KEY: canary(), FILED: canary(), SIGNER: canary(), ASKED: canary() };
let api;
let server;
beforeAll(async () => {
  api = await startUpstream();
  server = await serverWith(secrets, [...api.flags, "--sign", "SIGNER"]);
  await server.ok("POST", "/sandboxes", { name: "box", secrets: [`API_KEY:${api.host}:X-Key`] });
});
afterAll(async () => {
  await server[Symbol.asyncDispose]();
  api.close();
});

const exec = (command, options, name = "box") => server.ok("POST", `/sandboxes/${name}/exec`, { command, ...options });
const stream = async (command) => eventsOf(await server.send("POST", "/sandboxes/box/exec", { command, stream: true }));

test("a sandbox's request reaches the bound host with the key, while it holds only a placeholder", async () => {
  const reply = await exec(`curl -sS -H "X-Key: $API_KEY" ${api.url}/me; curl -s https://other.example.test`);
  const proxy = await server.ok("GET", "/sandboxes/box/proxy");
  expect(api.requests.at(-1).headers["x-key"]).toBe(secrets.API_KEY);
  expect(proxy).toMatchObject({
    bindings: [{ key: "API_KEY", hosts: [api.host], placeholder: JSON.parse(reply.stdout).headers["x-key"] }],
    requests: { with_secret: 1, refused: 1 },
    refused_hosts: [{ host: "other.example.test" }],
  });
  expect(JSON.stringify([reply, proxy])).not.toContain(secrets.API_KEY);
  expect(await server.ok("GET", "/sandboxes")).toMatchObject([{ name: "box", state: "running", network: "brokered" }]);
});

test("exec gives status and output, takes input, and ends at its timeout", async () => {
  const result = await exec("cat; echo oh >&2; exit 3", { stdin: "é\n" });
  expect(result).toMatchObject({ exit_code: 3, stdout: "é\n", stderr: "oh\n", timed_out: false });
  expect((await exec(["printf", "%s", "$HOME; *"])).stdout).toBe("$HOME; *");
  expect((await exec("sleep 600", { timeout_ms: 50 })).timed_out).toBe(true);
  const signature = createHmac("sha256", secrets.SIGNER).update("text").digest("hex");
  expect((await exec("unseen sign SIGNER", { stdin: "text" })).stdout).toBe(`${signature}\n`);
  expect(await server.failure("POST", "/sandboxes/box/exec", { command: ["nothing"] })).toBe(
    "422 ERR_COMMAND_NOT_FOUND",
  );
});

test("nothing that opens the vault or the API is in a sandbox", async () => {
  const { stdout } = await exec(`env; cat /proc/[0-9]*/environ; ls ${server.user.vault}`);
  expect(stdout).toContain("UNSEEN_SANDBOX=box");
  expect(stdout).not.toMatch(new RegExp(`${server.token}|${password}|unseen\\.db`));
});

test("a stream gives output while the command runs, in whole characters, then how it ended", async () => {
  const events = await stream("printf '1 \\303'; until [ -e go ]; do sleep 0.02; done; printf '\\251'; exit 4");
  const first = (await events.next()).value;
  server.user.write("go", "");
  const all = [first, ...(await Array.fromAsync(events))];
  expect(all.pop()).toMatchObject({ event: "exit", data: { exit_code: 4 } });
  expect(all.map(({ data }) => data.text).join("")).toBe("1 é");
  const failed = await Array.fromAsync(await stream(["nothing"]));
  expect(failed).toMatchObject([{ event: "error", data: { error: { code: "ERR_COMMAND_NOT_FOUND" } } }]);
});

test.each([false, true])("a client that goes away ends its command (streamed: %p)", async (stream) => {
  const command = `echo $$ > "$HOME/${stream}.pid"; exec sleep 600`;
  const runs = async () =>
    (await exec(`grep -q 600 "/proc/$(cat "$HOME/${stream}.pid" || echo none)/cmdline"`)).exit_code === 0;
  const leaving = new AbortController();
  const { signal } = leaving;
  const reply = server.call("POST", "/sandboxes/box/exec", { command, stream }, { signal }).catch(({ name }) => name);
  await until(runs, "the start");
  leaving.abort();
  await until(async () => !(await runs()), "the end");
  expect(await reply).toBe("AbortError");
});

test("secret files hold values or placeholders, and a value is redacted from the output", async () => {
  const own = canary();
  await server.ok("POST", "/sandboxes", { name: "real", secret_files: ["FILED", "OWN"], own_secrets: { OWN: own } });
  await server.ok("POST", "/sandboxes", { name: "fake", secret_files: ["FILED"], placeholder_secrets: true });
  const show = 'cd "$UNSEEN_SECRETS_DIR"; cat *; echo; sha256sum < FILED';
  const digest = new Bun.CryptoHasher("sha256").update(secrets.FILED).digest("hex");
  expect((await exec(show, {}, "real")).stdout).toBe(`[REDACTED:FILED][REDACTED:OWN]\n${digest}  -\n`);
  expect((await exec(show, {}, "fake")).stdout).not.toMatch(new RegExp(`REDACTED|${digest}`));
});

test("a sandbox stops, starts and is removed, and each wrong turn has its status", async () => {
  const path = "/sandboxes/brief";
  expect((await server.call("POST", "/sandboxes", { name: "brief" })).status).toBe(201);
  expect(await server.failure("POST", "/sandboxes", { name: "brief" })).toBe("409 ERR_SANDBOX_EXISTS");
  expect((await server.ok("POST", `${path}/stop`)).state).toBe("stopped");
  expect(await server.failure("POST", `${path}/exec`, { command: "true", stream: true })).toBe(
    "409 ERR_SANDBOX_STOPPED",
  );
  expect((await server.ok("POST", `${path}/start`)).state).toBe("running");
  await server.ok("DELETE", path);
  expect(await server.failure("POST", "/sandboxes", { name: "brief", secrets: ["NO:a.test"] })).toBe(
    "404 ERR_NOT_FOUND",
  );
  expect(await server.failure("POST", "/sandboxes", { name: "brief", backend: "none" })).toBe("400 ERR_USAGE");
  expect(await server.failure("GET", path)).toBe("404 ERR_SANDBOX_NOT_FOUND");
  expect(await server.failure("DELETE", "/sandboxes/..%2Fagents")).toBe("400 ERR_INVALID_NAME");
});

test("the token alone cannot bring in a file of the host, nor under --strict widen a sandbox", async () => {
  const fromHost = { name: "wide", secret_files: [`HOST=file:${server.user.write("host-file", canary())}`] };
  expect(await server.failure("POST", "/sandboxes", fromHost)).toBe("403 ERR_PASSWORD_REQUIRED");
  await using strict = await startServer(server.user, ["--strict"]);
  const wide = { secrets: [`API_KEY:${api.host}`], secret_files: ["FILED"], allow: [api.host] };
  for (const [field, wish] of Object.entries(wide)) {
    expect(await strict.failure("POST", "/sandboxes", { name: "wide", [field]: wish })).toBe(
      "403 ERR_PASSWORD_REQUIRED",
    );
  }
  const value = `ghp_${canary("").slice(1)}0000`;
  expect((await strict.ok("PUT", "/secrets/GITHUB_TOKEN?env=narrow", { value })).hosts).toEqual([]);
  expect((await server.ok("PUT", "/secrets/GITHUB_TOKEN?env=wide", { value })).hosts).toContain("api.github.com");
  await strict.ok("POST", "/sandboxes", { ...wide, ...fromHost, password });
  await strict.ok("POST", "/sandboxes", { name: "narrow", secret_files: ["FILED"], placeholder_secrets: true });
});

test("a request that asks first waits for an answer, and a yes needs the password", async () => {
  await server.ok("POST", "/secrets/ASKED/bindings", { hosts: [api.host], ask: true, password });
  await server.ok("POST", "/sandboxes", { name: "asking" });
  const ask = async (answer) => {
    const running = exec(`curl -so /dev/null -w %{http_code} ${api.url}/refunds`, {}, "asking");
    const waiting = await until(async () => (await server.ok("GET", "/approvals"))[0], "an approval");
    expect(waiting).toMatchObject({ sandbox: "asking", keys: ["ASKED"], path: "/refunds" });
    const path = `/approvals/${waiting.id}`;
    expect(await server.failure("POST", path, { answer: "once" })).toBe("403 ERR_PASSWORD_REQUIRED");
    await server.ok("POST", path, answer);
    return (await running).stdout;
  };
  expect([await ask({ answer: "no" }), await ask({ answer: "once", password })]).toEqual(["403", "200"]);
});
