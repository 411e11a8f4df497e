import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "bun:test";
import { UNSEEN } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { examplesOf, helpPages, pages } from "./manual.ts";
import { freePort, startOutside } from "./outside.ts";
import { Reader } from "./reader.ts";
import { MEANWHILE, PROJECT, SET_UP, STAND_INS } from "./scenes.ts";

/** Every example runs but these. pages.test.ts still holds them to the real commands, flags and scripts. */
const NOT_RUN = [
  [/^npm (start|test|install -g|run (release|bench))/, "builds, installs or times this repository; see test/package"],
  [/^(sudo )?sh install\.sh/, "needs a release; see test/release"],
  [/^(secret-tool|security) /, "writes to the keychain of whoever runs it"],
  [/^docker run /, "needs an image of the reader's own"],
  [/^ssh /, "needs another machine"],
  [/git clone .*github\.com/, "needs an account at GitHub; test/broker clones from a server of its own"],
  [/^unseen approve( \w+ once)?$/, "needs a terminal, or the id of a request that waits; see test/protocols"],
  [/^unseen team (join --name|add) laptop$/, "needs two people at terminals; see test/vault/team"],
  [/^source <\(unseen completion zsh\)/, "is for zsh; see test/cli"],
];

const isRun = ({ command }) => !NOT_RUN.some(([pattern]) => pattern.test(command));
const everyPage = [...pages, ...helpPages];
const stack = new AsyncDisposableStack();
const key = canary().replace("-", "");
let outside;
let reader;
let stores = 0;

beforeAll(async () => {
  outside = await startOutside(stack);
  const { url } = await outside.postgres.createDatabase("shop");
  reader = new Reader({ ...outside.env, KEY: key, SHOP_URL: url }, STAND_INS);
  stack.defer(() => reader.run(["lock"]));
  for (const command of PROJECT) await follow({ command });
  reader.remember();
});
beforeEach(() => reader.reset());
afterEach(() => reader.tidy());
afterAll(() => stack.disposeAsync());

/** Puts this test's own servers, ports and folders in the place of the manual's. */
async function onLoopback(examples) {
  const port = await freePort();
  const needsStore = examples.some(({ command }) => command.includes("STORE"));
  const store = needsStore ? (await outside.postgres.createDatabase(`store${++stores}`)).url : "";
  reader.env.UNSEEN_SERVE_URL = `http://127.0.0.1:${port}`;
  const otherPort = await freePort();
  const moved = (command) =>
    command
      .replace(/postgres:\/\/\S+@db\.example\.com\/\w+/, store)
      .replace("'unseen_…'", "$TOKEN")
      .replace("https://mcp.example.com", outside.url)
      .replace("--listen 0.0.0.0", "--listen 127.0.0.1")
      .replace("https://broker.example.com:18889", `https://127.0.0.1:${otherPort}`)
      .replace(/unseen tenant env \S+/, '$& --dir "$PWD/guest"')
      .replace(/^unseen serve --broker/, `$& --port ${otherPort} ${outside.flags}`)
      .replace(/^unseen serve(?= &|$)/, `$& --port ${port} ${outside.flags}`)
      .replace(":18888", `:${port}`)
      .replace(/(?<=--(port|publish) )(18889|3000)/, otherPort);
  return examples.map((example) => ({ ...example, command: moved(example.command) }));
}

/** An example succeeds and reports no error. A transcript prints each of its lines, where … stands for any text. */
async function follow({ command, shows = [] }) {
  const { status, output } = await reader.type(command);
  const failed = status !== 0 || /^error: |"error": ?\{|unseen-refusal/m.test(output);
  const printed = output.replaceAll(reader.base, "/home/me").replaceAll(UNSEEN, "/usr/local/bin/unseen");
  const missing = shows.filter((line) => !patternOf(line).test(printed.replace(/ +/g, " ")));
  if (failed !== shows.some((line) => line.startsWith("error: ")) || missing.length > 0)
    throw new Error(`$ ${command}\n${printed}exited ${status}${missing.map((line) => `\nwithout: ${line}`).join("")}`);
}

function asSteps(commands = []) {
  return commands.map((command) => ({ command }));
}

function leadUpTo({ command }) {
  return asSteps(Object.entries(MEANWHILE).find(([start]) => command.startsWith(start))?.[1]);
}

function patternOf(line) {
  return new RegExp(line.trim().replace(/ +/g, " ").split("…").map(RegExp.escape).join(".*"));
}

for (const page of everyPage) {
  const examples = examplesOf(page).filter(isRun);
  if (examples.length === 0) continue;
  test(`the examples of ${page.name} work, in order`, async () => {
    reader.env.TOML = page.blocks.find(({ language }) => language === "toml")?.text;
    const steps = [...asSteps(SET_UP[page.name]), ...examples.flatMap((one) => [...leadUpTo(one), one])];
    for (const step of await onLoopback(steps)) await follow(step);
  }, 180_000);
}

test("an example that fails, or prints something else, is caught", async () => {
  await expect(follow({ command: "unseen get NO_SUCH_KEY | cat" })).rejects.toThrow("exited 1");
  await expect(follow({ command: "export A=$(unseen get NO_SUCH_KEY)" })).rejects.toThrow("error: ");
  await expect(follow({ command: "unseen get PORT", shows: ["3001"] })).rejects.toThrow("without: 3001");
});

test("a request to a host of the manual ends at this test's own server, with the real key", async () => {
  await follow({ command: "unseen sandbox --bind API_KEY:api.example.com -- curl -f https://api.example.com/me" });
  expect(outside.requests.at(-1)).toMatchObject({ host: "api.example.com", authorization: `Bearer ${key}` });
});

test("no exception or set-up outlives its example", () => {
  const commands = everyPage.flatMap(examplesOf).map(({ command }) => command);
  expect(NOT_RUN.filter(([pattern]) => !commands.some((command) => pattern.test(command)))).toEqual([]);
  expect(Object.keys(MEANWHILE).filter((start) => !commands.some((one) => one.startsWith(start)))).toEqual([]);
  expect(Object.keys(SET_UP).filter((name) => !everyPage.some((page) => page.name === name))).toEqual([]);
});
