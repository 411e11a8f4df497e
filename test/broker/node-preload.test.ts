/** The machine's Node, whose `fetch` may know no proxy, and a current one, each with the sandbox's start-up hook. */
import { describe, expect, test } from "bun:test";
import { createServer } from "node:net";
import { httpBinding } from "../../src/protocols/http/binding.ts";
import { User } from "../support/cli.ts";
import { tool } from "../support/scratch.ts";
import { API_HOST, echo, listenOnLoopback, startUpstream } from "../support/upstream.ts";
import { secret, startGuest } from "./harness.ts";
import { NODE } from "./services.ts";

const PRINT = "(reply) => reply.pipe(process.stdout)";
const CLIENTS = {
  fetch: "fetch(url).then((reply) => reply.text()).then(console.log)",
  "the default agent": `web.get(url, ${PRINT})`,
  "an agent of its own, which keeps its connection": `web.get(url, { agent: new web.Agent({ keepAlive: true }) }, ${PRINT})`,
};

describe.each([
  ["the machine's Node", tool("node")],
  ["a current Node", NODE],
])("%s", (_, node) => {
  const run = (guest, url, script) => {
    const web = `require(${JSON.stringify(url.split(":")[0])})`;
    return guest.run([node, "-e", `const url = ${JSON.stringify(url)}, web = ${web}; ${script}`]);
  };
  const guestOf = (api, key, options) => startGuest({ credentials: [key] }, { connectTo: [api.connectTo], ...options });

  for (const [client, script] of Object.entries(CLIENTS)) {
    test.each(["https", "http"])(`reaches a bound %s host with ${client}, says nothing, and ends`, async (scheme) => {
      using api = await startUpstream(echo, { plain: scheme === "http" });
      const key = secret("API_KEY", [httpBinding(api.url)]);
      await using guest = await guestOf(api, key, { requireToken: true });
      const { status, stdout, stderr } = await run(guest, api.url, script);
      expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
      expect(JSON.parse(stdout).headers.authorization).toBe(`Bearer ${key.placeholder}`);
      expect(api.requests[0].headers.authorization).toBe(`Bearer ${key.text}`);
    });
  }

  test("carries 8 MB each way over HTTP/2, which only the hook sends to the proxy", async () => {
    using api = await startUpstream(async (_, response, seen) => response.end(await seen.body()), { http2: true });
    await using guest = await guestOf(api, secret("API_KEY", [httpBinding(API_HOST)]));
    const script = `const session = http2.connect(url), body = crypto.getRandomValues(Buffer.alloc(8000));
      const sent = Buffer.concat(Array(1000).fill(body));
      session.request({ ":method": "POST" }).end(sent).toArray()
        .then((chunks) => { console.log(String(Buffer.concat(chunks).equals(sent))); session.close(); })`;
    expect(await run(guest, api.url, script)).toEqual({ status: 0, stdout: "true\n", stderr: "" });
  });

  test("uses idle connections again, and outlives requests that are aborted or cut", async () => {
    using api = await startUpstream(({ url, socket }, response) => {
      if (url === "/cut") socket.destroy();
      else if (url !== "/never") response.end("ok");
    });
    await using guest = await guestOf(api, secret("API_KEY", [httpBinding(API_HOST)]));
    const script = `const agent = new web.Agent({ keepAlive: true });
      const get = (path, options) => new Promise((resolve) => {
        const request = web.get(url + path, { agent, ...options }, (reply) => reply.resume().on("end", () => {
          setTimeout(resolve, 10, reply.statusCode + (request.reusedSocket ? " again" : ""));
        }));
        request.on("error", ({ code }) => resolve(code)).on("timeout", () => request.destroy());
      });
      (async () => console.log([
        await get("/", { signal: AbortSignal.abort() }), await get("/never", { timeout: 200 }),
        await get("/cut"), await get("/"), await get("/"),
      ].join()))()`;
    const { status, stdout, stderr } = await run(guest, api.url, script);
    expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
    expect(stdout).toMatch(/^ABORT_ERR,ECONNRESET,502( again)?,200( again)?,200 again\n$/);
  });

  test("still checks the certificate", async () => {
    using api = await startUpstream();
    await using guest = await guestOf(api, secret("API_KEY", [httpBinding(API_HOST)]));
    const script = `web.get(url, { agent: new web.Agent({ ca: tls.rootCertificates[0] }) })
      .on("error", ({ code }) => console.log(code))`;
    expect((await run(guest, api.url, script)).stdout).toMatch(/CERT|VERIFY/);
    expect(api.requests).toEqual([]);
  });

  test.each(["net", "tls"])("learns why %s.connect is refused, and is never told that it connected", async (module) => {
    await using guest = await startGuest({});
    const script = `${module}.connect(443, "${API_HOST}").on("connect", () => console.log("connected"))
      .on("error", ({ code, message }) => console.log(code, message))`;
    const { stdout, stderr } = await run(guest, "https:", script);
    expect(stderr).toBe("");
    expect(stdout).toStartWith(`ECONNREFUSED no tunnel to ${API_HOST}:443: 403 `);
    expect(guest.refusals()).toHaveLength(1);
  });

  test("dials loopback itself, except at a port that is allowed and not in NO_PROXY", async () => {
    const greeter = () => listenOnLoopback(createServer((socket) => socket.end("hello")));
    using own = await greeter();
    using allowed = await greeter();
    await using guest = await startGuest({ allow: [`127.0.0.1:${allowed.port}`] });
    const tunnelsAfter = async ({ port }, first = "") => {
      const { stdout, stderr } = await run(
        guest,
        "http:",
        `${first}; net.connect(${port}, "127.0.0.1").pipe(process.stdout)`,
      );
      expect(stdout, stderr).toBe("hello");
      return guest.records.length;
    };
    expect(await tunnelsAfter(own)).toBe(0);
    expect(await tunnelsAfter(allowed, 'process.env.NO_PROXY = "a.test, 127.0.0.1"')).toBe(0);
    expect(await tunnelsAfter(allowed)).toBe(1);
  });
});

test("the hook joins a NODE_OPTIONS that is stored or passed, and no other", async () => {
  const user = await User.withVault();
  const title = async (...flags) => {
    const argv = ["sandbox", ...flags, "--", "node", "-p", "[process.title, tls.connect.name].join()"];
    return (await user.ok(argv, { env: { NODE_OPTIONS: "--title=passed" } })).stdout;
  };
  expect(await title()).toBe("node,connectTls\n");
  expect(await title("--pass-env", "NODE_OPTIONS")).toBe("passed,connectTls\n");
  await user.ok(["set", "NODE_OPTIONS", "--plain"], { input: "--title=stored" });
  expect(await title()).toBe("stored,connectTls\n");
});
