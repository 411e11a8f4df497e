/** The credential files of one start: where to look for them, and what a guest reads in their place. */
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isWithinAny } from "../../base/file-rules.ts";
import { inspect, readRegular } from "../../os/files.ts";
import type { WallSpec } from "../types.ts";
import type { Copies } from "./copies.ts";
import { type Candidate, candidatesAmong, type Sorted, sortCredentialFiles } from "./credentials.ts";
import type { Grants } from "./grants.ts";
import type { Repository } from "./repositories.ts";
import type { Survey } from "./survey.ts";
import { SYSTEM_SETTINGS } from "./system.ts";

export type Credentials = Copies & Pick<Sorted, "harmless">;

export function surveyCredentials(
  spec: WallSpec,
  grants: Grants,
  seen: Survey,
  repositories: Repository[],
): Credentials {
  const record = join(spec.stateFolder, "linked-credentials", Bun.hash(grants.root).toString(16));
  const before = readRegular(record, Infinity)?.toString() ?? "[]";
  const remembered: Candidate[] = JSON.parse(before);
  const isExposed = (path: string) =>
    isWithinAny(path, seen.visible) && !isWithinAny(path, seen.hidden) && !grants.named.includes(path);
  const scope = { root: grants.root, repositories, isExposed };
  const { found, harmless } = sortCredentialFiles({
    ...scope,
    candidates: [
      ...candidatesAmong([...seen.found.candidates, ...SYSTEM_SETTINGS.filter(inspect)], spec.pointedTo),
      ...remembered,
    ],
    dotenv: seen.dotenv,
  });
  // A guest can remove a link, and with it the name by which the next start would find the file.
  const linked = found.flatMap(({ path, links }) => links.map(({ type }) => ({ path, type })));
  const entries = [...remembered.filter(({ path }) => inspect(path)), ...linked].map(({ path, type }) =>
    JSON.stringify({ path, type: { kind: type.kind, format: type.format } }),
  );
  const after = `[${[...new Set(entries)].join(",")}]`;
  if (after !== before) replaceFile(record, after);
  if (found.length === 0) return { harmless, copies: new Map(), unmatched: [] };
  const { makeCopies } = require("./copies.ts") as typeof import("./copies.ts");
  return { harmless, ...makeCopies(found, spec, scope) };
}

function replaceFile(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(`${path}.${process.pid}`, text);
  renameSync(`${path}.${process.pid}`, path);
}
