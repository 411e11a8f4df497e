import { afterAll, beforeAll, expect, test } from "bun:test";
import { createHash } from "node:crypto";
import { connect, createServer } from "node:net";
import fc from "fast-check";
import { Refusal } from "../../src/base/net/refusal.ts";
import { Authority } from "../../src/broker/authority.ts";
import { Scrubber } from "../../src/broker/scrub/scrubber.ts";
import { KINDS } from "../../src/protocols/kinds.ts";
import { whyNotAnswered } from "../../src/protocols/postgres/login.ts";
import { MessageScrubber } from "../../src/protocols/postgres/scrub.ts";
import { parseStartup } from "../../src/protocols/postgres/startup.ts";
import { parsePostgresUrl } from "../../src/protocols/postgres/url.ts";
import { GSS_REQUEST, message, PROTOCOL_3_0, SSL_REQUEST } from "../../src/protocols/postgres/wire.ts";
import { converse, inPieces, secret, startGuest } from "../broker/harness.ts";
import { postgresTool, startPostgres } from "../support/postgres.ts";
import { canary, scratch, until } from "../support/scratch.ts";
import { listenOnLoopback, testCa } from "../support/upstream.ts";

let postgres = null;
let shop = null;
const TLS_IN_USE = "select ssl from pg_stat_ssl where pid = pg_backend_pid()";

beforeAll(async () => {
  const hba = ["host all old 127.0.0.1/32 md5", "host all clear 127.0.0.1/32 password"];
  postgres = await startPostgres({ hba, certificate: await (await testCa()).issue("db.test") });
  shop = await postgres.createDatabase("shop");
});
afterAll(() => postgres[Symbol.asyncDispose]());

const bound = (url) => secret("DATABASE_URL", KINDS.recognise("DATABASE_URL", Buffer.from(url)).bindings, url);
const named = (url, host = "db.test") => url.replace(/127.0.0.1:\d+/, host);

/** A broker for one URL. Every name leads to the test's server. */
async function startScene(url, options = {}) {
  const credential = bound(url);
  const guest = await startGuest(
    { credentials: [credential] },
    { connectTo: [`:5432:127.0.0.1:${postgres.port}`], ...options },
  );
  const inside = guest.guestValues.get("DATABASE_URL");
  return {
    ...guest,
    credential,
    async psql(sql, more = "") {
      const { stdout, stderr } = await guest.run([postgresTool("psql"), "-XAtw", inside + more, "-c", sql]);
      return (stdout + stderr).trim();
    },
    raw: (...packets) => converse(connect(Number(new URL(inside).port), "127.0.0.1"), Buffer.concat(packets)),
  };
}

async function psql(url, sql = "select 1", options = {}) {
  await using scene = await startScene(url, options);
  return await scene.psql(sql);
}

test("the guest cannot choose another user, database or protocol, and can choose settings", async () => {
  await using scene = await startScene(shop.url);
  expect(await scene.psql("show search_path", "&options=-c%20search_path%3Dmine")).toBe("mine");
  const refusals = {
    "user=postgres": "for another user",
    "dbname=postgres": "for another database",
    "replication=database": "cannot set replication",
    "options=-c%20role%3Dpostgres": "cannot set role",
    "options=--Session-Authorization%3Dpostgres": "cannot set Session_Authorization",
    "options=endpoint%3Dother": "only settings",
    "password=wrong": "not this sandbox's",
  };
  for (const [more, reason] of Object.entries(refusals))
    expect(await scene.psql("select 1", `&${more}`)).toContain(reason);
  expect(scene.records.filter(({ refused }) => !refused)).toHaveLength(1);
});

test("encryption is declined and protocol 3.2 is talked down to 3.0", async () => {
  await using scene = await startScene(shop.url);
  const startup = message("", PROTOCOL_3_0 + 2, "user", "shop", "_pq_.new", "1", "");
  const login = [
    startup,
    message("p", scene.credential.placeholder),
    message("Q", "select 'made' || 'it'"),
    message("X"),
  ];
  const reply = await scene.raw(message("", GSS_REQUEST), message("", SSL_REQUEST), ...login);
  expect(reply).toStartWith(`NN${message("v", PROTOCOL_3_0, 1, "_pq_.new")}${message("R", 3)}${message("R", 0)}S`);
  expect(reply).toContain("madeit");
  expect(reply).not.toContain("SCRAM");
});

test("a malformed start-up gets a protocol error", async () => {
  await using scene = await startScene(shop.url);
  const packets = [
    Buffer.from("GET / HTTP/1.1\r\n\r\n"),
    Buffer.alloc(8),
    message("", 2 << 16, "user", "shop", ""),
    message("", PROTOCOL_3_0, "user", Buffer.from("shop")),
    message("", PROTOCOL_3_0, ""),
    Buffer.concat([message("", SSL_REQUEST), message("", SSL_REQUEST)]),
    Buffer.concat([message("", PROTOCOL_3_0, "user", "shop", ""), message("Q", "select 1")]),
  ];
  for (const packet of packets) expect(await scene.raw(packet)).toContain("C08P01\0Munseen: ");
  expect(await scene.psql("select 1")).toBe("1");
});

test("any packet is read or refused", () => {
  const words = fc.array(fc.oneof(fc.string(), fc.constantFrom("user", "options", "role", "-c role=x", "")));
  const property = fc.property(words, (parts) => {
    try {
      expect(parseStartup(message("", PROTOCOL_3_0, ...parts, "").subarray(4)).settings.has("role")).toBe(false);
    } catch (error) {
      expect(error).toBeInstanceOf(Refusal);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("wrong credentials and a server that is down are named, with no value", async () => {
  const wrong = await psql(postgres.urlFor("shop", canary(), "shop"));
  expect(wrong).toContain("password authentication failed");
  expect(wrong).not.toContain("canary");
  expect(await psql(postgres.urlFor("shop", shop.password, "absent"))).toContain('database "absent" does not exist');
  const gone = await listenOnLoopback(createServer());
  gone.close();
  expect(await psql(named(shop.url, `127.0.0.1:${gone.port}`))).toContain(
    `127.0.0.1:${gone.port} failed (ECONNREFUSED)`,
  );
});

test("TLS is as the URL's sslmode says", async () => {
  const { file } = await testCa();
  const other = `${scratch()}/other.pem`;
  await Bun.write(other, new Authority().certificate);
  const tls = (query, host, options) => psql(`${named(shop.url, host)}?${query}`, TLS_IN_USE, options);
  const unknownCa = { upstreamCas: [] };
  expect(await tls("sslmode=disable")).toBe("f");
  expect(await tls("", "other.test", unknownCa)).toBe("t");
  expect(await tls("sslmode=require&channel_binding=require", "other.test", unknownCa)).toBe("t");
  expect(await tls("sslmode=verify-ca", "other.test")).toBe("t");
  expect(await tls("sslmode=verify-full")).toBe("t");
  expect(await tls(`sslmode=verify-full&sslrootcert=${file}`, "db.test", unknownCa)).toBe("t");
  expect(await tls("sslmode=verify-full", "other.test")).toContain("is not trusted");
  expect(await tls("sslmode=verify-ca", "db.test", unknownCa)).toContain("is not trusted");
  expect(await tls(`sslmode=require&sslrootcert=${other}`)).toContain("is not trusted");
  expect(await tls("sslmode=disable&channel_binding=require")).toContain("cannot give channel_binding");
});

test("md5 and passwords beyond ASCII log in, and a cleartext password goes only to a verified server", async () => {
  const old = await postgres.createDatabase("old", { encryption: "md5" });
  const hash = createHash("md5").update(`${old.password}old`).digest("hex");
  expect(await psql(old.url, `select '${hash}'`)).toMatch(/^unseen\w{26}$/);
  expect(await psql((await postgres.createDatabase("odd", { password: "pä\u00a0ß\u00adwörtⅨ" })).url)).toBe("1");
  expect(await psql((await postgres.createDatabase("emoji", { password: "Ⅸ🔑password" })).url)).toBe("1");
  const clear = named((await postgres.createDatabase("clear")).url);
  expect(await psql(`${clear}?sslmode=verify-full`)).toBe("1");
  expect(await psql(`${clear}?sslmode=require`)).toContain("would expose the password");
});

test("md5 is not answered across a network that could have asked for it", () => {
  const objection = (method, query, link) =>
    whyNotAnswered(method, parsePostgresUrl("K", Buffer.from(`postgres://u:p@h?${query}`)), link);
  expect(objection("md5", "", {})).toContain("require_auth=md5");
  expect(objection("md5", "require_auth=md5", {})).toBeUndefined();
  expect(objection("md5", "", { verified: true })).toBeUndefined();
  expect(objection("password", "require_auth=password", { loopback: true })).toContain("expose");
  expect(objection("none", "require_auth=scram-sha-256", { verified: true })).toContain("rules out");
});

test.each([
  ["asks for the password in the clear", "", [message("R", 3)], "would expose the password"],
  ["skips its proof", "", [null, message("R", 0)], "left out or repeated a step"],
  ["gives a wrong proof", "", [null, message("R", 12, Buffer.from("v=AAAA"))], "did not prove"],
  ["has no TLS", "sslmode=require", [], "offers no TLS"],
])("a server that %s gets no password and no guest", async (_what, query, [first, last], reason) => {
  let heard = "";
  const impostor = createServer((socket) =>
    socket.on("data", (bytes) => {
      heard += bytes;
      const nonce = /n=,r=(.*)/.exec(bytes)?.[1];
      if (bytes.length === 8) socket.write("N");
      else if (bytes[0] === 0) socket.write(first ?? message("R", 10, "SCRAM-SHA-256", ""));
      else socket.write(nonce ? message("R", 11, Buffer.from(`r=${nonce}more,s=c2FsdA==,i=4096`)) : last);
    }),
  );
  using server = await listenOnLoopback(impostor);
  expect(await psql(`${named(shop.url, `127.0.0.1:${server.port}`)}?${query}`)).toContain(reason);
  expect(heard).not.toContain(shop.password);
});

test("deny cuts a connection, and the proxy is no way to the server", async () => {
  await using scene = await startScene(named(shop.url));
  await expect(scene.tunnel("db.test:5432")).rejects.toThrow("403");
  const sleeping = scene.psql("select pg_sleep(50)");
  await until(() => scene.records.some(({ status }) => status === 200));
  scene.update({ credentials: [scene.credential], deny: ["db.test"] });
  expect(await sleeping).toContain("deny list");
});

test("a server that restarts ends its connections with its own error, and is then reached again", async () => {
  await using scene = await startScene(shop.url);
  const sleeping = scene.psql("select pg_sleep(50)");
  await until(() => scene.records.length > 0);
  await postgres.stop();
  expect(await sleeping).toContain("terminating connection due to administrator command");
  await postgres.start();
  expect(await scene.psql("select 1")).toBe("1");
});

test("a password that is the role's own name is left in the rows", async () => {
  const { url } = await postgres.createDatabase("shop_dev", { password: "shop_dev" });
  expect(await psql(url, "select current_database()")).toBe("shop_dev");
});

test("messages keep their framing and lose the password, however they are cut", () => {
  const password = canary();
  const credential = bound(`postgres://u:${password}@db.test/d`);
  using scrubber = new Scrubber();
  scrubber.learn([credential]);
  const bodies = fc.array(fc.array(fc.constantFrom("", " ", "row ", password, `${password.slice(0, 9)} `)));
  const property = fc.property(bodies, fc.array(fc.nat(90)), (parts, sizes) => {
    const wire = Buffer.concat(parts.map((body) => message("D", Buffer.from(body.join(" ")))));
    const filter = new MessageScrubber(scrubber);
    const output = Buffer.concat(inPieces(wire, sizes).map((piece) => filter.push(piece)));
    const mask = credential.placeholder.slice(0, password.length);
    expect(output.toString("latin1")).toBe(wire.toString("latin1").replaceAll(password, mask));
  });
  fc.assert(property, { seed: 1 });
});
