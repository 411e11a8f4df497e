import { expect, test } from "bun:test";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { flyEntry } from "../../../src/features/deploy/fly.ts";
import { canary } from "../../support/scratch.ts";
import { readAsFly } from "./fly-model.ts";
import { deployer, variablesIn, writeProgram } from "./support.ts";

const entry = (text) => flyEntry({ key: "K", value: Buffer.from(text) });

/** A user whose `fly` records how it was called, and then runs `script`. */
async function flyUser(values, script = "") {
  const user = await deployer(values, { target: "fly", app: "shop-live" });
  const tools = join(user.base, "tools");
  const record = `echo "$PWD $*" >>${tools}/calls; cat /proc/$$/environ >${tools}/environ; cat >>${tools}/input`;
  writeProgram(tools, "flyctl", `${record}\n${script}`);
  user.env.PATH = `${tools}:${user.env.PATH}`;
  const seen = (name) => (existsSync(join(tools, name)) ? readFileSync(join(tools, name), "utf8") : "");
  return Object.assign(user, { seen });
}

test("whatever is not refused, flyctl's rules read back exactly, and so is the entry after it", () => {
  const unit = fc.constantFrom('"', '"""', "'", "#", " ", "\n", "\r", "\t", "=", "\\", "a", "é");
  const forms = new Set();
  const property = fc.property(fc.string({ unit, minLength: 1, maxLength: 8 }), (value) => {
    const { text } = entry(value);
    forms.add(text === undefined ? "refused" : text.length - value.length);
    if (text !== undefined) expect(readAsFly(`${text}NEXT=1\n`)).toEqual({ K: value, NEXT: "1" });
  });
  fc.assert(property, { seed: 1, numRuns: 20_000 });
  expect(forms.size).toBe(4);
  expect(readAsFly("K=pass#word\n")).toEqual({ K: "pass" });
});

test("ordinary values are carried, up to the longest line that flyctl reads", () => {
  const longest = "x".repeat(65535 - "K=".length);
  for (const value of [
    "pass#word",
    " padded ",
    "'quoted'",
    '{"colour":"#fff"}',
    "-----BEGIN\nabc\n-----END\n",
    longest,
  ])
    expect(readAsFly(entry(value).text)).toEqual({ K: value });
  expect(entry(`${longest}x`).refused).toContain("64 KiB");
});

test("push stages the values on stdin, apply also rolls them out, and no secret steers flyctl", async () => {
  const values = { API_KEY: `${canary()}#x`, PATH: "/nowhere", FLY_API_TOKEN: canary(), LD_PRELOAD: "/no.so" };
  const user = await flyUser(values);
  const env = { FLY_API_TOKEN: canary(), STRAY: "1" };
  await user.ok(["deploy", "doctor"], { env });
  await user.ok(["deploy", "push"], { env });
  expect(readAsFly(user.seen("input"))).toEqual(values);
  expect(variablesIn(user.seen("environ"))).toEqual({
    PATH: expect.stringContaining("/tools:"),
    HOME: user.home,
    FLY_API_TOKEN: env.FLY_API_TOKEN,
  });
  await user.ok(["deploy", "apply"], { env });
  const calls = ["list", "import --stage", "import --stage", "deploy"];
  expect(user.seen("calls")).toBe(calls.map((call) => `/ secrets ${call} --app shop-live\n`).join(""));
});

test("a failed import rolls nothing out, and its message shows neither a value nor the login", async () => {
  const user = await flyUser({ API_KEY: canary() }, 'cat "${0%/*}/input" >&2; echo "$FLY_API_TOKEN." >&2; exit 3');
  const { status, stderr } = await user.run(["deploy", "apply"], { env: { FLY_API_TOKEN: canary() } });
  expect(status).toBe(1);
  expect(stderr).toContain("(status 3):\n  API_KEY=[REDACTED:API_KEY]\n  [REDACTED:FLY_API_TOKEN].");
  expect(user.seen("calls")).not.toContain("secrets deploy");
});

test("values that Fly cannot carry are all named, and flyctl never starts", async () => {
  const user = await flyUser({ FINE: canary(), BINARY: Buffer.from([0xff]), WINDOWS: "one\r\ntwo" });
  const { error } = await user.json(["deploy", "push"]);
  expect(error.message).toMatch(/^Fly app shop-live cannot carry BINARY \(.*\), WINDOWS \(.*\); nothing was sent$/);
  expect(user.seen("calls")).toBe("");
});
