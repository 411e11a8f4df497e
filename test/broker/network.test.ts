import { describe, expect, test } from "bun:test";
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { Authority } from "../../src/broker/authority.ts";
import { httpBinding } from "../../src/protocols/http/binding.ts";
import { canary, until } from "../support/scratch.ts";
import { API_HOST, listenOnLoopback, startUpstream, testCa } from "../support/upstream.ts";
import { converse, gather, secret, startGuest, startScene } from "./harness.ts";

const toLoopback = async () => ["127.0.0.1"];

test("a host that is not listed gets a 403 that says what to ask for", async () => {
  await using guest = await startGuest({ allow: ["*.example.test"], deny: ["bad.example.test"] });
  const refusal = await converse(guest.socket(), "CONNECT Other.Test.:8443 HTTP/1.1\r\n\r\n");
  expect(refusal).toMatch(/^HTTP\/1.1 403 .*unseen allow other.test:8443\r\n/);
  expect(refusal).toEndWith("hint: ask the user to run: unseen allow other.test:8443\n");
  expect((await guest.curl("http://other.test/")).stdout).toContain("unseen allow other.test\n");
  for (const url of ["https://bad.example.test", "https://good.example.test:22", "https://example.test"]) {
    expect((await guest.curl(url)).code).toBe(403);
  }
  expect(guest.records.map(({ host }) => [host, guest.counts.refusedHosts.get(host).command !== undefined])).toEqual([
    ["other.test:8443", true],
    ["other.test", true],
    ["bad.example.test", false],
    ["good.example.test:22", true],
    ["example.test", true],
  ]);
});

test("deny wins over a binding", async () => {
  await using scene = await startScene(undefined, { more: { deny: ["*.test"] } });
  expect((await scene.curl(scene.url)).code).toBe(403);
  expect(scene.api.connections).toBe(0);
});

test("an allowed host is tunnelled untouched, with its own certificate", async () => {
  using api = await startUpstream();
  const key = secret("KEY", [httpBinding("other.test")]);
  await using guest = await startGuest({ credentials: [key], allow: [API_HOST] }, { connectTo: [api.connectTo] });
  const reply = await guest.curl(
    "--cacert",
    api.ca.file,
    "--capath",
    guest.folder,
    "-u",
    `${key.placeholder}:`,
    api.url,
  );
  expect(JSON.parse(reply.stdout).headers.authorization).toBe(`Basic ${btoa(`${key.placeholder}:`)}`);
  expect(guest.records).toMatchObject([{ method: "CONNECT", host: API_HOST, status: 200, keys: [] }]);
});

test("a tunnel lets the server speak first, and each direction end by itself", async () => {
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    socket.write("hello ");
    const heard = gather(socket);
    socket.on("end", () => socket.end(heard.text.repeat(500_000)));
  });
  using upstream = await listenOnLoopback(server);
  const target = `127.0.0.1:${upstream.port}`;
  await using guest = await startGuest({ allow: [target] });
  const socket = guest.socket();
  const reply = gather(socket);
  socket.write(`CONNECT ${target} HTTP/1.1\r\n\r\n`);
  await until(() => reply.text.endsWith("hello "));
  socket.end("0123456789");
  await reply.closed;
  expect(reply.text.split("hello ")[1].length).toBe(5_000_000);
  await until(() => upstream.sockets.size === 0);
});

describe("the tunnel's target is the only authority", () => {
  test.each(["--http1.1", "--http2"])("another Host is refused with %s", async (version) => {
    await using scene = await startScene();
    for (const host of ["evil.test", `${API_HOST}:8443`, `${API_HOST}.evil.test`]) {
      expect((await scene.curl(version, "-H", `Host: ${host}`, scene.url)).code).toBe(403);
    }
    expect(scene.api.requests).toEqual([]);
    expect((await scene.curl(version, "-H", "Host: API.example.test.:443", scene.url)).code).toBe(200);
  });

  test.each([
    `GET https://evil.test/ HTTP/1.1\r\nHost: ${API_HOST}`,
    `GET / HTTP/1.1\r\nHost: ${API_HOST}\r\nHost: evil.test`,
    "CONNECT evil.test:443 HTTP/1.1",
  ])("%j is refused", async (head) => {
    await using scene = await startScene();
    expect(await converse(await scene.tls(), `${head}\r\nConnection: close\r\n\r\n`)).toMatch(/^HTTP\/1.1 40[03] /);
    expect(scene.api.requests).toEqual([]);
  });

  test.each(["bound", "allowed"])("another name in the handshake is refused at a host that is %s", async (kind) => {
    await using scene = await startScene();
    if (kind === "allowed") scene.update({ allow: [API_HOST] });
    const lax = { rejectUnauthorized: false };
    await expect(scene.tls(undefined, { ...lax, servername: "evil.test" })).rejects.toThrow();
    expect(scene.refusals()).toEqual(["authority_mismatch"]);
    await scene.tls(undefined, lax);
  });
});

test("a wildcard never opens loopback, and an exact name does", async () => {
  using api = await startUpstream();
  const [url, wildcard, exact] = [`${api.url}:${api.port}`, `*.example.test:${api.port}`, `${API_HOST}:${api.port}`];
  const credentials = [secret("KEY", [httpBinding(wildcard)])];
  await using guest = await startGuest({ allow: [wildcard] }, { resolve: toLoopback });
  expect((await guest.curl(url)).code).toBe(403);
  guest.update({ credentials });
  expect((await guest.curl(url)).stdout).toContain(`unseen allow ${exact}`);
  expect(api.connections).toBe(0);
  guest.update({ credentials, allow: [exact] });
  expect((await guest.curl(url)).code).toBe(200);
  guest.update({ credentials });
  expect((await guest.curl(url)).code).toBe(403);
});

test("a name is resolved once for a connection", async () => {
  using api = await startUpstream();
  const asked = [];
  const resolve = async (name) => asked.push(name) && ["::1", "127.0.0.1"];
  await using guest = await startGuest({ allow: [`${API_HOST}:${api.port}`] }, { resolve });
  expect((await guest.curl(`${api.url}:${api.port}`)).code).toBe(200);
  expect(asked).toEqual([API_HOST]);
});

test("a host can be bound by its address, and then leaves NO_PROXY", async () => {
  using api = await startUpstream(undefined, { host: "127.0.0.1" });
  const key = secret("KEY", [httpBinding(`127.0.0.1:${api.port}`)]);
  await using guest = await startGuest({ credentials: [key] });
  expect(guest.env.NO_PROXY).toBe("localhost,::1,0.0.0.0");
  expect((await guest.curl(`https://127.0.0.1:${api.port}/`)).code).toBe(200);
  expect(api.requests[0].headers.authorization).toBe(`Bearer ${key.text}`);
});

test.each([
  ["an unknown CA", () => new Authority().issue(API_HOST)],
  ["another name", async () => (await testCa()).issue("other.test")],
])("an upstream with a certificate of %s gets nothing, whatever the environment says", async (_, issue) => {
  await using scene = await startScene(undefined, { upstream: { certificate: await issue() } });
  process.env.NODE_TLS_REJECT_UNAUTHORIZED = "0";
  try {
    for (const version of ["--http1.1", "--http2"]) {
      const reply = await scene.curl(version, scene.url);
      expect([reply.code, reply.stdout]).toEqual([502, expect.stringContaining("is not trusted")]);
    }
  } finally {
    process.env.NODE_TLS_REJECT_UNAUTHORIZED = "1";
    delete process.env.NODE_TLS_REJECT_UNAUTHORIZED;
  }
  expect(scene.api.requests).toEqual([]);
});

test("the user's own CAs are trusted on both sides, and a key in their file stays out", async () => {
  const ca = await testCa();
  const { key } = await ca.issue("unused.test");
  const file = `${ca.file}.with-key`;
  await Bun.write(file, key + ca.pem);
  const hostEnv = { NODE_EXTRA_CA_CERTS: file, SSL_CERT_FILE: `${file}.missing` };
  await using scene = await startScene(undefined, { broker: { upstreamCas: [], hostEnv } });
  expect((await scene.curl(scene.url)).code).toBe(200);
  const bundle = await Bun.file(scene.env.SSL_CERT_FILE).text();
  expect(bundle).toContain(ca.pem);
  expect(bundle).not.toContain("PRIVATE KEY");
  expect(bundle.split("BEGIN").length).toBeGreaterThan(50);
});

test.each([[[]], [["--proxytunnel"]]])(
  "a value goes over plain HTTP only if its binding says so (%j)",
  async (flags) => {
    await using scene = await startScene(undefined, { upstream: { plain: true } });
    const ask = () => scene.curl(...flags, "-H", `Authorization: ${scene.key.placeholder}`, scene.url);
    expect((await ask()).stdout).toContain(scene.key.placeholder);
    const credentials = [{ ...scene.key, bindings: [httpBinding(API_HOST)] }];
    scene.update({ credentials });
    expect((await ask()).code).toBe(403);
    scene.update({ credentials, allow: [API_HOST] });
    await ask();
    const sent = scene.api.requests.map(({ headers }) => headers.authorization);
    expect(sent).toEqual([scene.key.text, scene.key.placeholder]);
  },
);

test("plain HTTP inside a tunnel to a bound port gets no value", async () => {
  await using scene = await startScene();
  const reply = await converse(
    await scene.tunnel(),
    `GET / HTTP/1.1\r\nHost: ${API_HOST}\r\nConnection: close\r\n\r\n`,
  );
  expect(reply).toStartWith("HTTP/1.1 403 ");
  expect(scene.api.connections).toBe(0);
});

test("SOCKS5 is under the same policy", async () => {
  await using scene = await startScene();
  const socks = ["-x", `socks5h://127.0.0.1:${scene.port}`];
  expect(JSON.parse((await scene.curl(...socks, scene.url)).stdout).headers.authorization).toContain(
    scene.key.placeholder,
  );
  expect(scene.api.requests[0].headers.authorization).toContain(scene.key.text);
  expect((await scene.curl(...socks, "https://other.test")).status).not.toBe(0);
  expect(scene.records.at(-1)).toMatchObject({ method: "SOCKS", host: "other.test", status: 403 });
  scene.update({ allow: [API_HOST] });
  expect(JSON.parse((await scene.curl(...socks, scene.url)).stdout).headers.authorization).toBeUndefined();
});

test("a shared listener serves nobody without its token, and keeps the token to itself", async () => {
  await using scene = await startScene(undefined, { upstream: { plain: true }, broker: { requireToken: true } });
  const { password } = new URL(scene.env.HTTP_PROXY);
  for (const [scheme, ...flags] of [["http"], ["http", "--proxytunnel"], ["socks5h"]]) {
    const ask = (login) => scene.curl("-x", `${scheme}://${login}127.0.0.1:${scene.port}`, ...flags, scene.url);
    for (const login of ["", "unseen:wrong@"]) expect((await ask(login)).code).toBeOneOf([407, 0]);
    expect((await ask(`unseen:${password}@`)).code).toBe(200);
  }
  expect(scene.api.requests.map(({ headers }) => headers["proxy-authorization"])).toEqual(Array(3).fill(undefined));
});

describe("a company's proxy", () => {
  async function startCompanyProxy(port) {
    const asked = [];
    const note = (request) => asked.push(`${request.method} ${request.url} ${request.headers["proxy-authorization"]}`);
    const server = http.createServer((request, response) => note(request) && response.end("from the proxy"));
    server.on("connect", (request, socket) => {
      note(request);
      if (!request.url.startsWith(API_HOST)) return socket.end("HTTP/1.1 407 No\r\n\r\n");
      socket.write("HTTP/1.1 200 OK\r\n\r\n");
      return socket.pipe(net.connect(port, "127.0.0.1").on("error", () => {})).pipe(socket);
    });
    return Object.assign(await listenOnLoopback(server), { asked });
  }

  test("carries intercepted, tunnelled and plain requests, and its password stays outside", async () => {
    using api = await startUpstream(undefined, { http2: true });
    using proxy = await startCompanyProxy(api.port);
    const password = canary();
    const url = `http://me:${password}%40@127.0.0.1:${proxy.port}`;
    const key = secret("KEY", [httpBinding(API_HOST)]);
    await using guest = await startGuest({ credentials: [key] }, { hostEnv: { HTTPS_PROXY: url, http_proxy: url } });
    for (const version of ["--http1.1", "--http2"]) expect((await guest.curl(version, api.url)).code).toBe(200);
    guest.update({ allow: ["*.test"] });
    expect((await guest.curl(api.url)).code).toBe(200);
    expect((await guest.curl("http://plain.test/a?b")).stdout).toBe("from the proxy");
    expect((await guest.curl("https://blocked.test")).code).toBe(502);
    const targets = [
      ...Array(3).fill(`CONNECT ${API_HOST}:443`),
      "GET http://plain.test/a?b",
      "CONNECT blocked.test:443",
    ];
    expect(proxy.asked).toEqual(targets.map((target) => `${target} Basic ${btoa(`me:${password}@`)}`));
    expect(api.requests[0].headers.authorization).toBe(`Bearer ${key.text}`);
    expect(JSON.stringify([guest.env, guest.records])).not.toContain(password);
  });

  test("is not a way for a wildcard to reach loopback, and NO_PROXY goes round it", async () => {
    using api = await startUpstream();
    using proxy = await startCompanyProxy(api.port);
    const hostEnv = { HTTPS_PROXY: `127.0.0.1:${proxy.port}`, NO_PROXY: ".example.test" };
    await using guest = await startGuest(
      { allow: ["*.test", `${API_HOST}:${api.port}`] },
      { hostEnv, resolve: toLoopback },
    );
    expect((await guest.curl("https://inner.test")).code).toBe(403);
    expect((await guest.curl(`${api.url}:${api.port}`)).code).toBe(200);
    expect(proxy.asked).toEqual([]);
  });
});

describe("a change of policy", () => {
  const GET = `GET / HTTP/1.1\r\nHost: ${API_HOST}\r\n\r\n`;

  test("closes a tunnel to a host that is now denied, and no other", async () => {
    using api = await startUpstream();
    const allow = [API_HOST, "other.test"];
    await using guest = await startGuest({ allow }, { connectTo: [`::127.0.0.1:${api.port}`] });
    const [kept, cut] = [await guest.tls(), gather(await guest.tunnel("other.test:443"))];
    guest.update({ allow, deny: ["other.test"] });
    await cut.closed;
    kept.write(GET);
    expect(String(await once(kept, "data"))).toStartWith("HTTP/1.1 200");
  });

  test("ends a stream that an unbound secret opened", async () => {
    await using scene = await startScene((_request, response) => response.write("open\n"));
    const socket = await scene.tls();
    const reply = gather(socket);
    socket.write(GET);
    await until(() => reply.text.includes("open"));
    scene.update({ credentials: [{ ...scene.key, bindings: [] }], allow: [API_HOST] });
    await reply.closed;
    await until(() => scene.api.sockets.size === 0);
    expect(scene.refusals()).toEqual(["revoked"]);
  });

  test("holds for the next request on an open connection", async () => {
    await using scene = await startScene();
    const socket = await scene.tls();
    scene.update({ allow: [API_HOST] });
    socket.write(GET);
    await once(socket, "data");
    expect(scene.api.requests[0].headers.authorization).toBeUndefined();
    scene.update({});
    expect(await converse(socket, GET.replace("\r\n\r\n", "\r\nConnection: close\r\n\r\n"))).toContain("HTTP/1.1 403 ");
  });
});
