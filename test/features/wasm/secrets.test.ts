import { beforeAll, expect, test } from "bun:test";
import { join } from "node:path";
import { guestImports } from "../../../src/features/wasm/imports.ts";
import { IMPORT_NAMES } from "../../../src/features/wasm/module.ts";
import { finish, User } from "../../support/cli.ts";
import { canary, ROOT } from "../../support/scratch.ts";
import { API_HOST, echo, startUpstream } from "../../support/upstream.ts";
import { guest, OUT, sandboxed, show } from "./support.ts";

const KEY = canary("key");
const UNBOUND = canary("unbound");
const WITH_KEY = `GET https://${API_HOST}/me\nAuthorization: Bearer {{secret:API_KEY}}`;
const DUMP = "(call $output (i32.const 0) (i32.mul (memory.size) (i32.const 65536)))";
let user: User;

beforeAll(async () => {
  user = await User.withVault({ API_KEY: KEY, UNBOUND, HOOK_KEY: "Jefe" });
  await user.ok(["bind", "API_KEY", API_HOST, "api.example.com"]);
});

const run = (body, flags) => user.run(sandboxed(user, guest(body), flags));

test("a guest has these five imports and no other", () => {
  const five = ["exists", "length", "sign", "output", "fetch"];
  expect([...IMPORT_NAMES]).toEqual(five);
  expect(Object.keys(guestImports({}, () => null))).toEqual(five);
});

test("after every import has been used on a key, and the API has echoed it, the guest's memory lacks it", async () => {
  await using api = await startUpstream();
  const everything = (text) => `
    (i32.store (i32.const 60000) (call $exists ${text("API_KEY")}))
    (i32.store (i32.const 60004) (call $length ${text("API_KEY")}))
    (drop (call $sign ${text("API_KEY")} ${text("message")} (i32.const 60008)))
    (drop (call $fetch ${text(WITH_KEY)} ${OUT} (i32.const 65536)))
    ${DUMP}`;
  const { stdout: memory, status } = await run(everything, [...api.flags, "--no-redact"]);
  expect(status).toBe(0);
  expect(api.requests[0].headers.authorization).toBe(`Bearer ${KEY}`);
  expect(memory).toHaveLength(2 * 65536);
  expect(memory).toContain('"authorization":"Bearer ');
  expect(memory).not.toContain(KEY);
});

test("the same scan finds a value that the broker does not guard", async () => {
  await using api = await startUpstream((_request, response) => response.end(UNBOUND));
  const fetchAndDump = (text) => `(drop (call $fetch ${text(WITH_KEY)} ${OUT} (i32.const 65536))) ${DUMP}`;
  expect((await run(fetchAndDump, [...api.flags, "--no-redact"])).stdout).toContain(UNBOUND);
});

test("exists and length know a granted name, and not a withheld or unknown one", async () => {
  const answers = (text) =>
    ["API_KEY", "UNBOUND", "NO_SUCH_KEY"]
      .flatMap((key) => [`(call $exists ${text(key)})`, `(call $length ${text(key)})`])
      .map((call) => `(i32.store8 ${OUT} ${call}) (call $output ${OUT} (i32.const 1))`)
      .join("");
  const bytes = await user.spawn(sandboxed(user, guest(answers), ["--no-redact"])).stdout.bytes();
  expect([...new Int8Array(bytes)]).toEqual([1, KEY.length, 0, -1, 0, -1]);
});

test("sign gives the signature of RFC 4231's second case, and only with --sign", async () => {
  const sign = (text) => `
    (if (i32.lt_s (call $sign ${text("HOOK_KEY")} ${text("what do ya want for nothing?")} ${OUT}) (i32.const 0))
      (then (return (i32.const 3))))
    (call $output ${OUT} (i32.const 64))`;
  expect((await run(sign, ["--sign", "HOOK_KEY"])).stdout).toBe(
    "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
  );
  expect(await run(sign)).toMatchObject({ status: 3, stdout: "" });
  const outcomes = (await user.json(["audit", "--action", "sign"])).map(({ outcome }) => outcome);
  expect(outcomes).toEqual(expect.arrayContaining(["ok", "denied"]));
});

test("a template stays text in a body and at a host that is only allowed", async () => {
  await using api = await startUpstream();
  await using other = await startUpstream(echo, { host: "other.example.test" });
  const both = (text) =>
    show(text(`POST ${api.url}/notes\r\nContent-Length: 1\r\n\r\n{{secret:API_KEY}}\n\né`)) +
    show(text(`GET ${other.url}/\nAuthorization: Bearer {{secret:API_KEY}}`));
  await run(both, [...api.flags, ...other.flags, "--allow", other.host]);
  expect((await api.requests[0].body()).toString()).toBe("{{secret:API_KEY}}\n\né");
  expect(other.requests[0].headers.authorization).toBe("Bearer {{secret:API_KEY}}");
  expect(other.requests[0].headers["proxy-authorization"]).toBeUndefined();
});

test("the user's loopback is refused like any other host, until it is allowed", async () => {
  await using local = await startUpstream(echo, { plain: true });
  const address = `127.0.0.1:${local.port}`;
  const visit = (text) => show(text(`GET http://${address}/`));
  const { stdout, stderr } = await run(visit);
  expect(stdout).toMatch(/^403\n.*unseen-refusal: host_not_allowed\n/s);
  expect(stderr).toContain(`unseen allow ${address}`);
  expect(local.connections).toBe(0);
  expect((await run(visit, ["--allow", address])).stdout).toStartWith("200\n");
});

test("a redirect, a reply that is too large and one that is broken off all come back as replies", async () => {
  await using api = await startUpstream((request, response) => {
    if (request.url === "/moved") response.writeHead(302, { location: "/large" }).end();
    else if (request.url === "/large") response.end(Buffer.alloc(17 * 1024 * 1024, "x"));
    else response.write("half", () => setTimeout(() => response.destroy(), 50));
  });
  const all = (text) => ["moved", "large", "broken"].map((path) => show(text(`GET ${api.url}/${path}`))).join("");
  expect((await run(all, api.flags)).stdout).toMatch(/^302\n.*reply_too_large.*502\n.*upstream_failed/s);
});

test("the start and each request are on record, under the back end's name", async () => {
  await using api = await startUpstream();
  const { stderr } = await run((text) => show(text(WITH_KEY)), api.flags);
  const [, name] = /^unseen: sandbox (\S+) \(wasm\); brokered: API_KEY/.exec(stderr);
  const entries = (await user.json(["audit"])).filter(({ sandbox }) => sandbox === name);
  expect(entries.map(({ action }) => action).sort()).toEqual(["request", "sandbox", "use"]);
  expect(JSON.stringify(entries)).toContain('"backend":"wasm"');
});

test.each(["--secret-env", "--secret-file", "--secret-on-demand", "--secrets-env-file"])(
  "%s is refused, since it would hand over a value",
  async (flag) => {
    const { status, stderr } = await run(() => "", [flag, "API_KEY"]);
    expect(stderr).toContain(`${flag} hands over a real value`);
    expect(status).toBe(2);
  },
);

test("the example builds, and its one request carries the key", async () => {
  await using api = await startUpstream(echo, { host: "api.example.com" });
  const env = { PATH: `${join(import.meta.dir, "node_modules/.bin")}:${process.env.PATH}` };
  const build = Bun.spawn(["sh", join(ROOT, "examples/wasm/build.sh")], { cwd: user.folder, env, stderr: "pipe" });
  expect(await finish(build)).toMatchObject({ status: 0 });
  const { stdout } = await user.ok(["sandbox", "--backend", "wasm", "--no-redact", ...api.flags, "--", "whoami.wasm"]);
  expect(api.requests.map(({ headers }) => headers.authorization)).toEqual([`Bearer ${KEY}`]);
  expect(stdout).toMatch(/^200\n.*\n\n\{"method":"GET".*\}$/s);
  expect(stdout).not.toContain(KEY);
});
