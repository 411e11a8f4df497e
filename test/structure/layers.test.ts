import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { PROTOCOLS } from "../../src/protocols/kinds.ts";
import { importsOf, reachableFrom, sources } from "../support/imports.ts";
import { ROOT, scratch } from "../support/scratch.ts";

/** From the top down, as in docs/architecture.md. */
const LAYERS = [
  ["cli", "http"],
  ["features"],
  ["kit"],
  ["launch"],
  ["broker"],
  ["wall"],
  ["protocols"],
  ["project"],
  ["audit"],
  ["vault"],
  ["os"],
  ["base"],
];
const DECRYPTION = [
  "base/crypto/aead.ts",
  "base/crypto/key-wrap.ts",
  "vault/keys/unlock.ts",
  "vault/sources/sources.ts",
];

const everything = [...sources.keys()];
const isIn = (path, ...folders) => folders.some((folder) => path.startsWith(`${folder}/`));
const layerOf = (path) => LAYERS.findIndex((folders) => isIn(path, ...folders));
const filesIn = (...folders) => everything.filter((path) => isIn(path, ...folders));
const edges = (files, options) => files.flatMap((from) => importsOf(from, options).map((to) => ({ from, to })));
const matching = (files, pattern) => files.filter((path) => pattern.test(sources.get(path)));
const outside = (folder, files) => files.filter((path) => !isIn(path, folder));
const internal = edges(everything, { types: true }).filter(({ to }) => sources.has(to));

test("every file is in a layer, and imports point down, never up", () => {
  expect(everything.filter((path) => layerOf(path) < 0)).toEqual([]);
  expect(internal).toContainEqual({ from: "launch/run.ts", to: "os/process/local.ts" });
  expect(internal.filter(({ from, to }) => layerOf(to) < layerOf(from))).toEqual([]);
});

/** The files that lie on a circle, or between two: what is left once those with no edge in or none out are gone. */
function circling(all) {
  const [starts, ends] = [new Set(all.map(({ from }) => from)), new Set(all.map(({ to }) => to))];
  const left = all.filter(({ from, to }) => ends.has(from) && starts.has(to));
  return left.length === all.length ? [...starts] : circling(left);
}

test("no files import each other in a circle, not even for types", () => {
  expect(circling(internal)).toEqual([]);
  const closed = circling([...internal, { from: "protocols/registry.ts", to: "protocols/kinds.ts" }]);
  expect(closed.sort()).toEqual(["protocols/kinds.ts", "protocols/registry.ts"]);
});

const KINDS = PROTOCOLS.map(({ kind }) => kind);
/** These know a product for another reason: as the shared store, or to tell its credentials in a file or a variable. */
const NOT_BINDINGS =
  /^(vault\/(store\/|open-store|team\/team)|base\/(values|redact)\/|wall\/credential-files\/|broker\/trust)/;

/** The lines of code that name a kind. "http" is a URL scheme and a layer too, so it counts only as a kind or a binding's. */
function namingKinds(text) {
  const others = KINDS.filter((kind) => kind !== "http").join("|");
  const naming = [
    new RegExp(`protocols/(registry|${KINDS.join("|")})\\b`),
    new RegExp(`(?<![a-z])(${others})`, "i"),
    new RegExp(`[a-z](${others.replace(/\b\w/g, (letter) => letter.toUpperCase())})`),
    /kind\b.*["'`]http["'`]|["'`]http["'`].*\bkind\b|case "http"|http(Binding|Fields|Terms)/i,
  ];
  const code = text.replace(/\/\*\*.*?\*\/|^ *\/\/[^\n]*/gms, "");
  return code.split("\n").filter((line) => naming.some((pattern) => pattern.test(line)));
}

test("no kind of binding is named outside protocols/", () => {
  const planted = [
    'if (binding.kind === "http") return;',
    'rules.grantsOf("aws");',
    "await bindPostgres(session);",
    'const method = "POSTGRES";',
    'import { claim } from "../protocols/http/claim.ts";',
  ];
  expect(namingKinds([...planted, 'if (origin.scheme === "http") draws();'].join("\n"))).toEqual(planted);
  const pages = [...new Bun.Glob("web/**/*.{ts,tsx}").scanSync(ROOT)];
  expect(pages).toContain("web/secrets/binding-dialogs.tsx");
  const texts = [
    ...outside("protocols", everything)
      .filter((path) => !NOT_BINDINGS.test(path))
      .map((path) => [path, sources.get(path)]),
    ...pages.map((path) => [path, readFileSync(join(ROOT, path), "utf8")]),
  ];
  expect(texts.flatMap(([path, text]) => namingKinds(text).map((line) => `${path}: ${line.trim()}`))).toEqual([]);
});

test("a protocol is one folder, which only the registry imports", () => {
  const folderOf = (path) => /^protocols\/(\w+)\//.exec(path)?.[1];
  expect([...new Set(everything.flatMap((path) => folderOf(path) ?? []))].sort()).toEqual(KINDS.toSorted());
  const entering = internal.filter(({ from, to }) => folderOf(to) && folderOf(to) !== folderOf(from));
  expect([...new Set(entering.map(({ from }) => from))]).toEqual(["protocols/registry.ts"]);
});

test("neither run nor the dashboard carries a protocol's wire code", () => {
  const marks = ["AWS4-HMAC-SHA256-PAYLOAD", "tls-server-end-point", "is outside the limits of"];
  const found = (file) => marks.filter((mark) => readFileSync(join(ROOT, "dist", file), "utf8").includes(mark));
  expect(["unseen.sandbox.js", "unseen.run.js", "web/app.js"].map(found)).toEqual([marks, [], []]);
});

test("no feature imports another", () => {
  const between = internal.filter(({ from, to }) => isIn(from, "features") && isIn(to, "features"));
  expect(between).not.toEqual([]);
  expect(between.filter(({ from, to }) => from.split("/")[1] !== to.split("/")[1])).toEqual([]);
});

test("an exported type's name has one meaning", () => {
  const declared = everything.flatMap((path) =>
    [...sources.get(path).matchAll(/^export (?:abstract )?(?:interface|type|class) (\w+)/gm)].map(([, name]) => ({
      name,
      path,
    })),
  );
  expect(declared).toContainEqual({ name: "Vault", path: "vault/vault.ts" });
  expect([...Map.groupBy(declared, ({ name }) => name).values()].filter((same) => same.length > 1)).toEqual([]);
});

test("neither the broker, nor the wall, nor anything that they import can open the vault", () => {
  const beneath = internal.filter(({ from }) => isIn(from, "broker", "wall", "protocols"));
  expect(beneath.filter(({ to }) => isIn(to, "project", "audit", "vault"))).toEqual([]);
});

test("a session starts in one place, which proves the trust in unseen.toml", () => {
  expect(matching(everything, /new VaultSession\(/).sort()).toEqual(["launch/session.ts", "vault/session.ts"]);
});

test("only os/ can start a process", () => {
  const starts =
    /child_process|node:cluster|Bun\.spawn|Bun\.\$|Bun\.openInEditor|from "bun"|process\.execve|"(posix_spawnp?|exec[lv]p?e?|v?fork|system|popen)"/;
  expect(matching(filesIn("os"), starts)).not.toEqual([]);
  expect(outside("os", matching(everything, starts))).toEqual([]);
});

test("only os/ calls C", () => {
  const calls = /"bun:ffi"|\bBun\.FFI\b|process\.dlopen|import (?!\{ MACOS \})[^;]*\/libc\.ts"/;
  expect(matching(filesIn("os"), calls)).toContain("os/file-lock.ts");
  expect(outside("os", matching(everything, calls))).toEqual([]);
});

test("no command, route or tool starts a process, a wall or a broker, or reads a value, by itself", () => {
  const beneath = [
    "os/process/spawn.ts",
    "os/process/local.ts",
    "wall/wall.ts",
    "broker/broker.ts",
    "vault/secrets/contents.ts",
  ];
  const surfaces = [
    ...filesIn("cli", "http", "kit"),
    ...filesIn("features").filter((path) => /(commands|actions|routes?|tools?)\.ts$/.test(path)),
  ];
  expect(beneath.filter((path) => !sources.has(path))).toEqual([]);
  expect(
    edges(surfaces.filter((path) => path !== "features/deploy/tool.ts")).filter(({ to }) => beneath.includes(to)),
  ).toEqual([]);
});

test("base/ and the readers of formats do no I/O", () => {
  const io =
    /"node:(fs|http|https|http2|tls|dns|dgram|tty)|"bun:|\bfetch\(|Bun\.(file|write|connect|listen)|process\.(env|std)/;
  expect(matching(filesIn("os"), io)).not.toEqual([]);
  expect(matching(filesIn("base", "vault/formats", "project/manifest", "kit/mcp-config"), io)).toEqual([]);
});

test("only vault/store/ speaks SQL, and it can name no key and no value", () => {
  expect(outside("vault/store", matching(everything, /"bun:sqlite"|\b(SELECT .* FROM|INSERT INTO)\b/))).toEqual([]);
  const reached = internal.filter(({ from }) => isIn(from, "vault/store")).map(({ to }) => to);
  expect([...new Set(outside("vault/store", reached))].sort()).toEqual([
    "base/crypto/ciphertext.ts",
    "base/errors.ts",
    "base/locks.ts",
  ]);
  expect(outside("base/crypto", matching(everything, /\bas (Ciphertext|Mac)\b/))).toEqual([]);
});

test("the compiler refuses to hand store/ bytes that are not ciphertext", () => {
  const folder = scratch();
  const source = (path) => JSON.stringify(join(ROOT, "src", path));
  const lines = [
    `import { seal } from ${source("base/crypto/aead.ts")};`,
    `import type { SecretValue } from ${source("base/crypto/secret-value.ts")};`,
    `import type { Queries } from ${source("vault/store/database.ts")};`,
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
  "audit/log.ts",
  "features/mcp-server/read-tools.ts",
])("%s cannot reach decryption", (path) => {
  expect(DECRYPTION.filter((file) => reachableFrom("cli/commands/secrets.ts").has(file))).toEqual(DECRYPTION);
  expect(sources.has(path)).toBe(true);
  expect(DECRYPTION.filter((file) => reachableFrom(path).has(file))).toEqual([]);
});

test("the read-only MCP tools are all in the file that cannot reach decryption", () => {
  const names = sources.get("features/mcp-server/read-tools.ts").matchAll(/registerTool\(\s*"([\w-]+)"/g);
  expect([...names].map(([, name]) => name)).toEqual([
    "status",
    "list-projects",
    "list-secrets",
    "get-current-project",
  ]);
});

test("the bundles load nothing but what is built into Bun, so no folder above them can supply code", () => {
  const bundles = [...new Bun.Glob("dist/**/*.js").scanSync({ cwd: ROOT, absolute: true })];
  const scanner = new Bun.Transpiler({ loader: "js" });
  const loaded = new Set(bundles.flatMap((path) => scanner.scanImports(readFileSync(path)).map((each) => each.path)));
  expect([...loaded]).toContain("bun:sqlite");
  expect([...loaded].filter((name) => !isBuiltin(name) && !/^(bun|bun:\w+|\.\/[\w-]+\.js)$/.test(name))).toEqual([]);
});
