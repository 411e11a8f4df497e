import { afterAll, beforeAll, expect, test } from "bun:test";
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { serverWith } from "../http/support.ts";
import { finish, PASSWORD } from "../support/cli.ts";
import { canary, ROOT, scratch, tool } from "../support/scratch.ts";
import { listenOnLoopback, startUpstream } from "../support/upstream.ts";

const PYTHON = join(import.meta.dir, ".venv/bin/python");
const key = canary();
/** A user's project, with the packed SDKs installed in it. */
const app = scratch();
const installed = join(app, "node_modules/unseen");
let api;
let dead;
let server;

async function run(...argv) {
  const env = {
    PATH: process.env.PATH,
    HOME: app,
    PYTHONPATH: join(app, "site"),
    UNSEEN_SERVE_URL: server.url,
    UNSEEN_SERVE_TOKEN: server.token,
    MASTER_PASSWORD: PASSWORD,
    API_URL: api.url,
    DEAD_URL: `http://127.0.0.1:${dead.port}`,
  };
  const { status, stdout, stderr } = await finish(Bun.spawn(argv, { cwd: app, env, stdout: "pipe", stderr: "pipe" }));
  if (status !== 0) throw new Error(`${argv.join(" ")} exited ${status}\n${stdout}${stderr}`);
  return stdout + stderr;
}

beforeAll(async () => {
  api = await startUpstream();
  dead = await listenOnLoopback(createServer((socket) => socket.on("data", () => socket.destroy())));
  server = await serverWith({ API_KEY: key }, api.flags);

  // A copy without scripts is packed, since some versions of npm would rebuild dist/ under the other tests.
  const [copy, packed] = [scratch(), scratch()];
  cpSync(join(ROOT, "sdk"), join(copy, "sdk"), { recursive: true });
  const { scripts: _, ...manifest } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  writeFileSync(join(copy, "package.json"), JSON.stringify(manifest));
  await run(tool("npm"), "pack", copy, "--offline", "--no-update-notifier", "--pack-destination", packed);
  mkdirSync(installed, { recursive: true });
  await run(tool("tar"), "xf", join(packed, readdirSync(packed)[0]), "--strip-components=1", "-C", installed);
  const offline = ["--no-index", "--no-build-isolation", "--disable-pip-version-check"];
  await run(PYTHON, "-m", "pip", "install", ...offline, "--target", "site", join(installed, "sdk/python"));
  for (const file of ["client.mjs", "client.py"]) cpSync(join(import.meta.dir, file), join(app, file));
  cpSync(join(ROOT, "examples/sdk"), app, { recursive: true });
});

afterAll(async () => {
  await server[Symbol.asyncDispose]();
  api.close();
  dead.close();
});

const snakeCase = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

test.each([
  ["Node", [tool("node"), "--test-reporter=tap", "client.mjs"], String, "# pass 4\n"],
  ["Python", [PYTHON, "client.py"], snakeCase, "Ran 4 tests"],
])("from %s, every operation of the API works through the SDK", async (_, argv, methodFor, summary) => {
  expect(await run(...argv)).toContain(summary);
  const { paths } = await server.ok("GET", "/openapi.json");
  const operations = Object.values(paths).flatMap((item) => Object.values(item).map(({ operationId }) => operationId));
  const source = readFileSync(join(app, argv.at(-1)), "utf8");
  expect(operations.filter((name) => !source.includes(`.${methodFor(name)}(`))).toEqual(["openApi"]);
});

test.each([
  ["call-api.mjs", tool("node")],
  ["call_api.py", PYTHON],
])("the example %s calls an API with a key that it never sees", async (file, program) => {
  const output = await run(program, file, "API_KEY", `${api.url}/${file}`);
  expect(api.requests.at(-1)).toMatchObject({ url: `/${file}`, headers: { authorization: `Bearer ${key}` } });
  const [, placeholder] = /The sandbox holds (\S+)/.exec(output);
  expect(output).toContain(`"authorization":"Bearer ${placeholder}"`);
  expect(output).not.toContain(key);
  expect(await server.ok("GET", "/sandboxes")).toEqual([]);
});

test("the installed SDKs have types that catch a mistake", async () => {
  const typescript =
    'import { Unseen } from "unseen/sdk";\nconst { exit_code } = await new Unseen().exec("box", "true");';
  writeFileSync(join(app, "use.mts"), `${typescript}\nexit_code.toFixed();\nexit_code.trim();\n`);
  const tsc = [join(ROOT, "node_modules/.bin/tsc"), "--noEmit", "--strict", "--module", "nodenext", "use.mts"];
  expect((await run(...tsc).catch(String)).match(/^\S+: error/gm)).toEqual(["use.mts(4,11): error"]);

  const python = 'from unseen_sdk import Unseen\nresult = Unseen().exec("box", "true")';
  writeFileSync(join(app, "use.py"), `${python}\nresult["exit_code"] + 1\nresult["exitcode"]\n`);
  const mypy = [PYTHON, "-m", "mypy", "--strict", "use.py"];
  expect((await run(...mypy).catch(String)).match(/^\S+: error/gm)).toEqual(["use.py:4: error"]);
});
