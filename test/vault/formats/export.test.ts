import { expect, test } from "bun:test";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import dotenv from "dotenv";
import fc from "fast-check";
import { EXPORT_FORMATS, formatExport } from "../../../src/vault/formats/export-file.ts";
import { finish } from "../../support/cli.ts";
import { canary, scratch, tool } from "../../support/scratch.ts";
import { attempt, awkwardText, refusal, SEEDED, values } from "./support.ts";

const entry = (key, value) => ({ key, value: Buffer.from(value) });
const asObject = (entries) => Object.fromEntries(entries.map(({ key, value }) => [key, value.toString()]));

const EVERYDAY = [
  "",
  "plain",
  "two words",
  "it's",
  'say "hi"',
  "a#b",
  "pa$$ ${HOME}",
  "D:\\new\\",
  " é🔑 ",
  '{"a":"b\\n"}',
];
const MULTILINE = ["-----BEGIN X-----\nAA==\n-----END X-----\n", "one\r\ntwo"];

/** Thousands of awkward values, less those that the format refuses. */
function accepted(format, count) {
  const samples = [...EVERYDAY, ...MULTILINE, ...fc.sample(awkwardText, { ...SEEDED, numRuns: count })];
  const all = samples.map((text, index) => entry(`K${index}`, text));
  const kept = all.filter((one) => attempt(() => formatExport(format, [one])).result);
  expect(kept.slice(0, EVERYDAY.length)).toEqual(all.slice(0, EVERYDAY.length));
  return { all, kept };
}

function fileOf(content) {
  const path = join(scratch(), "exported");
  writeFileSync(path, content);
  return path;
}

test("dotenv output reads back exactly, in npm's dotenv and in import", () => {
  const { all, kept } = accepted("dotenv", 20_000);
  expect(kept.length / all.length).toBeGreaterThan(0.85);
  const output = Buffer.from(formatExport("dotenv", kept));
  expect(dotenv.parse(output)).toEqual(asObject(kept));
  expect(dotenv.parse(output, { fast: true })).toEqual(asObject(kept));
  expect(values(output)).toEqual(asObject(kept));
  expect(Object.values(asObject(kept))).toEqual(expect.arrayContaining(MULTILINE));
});

test("JSON output holds any text, for JSON.parse and for import", () => {
  const entries = [...accepted("json", 2000).all, entry("__proto__", "a\0b")];
  const output = Buffer.from(formatExport("json", entries));
  expect(Object.entries(JSON.parse(output))).toEqual(Object.entries(asObject(entries)));
  expect(Object.entries(values(output))).toEqual(Object.entries(asObject(entries)));
  expect(JSON.parse(Buffer.from(formatExport("json", [])))).toEqual({});
});

test.each(["sh", "bash"])("shell output gives %s every byte but NUL, and runs nothing", (shell) => {
  const marker = join(scratch(), "ran");
  const everyByte = Uint8Array.from({ length: 255 }, (_, index) => index + 1);
  const entries = [...accepted("shell", 500).all, entry("BYTES", everyByte), entry("TRAP", `'; touch ${marker}; '`)];
  const file = fileOf(formatExport("shell", entries));
  const { stdout } = Bun.spawnSync([tool(shell), "-c", '. "$0" && env -0', file], { env: { PATH: process.env.PATH } });
  const seen = stdout.toString("latin1").split("\0");
  expect(seen).toEqual(expect.arrayContaining(entries.map(({ key, value }) => `${key}=${value.toString("latin1")}`)));
  expect(existsSync(marker)).toBe(false);
});

/** The environment that the real Docker client asks a mock engine for. */
async function dockerEnvironment(content) {
  let environment: unknown;
  await using engine = Bun.serve({
    hostname: "127.0.0.1",
    port: 0,
    async fetch(request) {
      if (request.method !== "POST") return new Response("OK", { headers: { "api-version": "1.44", ostype: "linux" } });
      environment = (await request.json()).Env;
      return Response.json({ Id: "0", Warnings: [] }, { status: 201 });
    },
  });
  const argv = [
    tool("docker"),
    "--host",
    `tcp://127.0.0.1:${engine.port}`,
    "create",
    "--env-file",
    fileOf(content),
    "image",
  ];
  await finish(Bun.spawn(argv, { env: { HOME: scratch() }, stderr: "pipe" }));
  return environment;
}

test("docker output reaches the engine exactly, up to the longest line that the client reads", async () => {
  const longest = "x".repeat(64 * 1024 - "L=\n".length);
  const entries = [...accepted("docker", 2000).kept, entry("a.b-c", "1"), entry("L", longest)];
  const expected = entries.map(({ key, value }) => `${key}=${value}`);
  expect((await dockerEnvironment(formatExport("docker", entries))).toSorted()).toEqual(expected.toSorted());

  expect(await dockerEnvironment(`L=${longest}x\n`)).toBeUndefined();
  expect(refusal(() => formatExport("docker", [entry("L", `${longest}x`)]))).toContain("64 KiB");
});

test.each([
  ["dotenv", { BINARY: [0xff], NUL: "\0", QUOTES: "'\"`#", ["__proto__"]: "" }],
  ["json", { BINARY: [0xff], HALF: [0xc3] }],
  ["shell", { NUL: "\0", "a.b": "", UID: "", RANDOM: "" }],
  ["docker", { BINARY: [0xff], NUL: "\0", LINES: "\n", RETURN: "\r" }],
])("%s names every key that it cannot hold, and no value", (format, tails) => {
  const secret = Buffer.from(canary());
  const unfit = Object.entries(tails).map(([key, tail]) => entry(key, Buffer.concat([secret, Buffer.from(tail)])));
  const said = refusal(() => formatExport(format, [entry("FINE", "1"), ...unfit]));
  for (const { key } of unfit) expect(said).toContain(`${key} (`);
  expect(said).not.toContain("FINE");
  expect(said).not.toContain(secret.toString());
});

test.each(EXPORT_FORMATS)("a forged name cannot add a line to %s output", (format) => {
  expect(refusal(() => formatExport(format, [entry("A=1\nB", "2")]))).toContain("invalid name");
});
