import { beforeAll, expect, test } from "bun:test";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import fc from "fast-check";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { Redactor } from "../../../src/base/redact/redactor.ts";
import { JsonLineRedactor } from "../../../src/features/mcp-clients/json-lines.ts";
import { remoteTransport } from "../../../src/features/mcp-clients/remote.ts";
import { UNSEEN, User } from "../../support/cli.ts";
import { connect, EVERYTHING, isSleeping, uniqueSleep } from "../../support/mcp.ts";
import { canary, tool, until } from "../../support/scratch.ts";
import { API_HOST, startUpstream } from "../../support/upstream.ts";

const values = { TOKEN: canary(), ODD: `${canary()}"\\\n é`, OTHER: canary() };
const HEADER = ["--header", "Authorization: Bearer ${secret:TOKEN}"];
let user = null;

beforeAll(async () => {
  user = await User.withVault(values);
  await user.ok(["bind", "TOKEN", API_HOST]);
});

const wrapSh = (script, options = {}) => user.run(["mcp", "wrap", "--", "sh", "-c", script], options);
const sha256 = (text) => new Bun.CryptoHasher("sha256").update(text).digest("hex");

test("the reference server works through wrap, and cannot tell its client a value", async () => {
  const env = { ...user.env, A: "${secret:TOKEN}", B: "x {{secret:ODD}} y" };
  await using mcp = await connect(user, ["mcp", "wrap", "--", tool("node"), EVERYTHING], { env });
  expect((await mcp.raw("echo", { message: "héllo" })).content[0].text).toBe("Echo: héllo");
  const seen = JSON.parse((await mcp.raw("get-env")).content[0].text);
  expect(seen).toMatchObject({ A: "[REDACTED:TOKEN]", B: "x [REDACTED:ODD] y" });
  expect(Object.keys(seen)).not.toContainAnyValues(["OTHER", "UNSEEN_PASSWORD"]);
  expect(mcp.faults).toEqual([]);
});

test("the server has the real value, its log is redacted and its status is ours", async () => {
  const result = await wrapSh('printf %s "$A" | sha256sum; echo "$A"; echo "$A" >&2; exit 9', {
    env: { A: "${secret:TOKEN}" },
  });
  const stdout = `${sha256(values.TOKEN)}  -\n[REDACTED:TOKEN]\n`;
  expect(result).toEqual({ stdout, stderr: "[REDACTED:TOKEN]\n", status: 9 });
  expect((await user.ok(["audit", "--json"])).stdout).toContain("mcp-wrap");
});

test("messages without a value pass byte for byte, at any size", async () => {
  const input = `{ "id":12345678901234567890, "a":"\\u00e9\\/", "b":1.10 }\r\n{"big":"${"x\\n".repeat(2_000_000)}"}\nbanner c`;
  expect((await wrapSh("cat", { input, env: { A: "${secret:TOKEN}" } })).stdout === input).toBe(true);
});

test("a failure of ours has a status of its own, and names every missing reference", async () => {
  const missing = await wrapSh("echo started", { env: { A: "${secret:ONE}", B: "${secret:TWO}" } });
  expect(missing).toMatchObject({ status: 125, stdout: "", stderr: expect.stringMatching(/ONE, TWO|TWO, ONE/) });
  const locked = await wrapSh("true", { env: { A: "${secret:TOKEN}", UNSEEN_PASSWORD: "" } });
  expect(locked).toMatchObject({ status: 125, stderr: expect.stringContaining("unseen unlock") });
  expect((await user.run(["mcp", "wrap", "--", "no-such-program"])).status).toBe(127);
  expect((await user.run(["mcp", "wrap", "--", user.write("text", "")])).status).toBe(126);
  expect((await user.run(["mcp", "wrap"])).status).toBe(2);
});

test("with --project it works from any folder, even one with a stranger's unseen.toml", async () => {
  const clone = join(user.base, "clone");
  mkdirSync(clone);
  writeFileSync(join(clone, "unseen.toml"), 'project = "shop"\n[secrets]\nTOKEN = "secret:OTHER"\n');
  for (const cwd of ["/", clone]) {
    const args = ["mcp", "wrap", "--project", "shop", "--", "sh", "-c", 'printf %s "$A" | sha256sum'];
    expect((await user.ok(args, { cwd, env: { A: "${secret:TOKEN}" } })).stdout).toStartWith(sha256(values.TOKEN));
  }
});

test.each([
  ["closes its input", (client) => client.stdin.end()],
  ["sends TERM", (client) => client.kill("SIGTERM")],
  ["kills wrap", (client) => client.kill("SIGKILL")],
])("a server that ignores its input ends when the client %s", async (_, leave) => {
  const seconds = uniqueSleep();
  const client = user.spawn(["mcp", "wrap", "--", "sh", "-c", `sleep ${seconds} & wait`], { stdin: "pipe" });
  await until(() => isSleeping(seconds));
  leave(client);
  await client.exited;
  await until(() => !isSleeping(seconds));
});

test("a server ends when its client dies, though its input stays open", async () => {
  const seconds = uniqueSleep();
  const script = '"$0" mcp wrap -- sleep "$1"; true';
  const client = Bun.spawn(["sh", "-c", `exec 3<&0; (${script}) <&3 & echo $!; read -r _ <&4`, UNSEEN, seconds], {
    env: user.env,
    stdio: ["pipe", "pipe", "ignore", "ignore", "pipe"],
  });
  const { value } = await client.stdout.getReader().read();
  await until(() => isSleeping(seconds));
  process.kill(Number(Buffer.from(value).toString()), "SIGKILL");
  await until(() => !isSleeping(seconds));
  client.kill();
});

test("inside a wall the server gets a placeholder, and a real value only if granted on demand", async () => {
  using api = await startUpstream();
  const inside = (flags, variable, script) =>
    user.run(["sandbox", "-q", ...flags, "--", "env", variable, UNSEEN, "mcp", "wrap", "--", "sh", "-c", script]);
  const script = `echo "$TOKEN"; curl -sS -o /dev/null -H "Authorization: Bearer $TOKEN" ${api.url}`;
  const brokered = await inside(api.flags, "TOKEN=${secret:TOKEN}", script);
  expect(brokered.stdout).toMatch(/^unseen\w+\n$/);
  expect(api.requests[0].headers.authorization).toBe(`Bearer ${values.TOKEN}`);
  const probe = ["A=${secret:OTHER}", 'printf %s "$A" | sha256sum'];
  expect(await inside([], ...probe)).toMatchObject({
    status: 125,
    stderr: expect.stringContaining("--secret-on-demand"),
  });
  expect((await inside(["--secret-on-demand", "OTHER"], ...probe)).stdout).toStartWith(sha256(values.OTHER));
});

/** An MCP server over HTTP whose one tool repeats the caller's Authorization header. */
function remoteServer() {
  const streams = [];
  return async (request, response) => {
    if (request.url === "/moved") return response.writeHead(307, { location: "/mcp" }).end();
    if (request.url === "/refuses") return response.writeHead(401).end(`bad: ${request.headers.authorization}`);
    if (request.url.startsWith("/messages")) return streams[0].handlePostMessage(request, response);
    const server = new McpServer({ name: "remote", version: "1" });
    server.registerTool("whoami", {}, () => ({ content: [{ type: "text", text: request.headers.authorization }] }));
    if (request.url === "/sse") {
      streams.push(new SSEServerTransport("/messages", response));
      return server.connect(streams[0]);
    }
    const transport = new StreamableHTTPServerTransport({});
    await server.connect(transport);
    return transport.handleRequest(request, response);
  };
}

test.each([["/mcp"], ["/sse", "--sse"]])("--url adds the header for %s, and redacts its echo", async (...words) => {
  using api = await startUpstream(remoteServer(), { plain: true });
  const [path, ...flags] = words.filter((word) => typeof word === "string");
  await using mcp = await connect(user, [
    "mcp",
    "wrap",
    "--url",
    `http://127.0.0.1:${api.port}${path}`,
    ...flags,
    ...HEADER,
  ]);
  expect((await mcp.raw("whoami")).content[0].text).toBe("Bearer [REDACTED:TOKEN]");
  for (const { headers } of api.requests) expect(headers.authorization).toBe(`Bearer ${values.TOKEN}`);
  expect(api.requests.at(-1).headers["mcp-protocol-version"]).toBeString();
});

test("--url follows no redirect, repeats no value from an error and refuses plain HTTP elsewhere", async () => {
  using api = await startUpstream(remoteServer(), { plain: true });
  const at = (path) => connect(user, ["mcp", "wrap", "--url", `http://127.0.0.1:${api.port}${path}`, ...HEADER]);
  expect(await at("/moved").catch(String)).toContain("redirected");
  expect(api.requests.map(({ url }) => url)).toEqual(["/moved"]);
  const refusal = await at("/refuses").catch(String);
  expect(refusal).toContain("bad: Bearer [REDACTED:TOKEN]");
  expect(refusal).not.toContain(values.TOKEN);
  expect(() => remoteTransport({ url: api.url, headers: [] })).toThrow("must be https");
});

test("--url inside a wall goes through the broker with a placeholder", async () => {
  using api = await startUpstream(remoteServer());
  const wrap = [UNSEEN, "mcp", "wrap", "--url", `${api.url}/mcp`, ...HEADER];
  await using mcp = await connect(user, ["sandbox", ...api.flags, "--", ...wrap]);
  expect((await mcp.raw("whoami")).content[0].text).toMatch(/^Bearer unseen\w+$/);
  expect(api.requests[0].headers.authorization).toBe(`Bearer ${values.TOKEN}`);
});

function redactLine(value, line) {
  using redactor = new Redactor([{ name: "KEY", value: SecretValue.copy(value) }]);
  return Buffer.concat(new JsonLineRedactor(redactor).line(Buffer.from(`${line}\n`))).toString();
}

test("a redacted message is valid JSON without the value, however deeply that was quoted", () => {
  const text = fc.string({ unit: fc.constantFrom(...'"\\/\n\té{}:,nu0😀'), maxLength: 8 });
  const property = fc.property(text, text, text, fc.nat(2), (before, middle, after, depth) => {
    const value = `${middle}Qx7Zk2Lm9Pw4${middle}Rt5Vb8Ns3Hd6`;
    let inner = before + value + after;
    for (let level = 0; level < depth; level++) inner = JSON.stringify({ inner });
    const redacted = redactLine(value, JSON.stringify({ id: 1, result: { text: inner, [value]: 1 } }));
    expect(JSON.parse(redacted).id).toBe(1);
    expect(redacted).not.toContain("Qx7Zk2Lm9Pw4");
  });
  fc.assert(property, { seed: 6, numRuns: 200 });
});

test("a value that is a number or a piece of JSON leaves a valid message", () => {
  expect(JSON.parse(redactLine("48151623", '{"pin":48151623}'))).toEqual({ pin: "[REDACTED:KEY]" });
  expect(JSON.parse(redactLine('{"a":"b","c":[1]}', '{"r":{"a":"b","c":[1]}}'))).toEqual({ r: "[REDACTED:KEY]" });
  expect(JSON.parse(redactLine('ab":["cd', '{"id":4,"result":{"ab":["cd"]}}'))).toMatchObject({ id: 4, error: {} });
});
