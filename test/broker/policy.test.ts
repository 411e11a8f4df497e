import { describe, expect, test } from "bun:test";
import fc from "fast-check";
import { classifyAddress } from "../../src/base/net/address.ts";
import { parseHostPattern, parseTarget, readHostPattern } from "../../src/base/net/host.ts";
import { judgeTarget } from "../../src/base/net/network.ts";
import { matchesPath } from "../../src/base/net/path-rule.ts";
import { companyProxyFor, findRedirect, parseConnectTo } from "../../src/base/net/route.ts";
import { httpBinding } from "../../src/protocols/http/binding.ts";
import { describeBinding } from "../../src/protocols/kinds.ts";

const SEEDED = { seed: 7, numRuns: 500 };
const words = (text) => text.trim().split(/\s+/);

describe("hosts", () => {
  test.each([
    ["API.Example.com.", "api.example.com"],
    ["https://api.example.com/", "api.example.com"],
    ["HTTP://*.example.com:080", "http://*.example.com:80"],
    ["bücher.example", "xn--bcher-kva.example"],
    ["0x7f.1:8443", "127.0.0.1:8443"],
    ["2130706433", "127.0.0.1"],
    ["[0:0::0001]:443", "[::1]:443"],
  ])("%s is stored as %s", (written, stored) => expect(parseHostPattern(written)).toBe(stored));

  test.each([
    "",
    ...words("* *. a.*.com *a.com *.1.2.3.4 a..com a.com:0 a.com:65536 a.com/v1 me@a.com ftp://a.com ::1 a%2eb -a.com"),
  ])("%j is refused", (text) => expect(() => parseHostPattern(text)).toThrow("a host must be"));

  test("whatever is accepted is stored in a form that reads back the same", () => {
    const text = fc
      .array(fc.constantFrom(..."aZ09.:*[]-_/@ß。 \n", "*.", "http://", "::", "0x"))
      .map((list) => list.join(""));
    const property = fc.property(text, (written) => {
      const target = parseTarget(written, 443);
      if (!target) return;
      expect(parseTarget(`${target.host}:${target.port}`)).toEqual(target);
      expect(parseHostPattern(parseHostPattern(written))).toBe(parseHostPattern(written));
    });
    fc.assert(property, SEEDED);
  });
});

test.each([
  ["api.a.test:443", "bound"],
  ["api.a.test:80", "unlisted"],
  ["api.a.test:8443", "unlisted"],
  ["x.api.a.test:443", "unlisted"],
  ["x.y.b.test:80", "allowed"],
  ["b.test:443", "unlisted"],
  ["notb.test:443", "unlisted"],
  ["x.b.test:22", "unlisted"],
  ["NO.b.test.:443", "denied"],
  ["no.b.test:22", "denied"],
])("%s is %s", (target, kind) => {
  const [bound, allow, deny] = [["api.a.test"], ["*.b.test", "no.b.test:22"], ["no.b.test"]].map((list) =>
    list.map(readHostPattern),
  );
  expect(judgeTarget({ bound, allow, deny }, parseTarget(target)).kind).toBe(kind);
});

test.each([
  ["loopback", "127.0.0.1 127.255.0.9 0.0.0.0 ::1 :: ::ffff:127.0.0.1 ::ffff:7f00:1 64:ff9b::7f00:1 2002:7f00:1::"],
  ["private", "10.1.2.3 172.16.0.1 172.31.255.255 192.168.1.1 100.100.100.200 fd00:ec2::254 ::ffff:10.0.0.1"],
  ["link-local", "169.254.169.254 168.63.129.16 fe80::1%eth0 64:ff9b::a9fe:a9fe"],
  ["reserved", "224.0.0.1 255.255.255.255 198.18.0.1 192.0.0.192 ff02::1 ::127.0.0.1 2001::1 64:ff9b:1::1 nonsense"],
  ["local", "8.8.4.4 ::ffff:8.8.4.4 2600:0::0001"],
  ["public", "8.8.8.8 172.32.0.1 100.128.0.1 2606:4700::1111 ::ffff:8.8.8.8 64:ff9b::808:808"],
])("%s addresses are known as such", (kind, addresses) => {
  for (const address of words(addresses)) {
    expect([address, classifyAddress(address, ["8.8.4.4", "2600::1"])]).toEqual([address, kind]);
  }
});

describe("path rules", () => {
  test.each([
    [
      "/v1/*",
      "/v1/a /v1/ /v1/a.b /%761/a",
      "/v1 /v1/a/b /V1/a /v1/a%2Fb /v1/.. /v1/%2e%2e /v1/a%252f /v1/a\\b /v1/%zz",
    ],
    ["/v1/**", "/v1 /v1/ /v1/a/b /v1/.well-known", "/v10 /v1/../x /v1/./x /v1//x /v1/..;/x /v1/.%2E/x /v1/%c0%ae"],
    ["/repos/*/issues", "/repos/a/issues", "/repos/a/b/issues /repos/a#/issues /repos/a/issues/1"],
    ["/@scope%2f*", "/@scope%2fname /@scope%2Fname", "/@scope%2f..%2fother /@scope%2f.. /@other%2fname"],
  ])("%s", (glob, inside, outside) => {
    expect([...words(inside), ...words(outside)].filter((path) => matchesPath(glob, path))).toEqual(words(inside));
  });

  test("no path that matches leaves its folder once a server has decoded and resolved it", () => {
    const parts = fc.array(fc.constantFrom("a", "/", ".", "..", "%2e", "%2E", "%2f", "%5c", "\\", "%25", ";", "2e"), {
      maxLength: 7,
    });
    const property = fc.property(parts, (list) => {
      const path = `/open/${list.join("")}`;
      if (!matchesPath("/open/**", path)) return;
      const decoded = decodeURIComponent(path).replace(/;[^/]*/g, "");
      expect(new URL(decoded, "https://host.test").pathname).toStartWith("/open/");
    });
    fc.assert(property, { ...SEEDED, numRuns: 3000 });
  });

  test("a glob with many stars does not backtrack", () => {
    expect(matchesPath(`/${"**a".repeat(40)}b`, `/${"a".repeat(20_000)}`)).toBe(false);
  });
});

describe("bindings", () => {
  test("defaults are filled in, and only what differs from them is described", () => {
    expect(httpBinding("A.test:443")).toMatchObject({ host: "a.test", header: "authorization", prefix: "Bearer " });
    expect(describeBinding(httpBinding("a.test"))).toBe("a.test");
    const options = { header: "X-Key", places: ["query:key"], methods: ["get,post"], paths: ["/v1/**"], ask: true };
    expect(describeBinding(httpBinding("a.test", options))).toBe(
      "a.test (x-key: <value>; in query:key; only GET, POST; only /v1/**; asks first)",
    );
  });

  test.each([
    ["*.com", {}],
    ["a.test", { header: "Host" }],
    ["a.test", { header: "X-Key: value" }],
    ["a.test", { prefix: "a\r\nb" }],
    ["a.test", { basicUser: "a:b" }],
    ["a.test", { places: ["cookie:a"] }],
    ["a.test", { methods: ["GET /"] }],
    ["a.test", { paths: ["v1/*"] }],
  ])("%s with %j is refused", (host, options) => {
    expect(() => httpBinding(host, options)).toThrow(expect.objectContaining({ code: "ERR_INVALID_BINDING" }));
  });
});

test("--connect-to reads as curl's does", () => {
  const redirects = ["a.test:443:[::1]:8443", ":80::8080"].map(parseConnectTo);
  expect(findRedirect(redirects, parseTarget("A.test:443"))).toEqual({ host: "[::1]", port: 8443 });
  expect(findRedirect(redirects, parseTarget("b.test:80"))).toEqual({ port: 8080 });
  expect(findRedirect(redirects, parseTarget("b.test:443"))).toBeUndefined();
  for (const text of ["a.test:443", "a.test:443:b:99999", "a b:1:c:2"]) expect(() => parseConnectTo(text)).toThrow();
});

test("NO_PROXY exempts names, ports and networks, and a bad proxy is named without its password", () => {
  const env = { HTTPS_PROXY: "proxy.test:3128", no_proxy: ".corp.test, one.test:8443,10.0.0.0/8,10.0.0.0/99" };
  const direct = words("corp.test:443 a.corp.test:443 one.test:8443 10.9.9.9:443 localhost:443 [::1]:443");
  const targets = [...direct, ...words("notcorp.test:443 one.test:443 11.0.0.1:443")];
  expect(targets.filter((text) => !companyProxyFor(env, parseTarget(text), "https"))).toEqual(direct);
  const socks = () =>
    companyProxyFor({ ALL_PROXY: "socks5://me:hunter2@proxy.test" }, parseTarget("a.test:443"), "https");
  expect(socks).toThrow(/^ALL_PROXY is not an http:\/\/ or https:\/\/ URL$/);
});
