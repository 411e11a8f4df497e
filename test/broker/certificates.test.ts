import { expect, test } from "bun:test";
import { join } from "node:path";
import fc from "fast-check";
import { Refusal } from "../../src/base/net/refusal.ts";
import { Authority } from "../../src/broker/authority.ts";
import { serverNames } from "../../src/broker/listen/client-hello.ts";
import { finish } from "../support/cli.ts";
import { scratch, tool } from "../support/scratch.ts";

test.each([
  ["api.example.test", "-verify_hostname", "api.example.test"],
  [`${"a".repeat(60)}.example.test`, "-verify_hostname", `${"a".repeat(60)}.example.test`],
  ["127.0.0.1", "-verify_ip", "127.0.0.1"],
  ["[::1]", "-verify_ip", "::1"],
])("the certificate for %s passes a strict verifier, under its own run's CA alone", async (host, flag, name) => {
  const [authority, folder] = [new Authority(), scratch()];
  await Bun.write(join(folder, "leaf"), authority.issue(host).cert);
  const verify = async ({ certificate }) => {
    await Bun.write(join(folder, "ca"), certificate);
    const argv = [
      tool("openssl"),
      "verify",
      "-x509_strict",
      "-purpose",
      "sslserver",
      flag,
      name,
      "-CAfile",
      "ca",
      "leaf",
    ];
    return (await finish(Bun.spawn(argv, { cwd: folder, stderr: "pipe" }))).stdout;
  };
  expect(await verify(authority)).toBe("leaf: OK\n");
  expect(await verify(new Authority())).toBe("");
});

const sized = (width, ...parts) => {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const length = Buffer.alloc(width);
  length.writeUIntBE(content.length, 0, width);
  return Buffer.concat([length, content]);
};
const extensions = sized(2, [0, 21], sized(2, Buffer.alloc(40)), [0, 0], sized(2, sized(2, [0], sized(2, "a.test"))));
const hello = Buffer.concat([
  Buffer.of(1),
  sized(3, Buffer.alloc(34), sized(1), sized(2, [19, 1]), sized(1, [0]), extensions),
]);
const record = (bytes) => Buffer.concat([Buffer.of(0x16, 3, 1), sized(2, bytes)]);

test("the server name is found wherever the handshake is split into records", () => {
  for (let cut = 1; cut < hello.length; cut++) {
    const records = Buffer.concat([record(hello.subarray(0, cut)), record(hello.subarray(cut))]);
    expect(serverNames(records)).toEqual(["a.test"]);
    expect(serverNames(records.subarray(0, cut))).toBeUndefined();
  }
});

test("a damaged handshake is read or refused, and never crashes the reader", () => {
  const property = fc.property(fc.nat(hello.length + 4), fc.nat(255), (at, byte) => {
    try {
      serverNames(record(hello).fill(byte, at, at + 1));
    } catch (error) {
      expect(error).toBeInstanceOf(Refusal);
    }
  });
  fc.assert(property, { seed: 7, numRuns: 2000 });
});
