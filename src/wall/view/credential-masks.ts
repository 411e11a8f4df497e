/** The credential files of one start: where to look for them, and what a guest reads in their place. */
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { isWithinAny } from "../../policy/file-rules.ts";
import type { WallSpec } from "../types.ts";
import { type Candidate, candidatesAmong, type Found, type Sorted, sortCredentialFiles } from "./credentials.ts";
import type { Grants } from "./grants.ts";
import { inspect, readRegular } from "./host-files.ts";
import type { Repository } from "./repositories.ts";
import type { Survey } from "./survey.ts";
import { SYSTEM_SETTINGS } from "./system.ts";
import type { Hidden } from "./view.ts";

/** Making an RSA key can take a second. A file whose keys would pass this number is blank. */
const MAX_PRIVATE_KEYS = 16;

export function surveyCredentials(spec: WallSpec, grants: Grants, seen: Survey, repositories: Repository[]): Sorted {
  const record = join(spec.stateFolder, "linked-credentials", Bun.hash(grants.root).toString(16));
  const before = readRegular(record, Infinity)?.toString() ?? "[]";
  const remembered: Candidate[] = JSON.parse(before);
  const sorted = sortCredentialFiles({
    root: grants.root,
    candidates: [
      ...candidatesAmong([...seen.found.candidates, ...SYSTEM_SETTINGS.filter(inspect)], spec.pointedTo),
      ...remembered,
    ],
    dotenv: seen.dotenv,
    repositories,
    isExposed: (path) =>
      isWithinAny(path, seen.visible) && !isWithinAny(path, seen.hidden) && !grants.named.includes(path),
  });
  // A guest can remove a link, and with it the name by which the next start would find the file.
  const linked = sorted.found.flatMap(({ path, links }) => links.map(({ type }) => ({ path, type })));
  const entries = [...remembered.filter(({ path }) => inspect(path)), ...linked].map(({ path, type }) =>
    JSON.stringify({ path, type: { kind: type.kind, format: type.format } }),
  );
  const after = `[${[...new Set(entries)].join(",")}]`;
  if (after !== before) replaceFile(record, after);
  return sorted;
}

function replaceFile(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(`${path}.${process.pid}`, text);
  renameSync(`${path}.${process.pid}`, path);
}

/** Gives the mask of each credential file its kind, and its copy if there is one. */
export function withCopies(masks: readonly Hidden[], found: readonly Found[], spec: WallSpec, root: string): Hidden[] {
  const files = new Map(found.map((file) => [file.path, file]));
  let keys = 0;
  return masks.map((mask) => {
    const file = files.get(mask.path);
    if (!file) return mask;
    const ownKeys = file.marked?.spans.filter(({ value }) => /^(?:-----BEGIN |LS0tLS1CRUdJTi)/.test(value)).length ?? 0;
    if (!file.marked || keys + ownKeys > MAX_PRIVATE_KEYS) return { ...mask, credential: file.kind };
    keys += ownKeys;
    const { makeCopy } =
      require("../../policy/credential-files/copy.ts") as typeof import("../../policy/credential-files/copy.ts");
    const seed = `${spec.standIns?.seed ?? root}\0${relative(root, mask.path)}`;
    const content = makeCopy({ ...file.marked, seed, cache: spec.standIns?.cache, maxBytes: mask.tracked[0]?.size });
    return { ...mask, credential: file.kind, content };
  });
}
