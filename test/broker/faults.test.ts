import { describe, expect, test } from "bun:test";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import http2 from "node:http2";
import net from "node:net";
import { AuditWriter } from "../../src/audit/writer.ts";
import { httpBinding } from "../../src/protocols/http/binding.ts";
import { until } from "../support/scratch.ts";
import { API_HOST, listenOnLoopback } from "../support/upstream.ts";
import { converse, gather, secret, startGuest, startScene, VERSIONS } from "./harness.ts";

const HOST = `Host: ${API_HOST}\r\n`;

test.each([
  ["garbage", 400, "\x01\x02 nonsense\r\n\r\n"],
  ["two lengths", 400, `POST / HTTP/1.1\r\n${HOST}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`],
  [
    "a length and chunks",
    400,
    `POST / HTTP/1.1\r\n${HOST}Content-Length: 4\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
  ],
  [
    "another transfer coding",
    400,
    `POST / HTTP/1.1\r\n${HOST}Connection: close\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n`,
  ],
  ["a folded header", 400, `GET / HTTP/1.1\r\n${HOST}A: b\r\n c\r\n\r\n`],
  ["a bare line feed", 400, `GET / HTTP/1.1\r\n${HOST}A: b\nC: d\r\n\r\n`],
  ["a huge head", 431, `GET / HTTP/1.1\r\n${HOST}A: ${"x".repeat(70_000)}\r\n\r\n`],
])("a request with %s gets a %d, and the broker goes on", async (_, status, bytes) => {
  await using scene = await startScene();
  expect(await converse(await scene.tls(), bytes)).toStartWith(`HTTP/1.1 ${status} unseen: `);
  expect(await converse(scene.socket(), bytes)).toStartWith(`HTTP/1.1 ${status} unseen: `);
  expect(scene.api.requests).toEqual([]);
  expect(scene.records.map((record) => record.status)).toEqual([status, status]);
  expect((await scene.curl(scene.url)).code).toBe(200);
});

test("bad CONNECT targets, SOCKS commands and handshakes are refused", async () => {
  await using scene = await startScene();
  for (const target of [API_HOST, `${API_HOST}:0`, `${API_HOST}:99999`, `me@${API_HOST}:443`]) {
    expect(await converse(scene.socket(), `CONNECT ${target} HTTP/1.1\r\n\r\n`)).toStartWith("HTTP/1.1 400 ");
  }
  expect(await converse(scene.socket(), "\x05\x01\x00\x05\x03\x00\x01\0\0\0\0\0\0")).toStartWith("\x05\x00\x05\x07");
  expect(await converse(await scene.tunnel(), "\x16\x03\x01\x00\x05\x01\x00\x00\x01\x00")).toStartWith("\x15");
  expect(scene.refusals()).toEqual(Array(6).fill("bad_request"));
});

test("a guest that stalls at any step is dropped", async () => {
  await using scene = await startScene(undefined, { broker: { timeouts: { greeting: 1500, upload: 100 } } });
  const stalls = [
    [() => scene.socket(), ""],
    [() => scene.socket(), "\x05\x02"],
    [() => scene.tunnel(), "\x16\x03"],
    [() => scene.socket(), "CONNECT api"],
    [() => scene.tls(), ""],
    [() => scene.tls(), "GET / HTTP/1.1\r\nHo"],
    [() => scene.tls(), `POST / HTTP/1.1\r\n${HOST}Content-Length: 10\r\n\r\nhalf`],
  ];
  const replies = await Promise.all(stalls.map(async ([open, bytes]) => converse(await open(), bytes)));
  for (const reply of replies.slice(3)) expect(reply).toMatch(/^HTTP\/1.1 (408|504) /);
  await until(() => scene.api.sockets.size === 0);
});

test("an idle connection between requests is kept", async () => {
  await using scene = await startScene(undefined, { broker: { timeouts: { greeting: 1000 } } });
  const socket = await scene.tls();
  socket.write(`GET / HTTP/1.1\r\n${HOST}\r\n`);
  await once(socket, "data");
  await converse(scene.socket(), "CONNECT stalled");
  expect(await converse(socket, `GET / HTTP/1.1\r\n${HOST}Connection: close\r\n\r\n`)).toContain("HTTP/1.1 200 ");
});

describe.each(VERSIONS)("over %s", (_, version, upstream) => {
  test("an upstream that resets gives a 502, and one that hangs a 504", async () => {
    const handler = (request, response) => {
      if (request.url === "/reset") (request.stream?.session ?? request.socket).destroy();
      if (request.url === "/") response.end("fine");
    };
    await using scene = await startScene(handler, { upstream, broker: { timeouts: { write: 100 } } });
    expect((await scene.curl(version, `${scene.url}/reset`)).code).toBe(502);
    expect((await scene.curl(version, "-d", "x", `${scene.url}/hang`)).code).toBe(504);
    expect((await scene.curl(version, scene.url)).stdout).toBe("fine");
    scene.api.close();
    expect((await scene.curl(version, scene.url)).code).toBe(502);
  });

  test("a large body goes up whole, with a length, in chunks and after 100 Continue", async () => {
    const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");
    const handler = async (_request, response, seen) => response.end(digest(await seen.body()));
    await using scene = await startScene(handler, { upstream });
    const [body, file] = [randomBytes(6 << 20), `${scene.folder}/upload`];
    await Bun.write(file, body);
    for (const header of ["Expect:", "Transfer-Encoding: chunked", "Expect: 100-continue"]) {
      const flags = ["-H", header, "--expect100-timeout", "600", "-X", "DELETE", "--data-binary", `@${file}`];
      expect((await scene.curl(version, ...flags, scene.url)).stdout).toBe(digest(body));
    }
  });

  test("an answer that comes before the upload ends reaches the guest", async () => {
    await using scene = await startScene((_request, response) => response.writeHead(413).end("too big"), { upstream });
    await Bun.write(`${scene.folder}/upload`, Buffer.alloc(20 << 20));
    const reply = await scene.curl(version, "-H", "Expect:", "-T", `${scene.folder}/upload`, scene.url);
    expect([reply.code, reply.stdout]).toEqual([413, "too big"]);
  });

  test("requests from new connections share one upstream connection", async () => {
    await using scene = await startScene(undefined, { upstream });
    for (let count = 0; count < 3; count++) await scene.curl(version, scene.url);
    expect([scene.api.requests.length, scene.api.connections, scene.firstUses.length]).toEqual([3, 1, 1]);
  });

  test("a reader that stops holds the upstream back, and one that leaves ends it", async () => {
    const progress = { sent: 0, closed: false };
    const handler = async (_request, response) => {
      response.on("close", () => Object.assign(progress, { closed: true }));
      for (const block = Buffer.alloc(1 << 20); progress.sent < 400; progress.sent++) {
        if (!response.write(block)) await once(response, "drain");
      }
    };
    await using scene = await startScene(handler, { upstream });
    const script = `exec 3<&0; curl -s ${version} ${scene.url} | { head -c 1 >/dev/null; echo; read -r line <&3; }`;
    const reader = Bun.spawn(["sh", "-c", script], { env: scene.env, stdin: "pipe" });
    await reader.stdout.getReader().read();
    for (let before = -1; before !== progress.sent; await Bun.sleep(200)) before = progress.sent;
    expect(progress.sent).toBeLessThan(100);
    reader.stdin.end();
    await until(() => progress.closed);
  });
});

test.each([true, false])("an upload that the guest resets is not whole upstream (HTTP/2 there: %p)", async (offers) => {
  const outcomes = [];
  const handler = (request) => {
    request.on("data", () => outcomes.push("data")).on("aborted", () => outcomes.push("aborted"));
    request.on("end", () => outcomes.push("end")).on("error", () => {});
  };
  await using scene = await startScene(handler, { upstream: { http2: offers } });
  const socket = await scene.tls(undefined, { ALPNProtocols: ["h2"] });
  const session = http2.connect(scene.url, { createConnection: () => socket }).on("error", () => {});
  const stream = session.request({ ":method": "PUT" }).on("error", () => {});
  stream.write("half");
  await until(() => outcomes.length > 0);
  stream.destroy(new Error("gone"));
  await until(() => outcomes.length > 1);
  expect(outcomes[1]).toBe("aborted");
});

test.each([
  ["garbage", (text) => `${text}\r\n\r\n`],
  ["two lengths", (text) => `HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 39\r\n\r\n${text}`],
  ["a short body", (text) => `HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n${text.slice(0, -1)}`],
  ["an upgrade that nobody asked for", (text) => `HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n${text}`],
])("a reply of %s becomes a 502 that quotes none of it", async (_, reply) => {
  const key = secret("KEY", [httpBinding(`http://${API_HOST}`)]);
  using upstream = await listenOnLoopback(
    net.createServer((socket) => socket.once("data", () => socket.end(reply(key.text)))),
  );
  await using guest = await startGuest({ credentials: [key] }, { connectTo: [`::127.0.0.1:${upstream.port}`] });
  const { code, stdout } = await guest.curl("-i", `http://${API_HOST}/`);
  expect(code).toBe(502);
  expect(stdout + JSON.stringify(guest.records)).not.toContain("canary");
});

test("an upstream that never shakes hands gives a 504", async () => {
  using silent = await listenOnLoopback(net.createServer((socket) => socket.resume()));
  const broker = { connectTo: [`::127.0.0.1:${silent.port}`], timeouts: { connect: 200 } };
  await using scene = await startScene(undefined, { broker });
  expect((await scene.curl(scene.url)).code).toBe(504);
  await until(() => silent.sockets.size === 0);
});

test("a GET is sent again if a kept connection turns out dead, and a POST is not", async () => {
  const served = new WeakSet();
  const handler = ({ socket }, response) =>
    served.has(socket) ? socket.destroy() : served.add(socket) && response.end();
  await using scene = await startScene(handler);
  const codes = [];
  for (const method of ["GET", "GET", "POST"])
    codes.push((await scene.curl("--http1.1", "-X", method, scene.url)).code);
  expect(codes).toEqual([200, 200, 502]);
});

test("pipelined requests are answered in order", async () => {
  await using scene = await startScene();
  const get = (path, more = "") => `GET ${path} HTTP/1.1\r\n${HOST}${more}\r\n`;
  const reply = await converse(await scene.tls(), get("/1") + get("/2") + get("/3", "Connection: close\r\n"));
  expect(reply.match(/"url":"\/\d"/g)).toEqual(['"url":"/1"', '"url":"/2"', '"url":"/3"']);
});

test("a guest that pipelines and leaves has one request upstream, and then none", async () => {
  await using scene = await startScene((_request, response) => response.write("open\n"));
  const socket = await scene.tls();
  socket.write(`GET / HTTP/1.1\r\n${HOST}\r\n`.repeat(20));
  await once(socket, "data");
  socket.destroy();
  await until(() => scene.api.sockets.size === 0);
  expect(scene.api.requests).toHaveLength(1);
});

test.each(["http/1.1", "h2"])(
  "when a guest stops sending on an idle %s connection, the broker closes it",
  async (protocol) => {
    await using scene = await startScene();
    const socket = await scene.tls(undefined, { ALPNProtocols: [protocol], allowHalfOpen: true });
    const reply = gather(socket);
    socket.end(protocol === "h2" ? "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0" : "");
    await reply.closed;
    expect(socket.readableEnded).toBe(true);
  },
);

test("hundreds of requests at once are all answered", async () => {
  await using scene = await startScene((request, response) => response.end(`${request.url}\n`));
  // curl reads its trust store for each connection, and with the whole one a busy machine misses the greeting's deadline.
  const ca = `${scene.folder}/broker.pem`;
  await Bun.write(ca, scene.certificate);
  for (const version of ["--http1.1", "--http2"]) {
    const urls = `${scene.url}/[1-300]`;
    const { stdout } = await scene.run([
      "curl",
      "-s",
      "--cacert",
      ca,
      version,
      "--parallel",
      "--parallel-max",
      "100",
      urls,
    ]);
    expect(new Set(stdout.trim().split("\n")).size).toBe(300);
  }
});

describe("the audit log", () => {
  test("holds a first use before the value leaves, or the value stays", async () => {
    const gate = [];
    const record = () => new Promise((resolve, reject) => gate.push({ resolve, reject }));
    await using scene = await startScene(undefined, { broker: { audit: { record } } });
    const refused = scene.curl(scene.url);
    (await until(() => gate[0])).reject(new Error("disk full"));
    expect((await refused).code).toBe(503);
    const served = scene.curl(scene.url);
    await until(() => gate[1]);
    expect(scene.api.connections).toBe(0);
    gate[1].resolve();
    expect((await served).code).toBe(200);
  });

  test("stops requests while it cannot be written", async () => {
    const disk = { full: true };
    const writer = new AuditWriter(async () => {
      if (disk.full) throw new Error("disk full");
    });
    const { add, isBehind } = writer.sinkFor({});
    await using scene = await startScene(undefined, { broker: { audit: { add, isBehind } } });
    await scene.curl(scene.url);
    await until(isBehind);
    expect((await scene.curl(scene.url)).code).toBe(503);
    expect(scene.api.requests).toHaveLength(1);
    disk.full = false;
    await until(() => !isBehind());
    expect((await scene.curl(scene.url)).code).toBe(200);
  });

  test("holds no value and no query, and counts a flood of refusals", async () => {
    const scene = await startScene();
    await scene.curl(`${scene.url}/${scene.key.text}/${"x".repeat(5000)}?private`);
    const socket = scene.socket();
    const replies = gather(socket);
    socket.write("GET http://other.test/ HTTP/1.1\r\nHost: other.test\r\n\r\n".repeat(500));
    await until(() => replies.text.split("HTTP/1.1 403").length > 500);
    await scene.curl("https://third.test");
    await scene[Symbol.asyncDispose]();
    expect(scene.records[0].path).toBe(`/${scene.key.placeholder}/`.padEnd(512, "x"));
    expect(scene.records).toHaveLength(203);
    expect(scene.records.at(-2).host).toBe("third.test");
    expect(scene.records.at(-1).refused.reason).toStartWith("300 more refusals");
  });
});
