/**
 * Measures the classifier on labelled variables: `sh bin/bun bench/classifier.ts FOLDER`. Each *.tsv file in the folder
 * has lines of LABEL, NAME and VALUE, where `\n` in a value is a line break. No value is printed.
 */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type Classification, classify } from "../src/base/values/classify.ts";
import { table } from "./support/table.ts";

const LABELS = ["setting", "credential", "unclear"];

interface Row extends Classification {
  readonly file: string;
  readonly label: string;
  readonly name: string;
}

function fail(message: string, hint: string): never {
  console.error(`error: ${message}\nhint: ${hint}`);
  process.exit(2);
}

function rowsOf(folder: string, file: string): Row[] {
  const lines = readFileSync(join(folder, file), "utf8").split(/\r?\n/);
  return lines.flatMap((line, index) => {
    if (line === "") return [];
    const [label = "", name, ...value] = line.split("\t");
    if (!LABELS.includes(label) || !name) {
      fail(`${file} line ${index + 1} is not LABEL, NAME and VALUE with tabs between`, `labels: ${LABELS.join(", ")}`);
    }
    return [{ file, label, name, ...classify(name, value.join("\t").replaceAll("\\n", "\n")) }];
  });
}

function summary(label: string, rows: readonly Row[]): string[] {
  const labelled = rows.filter((row) => row.label === label);
  const plain = labelled.filter(({ kind }) => kind === "plain").length;
  const share = labelled.length === 0 ? "" : `${((100 * plain) / labelled.length).toFixed(1)}%`;
  return [label, `${labelled.length}`, `${plain}`, share];
}

const folder = process.argv[2] ?? fail("no folder was given", "run sh bin/bun bench/classifier.ts FOLDER");
const files = readdirSync(folder).filter((file) => file.endsWith(".tsv"));
if (files.length === 0) fail(`${folder} has no .tsv file`, "see docs/classification.md for the format");

const rows = files.sort().flatMap((file) => rowsOf(folder, file));
const misses = rows.filter(({ label, kind }) => label === (kind === "plain" ? "credential" : "setting"));
const summaries = LABELS.map((label) => summary(label, rows));
console.log(`${rows.length} variables in ${files.length} files\n`);
console.log(table(["Label", "Variables", "Plain", "Share plain"], summaries).join("\n"));
for (const { file, label, name, kind, reason } of misses)
  console.log(`${label} kept ${kind}: ${name} in ${file} (${reason})`);
