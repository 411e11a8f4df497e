import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { importsOf, reachableFrom, sources } from "../support/imports.ts";
import { ROOT, scratch } from "../support/scratch.ts";

/** From the top floor down, as in docs/architecture.md. */
const FLOORS = [
  ["cli", "mcp", "server"],
  ["launch", "deploy"],
  ["broker"],
  ["wall"],
  ["vault"],
  ["sources"],
  ["runner"],
  ["store"],
  ["crypto", "redact", "policy", "formats"],
  ["errors.ts", "limits.ts"],
];
const DECRYPTION = ["crypto/aead.ts", "crypto/key-wrap.ts", "vault/unlock.ts", "sources/sources.ts"];

const roomOf = (path) => path.split("/")[0];
const floorOf = (path) => FLOORS.findIndex((rooms) => rooms.includes(roomOf(path)));
const filesIn = (...rooms) => [...sources.keys()].filter((path) => rooms.includes(roomOf(path)));
const edges = (files, options) => files.flatMap((from) => importsOf(from, options).map((to) => ({ from, to })));
const matching = (files, pattern) => files.filter((path) => pattern.test(sources.get(path)));
const everything = [...sources.keys()];

test("every file is in a room, and imports point down, never up", () => {
  expect(everything.filter((path) => floorOf(path) < 0)).toEqual([]);
  const internal = edges(everything, { types: true }).filter(({ to }) => sources.has(to));
  expect(internal).toContainEqual({ from: "launch/run.ts", to: "runner/local.ts" });
  expect(internal.filter(({ from, to }) => floorOf(to) < floorOf(from))).toEqual([]);
});

test("the broker and the wall cannot open the vault, and the wall knows nothing of the broker", () => {
  const forbidden = ({ to }) => ["vault", "store", "sources"].includes(roomOf(to));
  expect(edges(filesIn("broker", "wall"), { types: true }).filter(forbidden)).toEqual([]);
});

test("only runner/ can start a process", () => {
  const starts =
    /child_process|node:cluster|Bun\.spawn|Bun\.\$|Bun\.openInEditor|from "bun"|process\.execve|"(posix_spawnp?|exec[lv]p?e?|v?fork|system|popen)"/;
  expect(matching(filesIn("runner"), starts)).not.toEqual([]);
  expect(matching(everything, starts).filter((path) => roomOf(path) !== "runner")).toEqual([]);
});

test("no surface starts a command, a wall or a broker by itself", () => {
  const beneath = ["runner/spawn.ts", "runner/local.ts", "wall/wall.ts", "broker/broker.ts", "vault/contents.ts"];
  expect(edges(filesIn("cli", "mcp", "server")).filter(({ to }) => beneath.includes(to))).toEqual([]);
});

test("the pure rooms do no I/O", () => {
  const io =
    /"node:(fs|http|https|http2|tls|dns|dgram|tty)|"bun:|\bfetch\(|Bun\.(file|write|connect|listen)|process\.(env|std)/;
  expect(matching(filesIn("vault"), io)).not.toEqual([]);
  expect(matching(filesIn("crypto", "redact", "policy", "formats"), io)).toEqual([]);
});

test("only store/ speaks SQL, and it can name no key and no value", () => {
  expect(
    matching(everything, /"bun:sqlite"|\b(SELECT .* FROM|INSERT INTO)\b/).filter((path) => roomOf(path) !== "store"),
  ).toEqual([]);
  const outside = edges(filesIn("store"), { types: true }).filter(
    ({ to }) => sources.has(to) && roomOf(to) !== "store",
  );
  expect([...new Set(outside.map(({ to }) => to))].sort()).toEqual(["crypto/ciphertext.ts", "errors.ts"]);
  expect(matching(everything, /\bas (Ciphertext|Mac)\b/).filter((path) => roomOf(path) !== "crypto")).toEqual([]);
});

test("the compiler refuses to hand store/ bytes that are not ciphertext", () => {
  const folder = scratch();
  const source = (path) => JSON.stringify(join(ROOT, "src", path));
  const lines = [
    `import { seal } from ${source("crypto/aead.ts")};`,
    `import type { SecretValue } from ${source("crypto/secret-value.ts")};`,
    `import type { Queries } from ${source("store/database.ts")};`,
    "declare const queries: Queries, value: SecretValue;",
    'queries.run("", [seal(value, value.expose(), "")]);',
    'queries.run("", [value.expose()]);',
    'queries.run("", [value]);',
  ];
  writeFileSync(join(folder, "attempt.ts"), lines.join("\n"));
  const compilerOptions = { typeRoots: [join(ROOT, "node_modules/@types")] };
  const config = { extends: join(ROOT, "tsconfig.json"), include: ["attempt.ts"], compilerOptions };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const output = Bun.spawnSync([join(ROOT, "node_modules/.bin/tsc"), "-p", folder]).stdout.toString();
  expect(
    [...output.matchAll(/^(?:.*\/)?(\S+?)\((\d+),\d+\): error/gm)].map(([, file, line]) => `${file}:${line}`),
  ).toEqual(["attempt.ts:6", "attempt.ts:7"]);
});

test.each([
  "cli/commands/list.ts",
  "cli/commands/status.ts",
  "cli/commands/completion.ts",
  "vault/listing.ts",
  "vault/audit-log.ts",
])("%s cannot reach decryption", (path) => {
  expect(DECRYPTION.filter((file) => reachableFrom("cli/commands/secrets.ts").has(file))).toEqual(DECRYPTION);
  expect(sources.has(path)).toBe(true);
  expect(DECRYPTION.filter((file) => reachableFrom(path).has(file))).toEqual([]);
});

test("the bundles load nothing but what is built into Bun, so no folder above them can supply code", () => {
  const bundles = [...new Bun.Glob("dist/**/*.js").scanSync({ cwd: ROOT, absolute: true })];
  const scanner = new Bun.Transpiler({ loader: "js" });
  const loaded = new Set(bundles.flatMap((path) => scanner.scanImports(readFileSync(path)).map((each) => each.path)));
  expect([...loaded]).toContain("bun:sqlite");
  expect([...loaded].filter((name) => !isBuiltin(name) && !/^(bun|bun:\w+|\.\/[\w-]+\.js)$/.test(name))).toEqual([]);
});
