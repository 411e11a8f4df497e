import { randomBytes } from "node:crypto";
import { makeStandIn, makeStandIns } from "../../../src/base/values/stand-in/stand-in.ts";
import { tool } from "../../support/scratch.ts";

const kept = new Map();
const cache = { get: (id) => kept.get(id), set: (id, bytes) => void kept.set(id, bytes) };

export const random = (bytes, encoding) => randomBytes(bytes).toString(encoding);
export const letters = (length) =>
  random(length * 2, "base64")
    .replace(/\W/g, "")
    .slice(0, length);

export function standIn(value, seed = "project/KEY") {
  return Buffer.from(makeStandIn({ value: Buffer.from(value), seed }, cache)).toString();
}

export function standIns(values) {
  const requests = Object.entries(values).map(([name, value]) => [name, { value: Buffer.from(value), seed: name }]);
  const made = [...makeStandIns(new Map(requests), cache)];
  return Object.fromEntries(made.map(([name, bytes]) => [name, Buffer.from(bytes).toString()]));
}

/** The runs of the secret that are also in the text. */
export function survivors(secret, text, length = 8) {
  const runs = Array.from({ length: secret.length - length + 1 }, (_, at) => secret.slice(at, at + length));
  return runs.filter((run) => text.includes(run));
}

/** The program's output. Its failure fails the test. */
export function run(program, args, input = "") {
  const result = Bun.spawnSync([tool(program), ...args], { stdin: Buffer.from(input) });
  if (!result.success) throw new Error(`${program} ${args[0]} failed: ${result.stderr}`);
  return result.stdout.toString();
}
