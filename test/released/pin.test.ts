/** Today's build keeps all that is in pin/. docs/architecture.md says how to add to it. */
import { expect, setDefaultTimeout, test } from "bun:test";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, scratch } from "../support/scratch.ts";
import { breaches, Facts, pinFile, readPin } from "./facts.ts";
import { routesOf } from "./observe/schemas.ts";
import { SURFACES } from "./surfaces.ts";

setDefaultTimeout(300_000);

test.concurrent.each(Object.keys(SURFACES))("all that pin/%s.txt holds is still there", async (surface) => {
  const pinned = readPin(surface);
  expect(pinned.subjects.size).toBeGreaterThan(0);
  expect(String(pinned)).toBe(readFileSync(pinFile(surface), "utf8"));
  expect(breaches(pinned, await SURFACES[surface](ROOT, pinned))).toEqual([]);
});

test("every pinned command has its --json result pinned, unless it prints none", () => {
  const printsNone = /^unseen (run|sandbox exec|mcp wrap|(\w+ )?help)$/;
  const [commands, results] = ["commands", "results"].map((surface) => [...readPin(surface).subjects.keys()]);
  const leaves = commands.filter((name) => !commands.some((other) => other.startsWith(`${name} `)));
  expect(leaves.filter((name) => !results.includes(name) && !printsNone.test(name))).toEqual([]);
});

test("a build that renames a method or an error code is told what went", async () => {
  const copy = scratch();
  for (const part of ["src", "sdk", "package.json"]) cpSync(join(ROOT, part), join(copy, part), { recursive: true });
  const files = readdirSync(copy, { recursive: true }).filter((path) => /\.(ts|py)$/.test(path));
  for (const path of files.map((each) => join(copy, each))) {
    writeFileSync(path, readFileSync(path, "utf8").replace(/\b(listHooks|list_hooks|ERR_SIGN_ONLY)\b/g, "$1_2"));
  }
  const told = async (surface) => breaches(readPin(surface), await SURFACES[surface](copy, readPin(surface)));
  expect(await told("sdk-typescript")).toContain("Unseen: listHooks is gone");
  expect(await told("sdk-python")).toContain("Unseen: list_hooks is gone");
  expect(await told("errors")).toContain("error: ERR_SIGN_ONLY is gone");
});

const TEXT = { type: "string" };
const object = (properties, ...required) => ({ type: "object", properties, required });
const choice = (...values) => ({ ...TEXT, enum: values });

function route(input, output) {
  const json = (schema) => ({ content: { "application/json": { schema } } });
  const post = { operationId: "make", requestBody: json(input), responses: { 200: json(output) } };
  return routesOf({ paths: { "/things": { post } }, components: { responses: { Error: json(TEXT) } } });
}

const INPUT = object({ name: TEXT, mode: choice("a", "b") }, "name");
const OUTPUT = object({ id: TEXT }, "id");
const told = (input, output) => breaches(Facts.parse(String(route(INPUT, OUTPUT))), route(input, output));

test("additions pass", () => {
  const wider = object({ name: TEXT, mode: choice("a", "b", "c"), more: object({ key: TEXT }, "key") });
  expect(told(wider, object({ id: TEXT, more: TEXT }, "id", "more"))).toEqual([]);
});

test.each([
  ["in.body.mode is gone", object({ name: TEXT }, "name"), OUTPUT],
  ['in.body.mode has lost "b", and is now "a"', object({ name: TEXT, mode: choice("a") }), OUTPUT],
  ['in.body.name has lost string, and is now "a"', object({ ...INPUT.properties, name: choice("a") }), OUTPUT],
  ["in.body.mode is now required", object(INPUT.properties, "mode"), OUTPUT],
  ["in.body.more is now required", object({ ...INPUT.properties, more: TEXT }, "more"), OUTPUT],
  ["out.id is gone", INPUT, object({})],
  ["out.id has lost always, and is now string", INPUT, object({ id: TEXT })],
  ["out.id was string, and is now number", INPUT, object({ id: { type: "number" } }, "id")],
  ["out.id was string, and is now null | string", INPUT, object({ id: { anyOf: [TEXT, { type: "null" }] } }, "id")],
])("a break is named: %s", (text, input, output) => {
  expect(told(input, output)).toEqual([`POST /things: ${text}`]);
});

test("a command that goes, or wants another argument, is named", () => {
  const pinned = Facts.parse("unseen get\n  argument 1 = required | value\nunseen lock\n");
  const present = Facts.parse("unseen get\n  argument 1 = value\n  argument 2 = required | value\n");
  expect(breaches(pinned, present)).toEqual(["unseen get: argument 2 is now required", "unseen lock is gone"]);
});
