import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { redirectTarget } from "../../../src/vault/sources/hashicorp.ts";
import { canary, scratch } from "../../support/scratch.ts";
import { startOpenBao } from "./openbao.ts";
import { Resolver } from "./support.ts";

const PASSWORD = canary();
const REFERENCE = "vault:secret/data/shop#password";
let bao = undefined as never;

beforeAll(async () => {
  bao = await startOpenBao();
  await bao.put("secret/data/shop", { password: PASSWORD, user: "shop", blank: "", nothing: null });
}, 300_000);

afterAll(() => bao?.stop());

const resolver = (env = {}, options = {}) => new Resolver({ ...bao.env, ...env }, options);

/** A server that stands where Vault should, and remembers the tokens that it was sent. */
function standIn(answer, tls = undefined) {
  const tokens = [];
  const fetch = (request) => {
    tokens.push(request.headers.get("x-vault-token"));
    return answer(request);
  };
  const server = Bun.serve({ hostname: "127.0.0.1", port: 0, tls, fetch });
  return { tokens, env: { VAULT_ADDR: server.url.origin }, [Symbol.dispose]: () => void server.stop(true) };
}

const redirectTo = (origin) => (request) => Response.redirect(`${origin}${new URL(request.url).pathname}`, 307);

describe("against a real OpenBao", () => {
  test("a field is read over verified TLS, with no warning", async () => {
    const sources = resolver();
    expect(await sources.text(REFERENCE)).toBe(PASSWORD);
    expect(sources.warnings).toEqual([]);
  });

  test("a certificate from an unknown CA is refused, whatever VAULT_SKIP_VERIFY says", async () => {
    const sources = resolver({ VAULT_CACERT: undefined, VAULT_SKIP_VERIFY: "true" });
    expect(await sources.failure(REFERENCE, "ERR_SOURCE_TLS")).toContain("VAULT_CACERT");
  });

  test("a value that is not a string becomes its JSON", async () => {
    const data = '{"id":5432,"on":false,"key":{"n":[1.5,"é"]},"__proto__":"odd"}';
    await bao.call("POST", "secret/data/types", `{"data":${data}}`);
    const read = (field) => resolver().text(`vault:secret/data/types#${field}`);
    expect(await read("id")).toBe("5432");
    expect(await read("on")).toBe("false");
    expect(await read("key")).toBe('{"n":[1.5,"é"]}');
    expect(await read("__proto__")).toBe("odd");
  });

  test("a mount may hold a slash, and a path any character", async () => {
    await bao.mount("teams/shop");
    await bao.put(`teams/shop/data/a/${encodeURIComponent("b c?é%41")}`, { "x#y": "nested" });
    expect(await resolver().text("vault:teams/shop/data/a/b c?é%41#x#y")).toBe("nested");
  });

  test("VAULT_NAMESPACE selects the namespace", async () => {
    const headers = { "x-vault-namespace": "team" };
    await bao.call("POST", "sys/namespaces/team", {});
    await bao.mount("secret", headers);
    await bao.put("secret/data/shop", { password: "the team's" }, headers);
    expect(await resolver({ VAULT_NAMESPACE: "team" }).text(REFERENCE)).toBe("the team's");
  });

  test("the token comes from the variable that belongs to the address, else from ~/.vault-token", async () => {
    const { VAULT_ADDR, VAULT_TOKEN } = bao.env;
    expect(await resolver({ BAO_TOKEN: "other" }).text(REFERENCE)).toBe(PASSWORD);
    const asBao = { VAULT_ADDR: undefined, VAULT_TOKEN: "other", BAO_ADDR: VAULT_ADDR, BAO_TOKEN: VAULT_TOKEN };
    expect(await resolver(asBao).text(REFERENCE)).toBe(PASSWORD);
    const HOME = scratch();
    const saved = resolver({ HOME, VAULT_TOKEN: undefined });
    expect(await saved.failure(REFERENCE, "ERR_SOURCE_AUTH")).toContain("no Vault token");
    writeFileSync(join(HOME, ".vault-token"), `${VAULT_TOKEN}\n`);
    expect(await saved.text(REFERENCE)).toBe(PASSWORD);
  });

  test("a bad token is named as the cause, and not repeated", async () => {
    const token = canary();
    expect(await resolver({ VAULT_TOKEN: token }).failure(REFERENCE, "ERR_SOURCE_AUTH")).not.toContain(token);
    expect(await resolver({ VAULT_TOKEN: `${token}\nx` }).failure(REFERENCE, "ERR_SOURCE_CONFIG")).not.toContain(token);
  });

  test("a missing secret, a missing field and an empty field each have their own code", async () => {
    const sources = resolver();
    expect(await sources.failure("vault:secret/data/none#x", "ERR_SOURCE_NOT_FOUND")).toContain("secret/data/none");
    await sources.failure("vault:unmounted/data/shop#x", "ERR_SOURCE_NOT_FOUND");
    expect(await sources.failure("vault:secret/data/shop#toString", "ERR_SOURCE_NO_FIELD")).not.toContain(PASSWORD);
    await sources.failure("vault:secret/data/shop#blank", "ERR_SOURCE_EMPTY");
    await sources.failure("vault:secret/data/shop#nothing", "ERR_SOURCE_EMPTY");
  });

  test("a rotation is seen at once, and a deleted or destroyed version gives no older one", async () => {
    const sources = resolver();
    const reference = "vault:secret/data/rotating#key";
    for (const key of ["first", "second"]) {
      await bao.put("secret/data/rotating", { key });
      expect(await sources.text(reference)).toBe(key);
    }
    await bao.call("DELETE", "secret/data/rotating");
    expect(await sources.failure(reference, "ERR_SOURCE_DELETED")).toContain("undelete");
    await bao.call("POST", "secret/destroy/rotating", { versions: [2] });
    expect(await sources.failure(reference, "ERR_SOURCE_DELETED")).toContain("destroyed");
  });

  test("fields resolved together cost one request, and a later one costs another", async () => {
    await bao.call("POST", "sys/policies/acl/reader", { policy: 'path "secret/*" { capabilities = ["read"] }' });
    const { auth } = await bao.call("POST", "auth/token/create", { policies: ["reader"], num_uses: 1 });
    const sources = resolver({ VAULT_TOKEN: auth.client_token });
    const both = await Promise.all([sources.text(REFERENCE), sources.text("vault:secret/data/shop#user")]);
    expect(both).toEqual([PASSWORD, "shop"]);
    await sources.failure(REFERENCE, "ERR_SOURCE_AUTH");
  });

  test("a sealed server says so", async () => {
    await bao.call("POST", "sys/seal");
    await resolver().failure(REFERENCE, "ERR_SOURCE_SEALED");
    await bao.unseal();
    expect(await resolver().text(REFERENCE)).toBe(PASSWORD);
  });
});

describe("against stand-ins", () => {
  test("a standby's 307 is followed to the active node", async () => {
    using standby = standIn(redirectTo(bao.env.VAULT_ADDR), bao.tls);
    expect(await resolver(standby.env).text(REFERENCE)).toBe(PASSWORD);
  });

  test("a 307 never carries the token from HTTPS to plain HTTP", async () => {
    using plain = standIn(redirectTo(bao.env.VAULT_ADDR));
    using standby = standIn(redirectTo(plain.env.VAULT_ADDR), bao.tls);
    await resolver(standby.env).failure(REFERENCE, "ERR_SOURCE_REDIRECT");
    expect(plain.tokens).toEqual([]);
    await resolver(plain.env).text(REFERENCE);
    expect(plain.tokens).toEqual([bao.env.VAULT_TOKEN]);
  });

  test("a redirect leaves loopback only for HTTPS, and must name a web address", () => {
    const from = new URL("http://127.0.0.1:8200/v1/x");
    expect(redirectTarget(from, "https://vault.example.com/v1/x").host).toBe("vault.example.com");
    for (const location of ["http://vault.example.com/", "http://127.0.0.1.example.com/", "file:///x", "", null]) {
      expect(() => redirectTarget(from, location)).toThrow("the token was not sent");
    }
  });

  test("a long number keeps every digit that the server sent", async () => {
    using server = standIn(() => new Response('{"data":{"data":{"password":12345678901234567890},"metadata":{}}}'));
    expect(await resolver(server.env).text(REFERENCE)).toBe("12345678901234567890");
  });

  test("a redirect loop ends", async () => {
    using loop = standIn(redirectTo(""));
    await resolver(loop.env).failure(REFERENCE, "ERR_SOURCE_REDIRECT");
    expect(loop.tokens).toHaveLength(4);
  });

  test("a server that stalls, before its reply or within it, is given up on", async () => {
    const stalled = () => new ReadableStream({ start: (controller) => controller.enqueue("{") });
    for (const answer of [() => new Promise(() => {}), () => new Response(stalled())]) {
      using server = standIn(answer);
      await resolver(server.env, { timeoutMs: 200 }).failure(REFERENCE, "ERR_SOURCE_TIMEOUT");
    }
  });

  test("a reply is bounded after it is decompressed", async () => {
    const body = Bun.gzipSync(new Uint8Array(17 * 1024 * 1024));
    using server = standIn(() => new Response(body, { headers: { "content-encoding": "gzip" } }));
    await resolver(server.env).failure(REFERENCE, "ERR_SOURCE_TOO_LARGE");
  });

  test.each([
    [200, "<html>TOKEN</html>"],
    [200, "null"],
    [200, '{"data":{"password":"TOKEN"}}'],
    [200, '{"data":{"data":"TOKEN","metadata":{}}}'],
    [500, '{"errors":["TOKEN"]}'],
    [503, "no healthy upstream for TOKEN"],
  ])("an odd reply fails closed and is not repeated: %d %s", async (status, body) => {
    const token = bao.env.VAULT_TOKEN;
    using server = standIn(() => new Response(body.replace("TOKEN", token), { status }));
    expect(await resolver(server.env).failure(REFERENCE, "ERR_SOURCE_UNAVAILABLE")).not.toContain(token);
  });

  test("a missing or malformed address is refused, with no default", async () => {
    for (const VAULT_ADDR of [undefined, "", "localhost:8200", "file:///etc"]) {
      expect(await resolver({ VAULT_ADDR }).failure(REFERENCE, "ERR_SOURCE_CONFIG")).toContain("VAULT_ADDR");
    }
  });
});
