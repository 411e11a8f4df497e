/** The redactor with no process or pipe around it. */
import { join } from "node:path";
import type { Redactor } from "../src/base/redact/redactor.ts";
import { scratch } from "../test/support/scratch.ts";
import { redactorOf, VALUES } from "./support/first-output.ts";
import { execute, quantile } from "./support/measure.ts";
import { jsonLine, lines, logLine, nearMatches, noise, secrets } from "./support/samples.ts";
import { figure, table } from "./support/table.ts";

const TEXT_BYTES = 16 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;
const ROUNDS = 5;

function throughput(redactor: Redactor, text: Buffer): string {
  const times = Array.from({ length: ROUNDS }, () => {
    const start = performance.now();
    const stream = redactor.stream();
    for (let at = 0; at < text.length; at += CHUNK_BYTES) stream.push(text.subarray(at, at + CHUNK_BYTES));
    stream.end();
    return performance.now() - start;
  });
  return figure(text.length / 1000 / quantile(times, 0.5), "MB/s");
}

function throughputTable(): string[] {
  const fifty = secrets(50);
  const texts = {
    Log: lines(logLine),
    JSON: lines(jsonLine),
    "Random bytes": noise("text", TEXT_BYTES),
    base64: lines((_, random) => random.toString("base64", 0, 57)),
    "Wrapped base64": lines((_, random) => `${random.toString("base64", 0, 57)}\n`),
    "A secret on every line": lines((index, random) => `${fifty[index % 50]} ${logLine(index, random)}`),
    "Near matches only": nearMatches(),
  };
  const redactors = [fifty, [...fifty, "x7Kq2m"], secrets(500), secrets(10_000)].map(redactorOf);
  const rows = Object.entries(texts).map(([name, block]) => {
    const text = Buffer.alloc(TEXT_BYTES, block);
    return [name, ...redactors.map((redactor) => throughput(redactor, text))];
  });
  return table(["Text, in 64 KiB chunks", "50 secrets", "50 and one of 6 bytes", "500", "10,000"], rows);
}

/** The speed must not fall with the length of the secret. */
function worstCaseTable(): string[] {
  const rows = [100, 1000, 100_000].map((length) => [
    `${figure(length)} of \`a\`, then \`b\``,
    throughput(redactorOf([`${"a".repeat(length)}b`]), Buffer.alloc(TEXT_BYTES, "a")),
  ]);
  return table(["Secret", "Text of `a` throughout"], rows);
}

/** Each case runs in new processes from a bytecode bundle, as the CLI does. */
async function firstOutputTable(): Promise<string[]> {
  const cwd = scratch();
  const entrypoints = [join(import.meta.dir, "support/first-output.ts")];
  await Bun.build({ entrypoints, outdir: cwd, target: "bun", format: "cjs", bytecode: true });
  const rows = [];
  for (const name of Object.keys(VALUES)) {
    const costs: number[][] = [];
    while (costs.length < ROUNDS) {
      costs.push(JSON.parse((await execute([process.execPath, "first-output.js", name], { cwd, env: {} })).stdout));
    }
    rows.push([
      name,
      ...["ms", "MB"].map((unit, at) =>
        figure(
          quantile(
            costs.map((cost) => cost[at]),
            0.5,
          ),
          unit,
        ),
      ),
    ]);
  }
  return table(["Cost of the first output", "Time", "Added memory"], rows);
}

export async function redactorAlone(): Promise<string[]> {
  return [...throughputTable(), "", ...worstCaseTable(), "", ...(await firstOutputTable())];
}
