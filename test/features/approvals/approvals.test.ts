import { afterAll, beforeAll, expect, test } from "bun:test";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { field } from "../../../src/base/net/fields.ts";
import { answerApproval, listApprovals } from "../../../src/features/approvals/pending.ts";
import { mayFallUnder } from "../../../src/protocols/request-limits.ts";
import { Vault } from "../../../src/vault/vault.ts";
import { finish, UNSEEN, User } from "../../support/cli.ts";
import { canary, until } from "../../support/scratch.ts";
import { API_HOST, startUpstream } from "../../support/upstream.ts";

const key = canary();
let api = null;
let user = null;
const start = (script, env, flags = []) =>
  user.spawn(["sandbox", "-q", ...api.flags, ...flags, "--", "sh", "-c", script], {
    env: { UNSEEN_NOTIFY: "0", ...env },
  });
const post = (path, body = "amount=5") => `curl -sS -o /dev/null -w '%{http_code} ' -d '${body}' '${api.url}${path}';`;
const waiting = async () => await until(async () => (await listApprovals(user.vault))[0], "a request to wait");
const answer = async (word) => user.ok(["approve", (await waiting()).id, word]);
const decisions = async ({ sandbox }) =>
  (await user.json(["audit", "--action", "approve", "--sandbox", sandbox])).map(({ detail }) => detail.decision).sort();

beforeAll(async () => {
  api = await startUpstream();
  user = await User.withVault({ API_KEY: key });
  await user.ok(["bind", "API_KEY", API_HOST, "--header", "X-Key"]);
  await user.ok(["bind", "API_KEY", API_HOST, "--ask", "--method", "POST", "--path", "/v1/refunds/**"]);
});
afterAll(() => api.close());

test("only the calls that were picked out wait, and each answer covers what it says", async () => {
  const paths = ["/v1/charges", "/v1/refunds/1", "/v1/refunds/1", "/v1/refunds/1", "/v1/refunds/1?all=1"];
  const child = start(paths.map((path) => post(path)).join(""));
  const first = await waiting();
  expect(first).toMatchObject({ keys: ["API_KEY"], method: "POST", host: API_HOST, path: paths[1], body: "amount=5" });
  expect(await user.json(["approve", "--list"])).toEqual([first]);
  expect(api.requests.map(({ url }) => url)).toEqual(["/v1/charges"]);
  await answer("once");
  await answer("run");
  expect((await waiting()).query).toBe("all=1");
  await answer("no");

  const { stdout, stderr } = await finish(child);
  expect(stdout).toBe("200 200 200 200 403 ");
  expect(stderr).toContain("run: unseen approve");
  expect(api.requests.map(({ headers }) => [headers["x-key"], headers.authorization])).toEqual(
    Array(4).fill([key, undefined]),
  );
  expect((await api.requests[1].body()).toString()).toBe("amount=5");
  expect(await decisions(first)).toEqual(["earlier", "no", "once", "run"]);
  expect((await user.ok(["audit", "--action", "approve"])).stdout).toContain(`POST ${API_HOST}${paths[1]}  [API_KEY]`);
  expect((await user.run(["approve", first.id, "once"])).stderr).toContain("no request waits");
});

test("a cached key can refuse a request, and cannot approve one", async () => {
  const vault = { unlockedBy: "cache", requirePassword: Vault.prototype.requirePassword };
  await expect(answerApproval(vault, user.vault, "0".repeat(12), "once")).rejects.toThrow("master password");
  await expect(answerApproval(vault, user.vault, "0".repeat(12), "no")).rejects.toThrow("no request waits");
});

test("no answer in time is a no", async () => {
  const sent = api.requests.length;
  const { stdout } = await finish(
    start(`curl -si -XPOST ${api.url}/v1/refunds; echo $UNSEEN_SANDBOX`, { UNSEEN_APPROVAL_TIMEOUT: "0.2" }),
  );
  expect(stdout).toMatch(/ 403 .*got no answer in 0.2 s/s);
  expect(api.requests).toHaveLength(sent);
  expect(await decisions({ sandbox: stdout.trim().split("\n").at(-1) })).toEqual(["timeout"]);
});

test("neither the guest nor a file without the vault's keys can answer, and the prompt is inert", async () => {
  const probe = `until [ -e go ]; do sleep 0.05; done; ls ${user.vault}/approvals; unseen approve "$(cat go)" once; touch tried; wait`;
  const child = start(`(${post("/v1/refunds/2", `\x1b[2J\u202e ${key}`)}) & ${probe}`);
  const { id } = await waiting();
  user.write("go", id);
  await until(() => existsSync(join(user.folder, "tried")));
  const forged = join(user.vault, "approvals", `${id}.answer`);
  writeFileSync(forged, "once");
  await until(() => !existsSync(forged));

  const { stdout: shown } = await user.ok(["approve", "--list"]);
  expect(shown).toContain(`POST ${API_HOST}/v1/refunds/2`);
  expect(shown).toContain("\\u001b[2J\\u202e");
  expect(shown).not.toContain(key);
  await answer("no");
  expect((await finish(child)).stdout).toBe("403 ");
});

test("the number that wait is bounded, and they are withdrawn when the sandbox ends", async () => {
  const child = start(`curl -s -Z --parallel-immediate -XPOST '${api.url}/v1/refunds/[1-33]' -o 'reply#1' & 
    until grep -qs 'already wait' reply*; do sleep 0.05; done; echo $UNSEEN_SANDBOX`);
  const sandbox = (await finish(child)).stdout.trim();
  expect(await listApprovals(user.vault)).toEqual([]);
  expect(await decisions({ sandbox })).toEqual(Array(32).fill("withdrawn"));
});

test("the sandbox rings its terminal, and unseen approve asks on another", async () => {
  const onTerminal = (args) => {
    const screen = { text: "" };
    const terminal = { data: (_terminal, bytes) => (screen.text += Buffer.from(bytes)) };
    return Object.assign(screen, {
      child: Bun.spawn([UNSEEN, ...args], { cwd: user.folder, env: user.env, terminal }),
    });
  };
  const agent = onTerminal(["sandbox", ...api.flags, "--", "sh", "-c", post("/v1/refunds/3")]);
  const prompt = onTerminal(["approve"]);
  try {
    await until(() => prompt.text.includes("Allow it?") && agent.text.includes("\x1b]9;Unseen: "));
    expect(prompt.text).toContain(`POST ${API_HOST}/v1/refunds/3`);
    await until(async () => {
      await Bun.sleep(300);
      prompt.child.terminal.write("o\n");
      return prompt.text.includes("Approved once");
    });
    await until(() => agent.text.includes("200 "));
  } finally {
    for (const { child } of [agent, prompt]) child.kill();
    await Promise.all([agent.child.exited, prompt.child.exited]);
  }
});

test("every spelling that a server might take for the risky call is asked about", () => {
  const limits = { methods: ["POST"], paths: ["/v1/refunds/**"], ask: true };
  const asks = (method, url, ...fields) => mayFallUnder(limits, { method, url, fields });
  const spellings =
    "/v1/refunds /V1/Refunds/ /v1//refunds /v1/x/../refunds /v1/%52efunds /v1;a/refunds /v1/refunds.json /v1/{{var:P}}";
  expect(spellings.split(" ").filter((url) => !asks("POST", url))).toEqual([]);
  expect(asks("GET", "/v1/refunds?_method=post")).toBe(true);
  expect(asks("GET", "/v1/refunds", field("X-HTTP-Method-Override", "POST"))).toBe(true);
  expect(asks("POST", "/", field("X-Original-URL", "/v1/refunds"))).toBe(true);
  expect([asks("GET", "/v1/refunds"), asks("POST", "/v1/charges"), asks("POST", "/v1/refundsx")]).toEqual([
    false,
    false,
    false,
  ]);
});
