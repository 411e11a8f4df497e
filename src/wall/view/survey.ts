/** Finds what has to be shown besides the user's grants, and what in all of it has to be hidden. */

import { mkdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { hideRules, isEnvFile, isWithin, isWithinAny, outermost } from "../../base/file-rules.ts";
import { inspect, readRegular, replaceFile, type SymbolicLink, trace } from "../../os/files.ts";
import type { WallSpec } from "../types.ts";
import type { Copies } from "./copies.ts";
import { type Candidate, candidatesAmong, type Sorted, sortCredentialFiles } from "./credentials.ts";
import type { Grants } from "./grants.ts";
import type { Repository } from "./repositories.ts";
import { type Findings, type SearchScope, search } from "./search.ts";
import { hostSockets, installation, SYSTEM_SETTINGS, systemCredentials, systemFolders } from "./system.ts";
import { findToolchains } from "./toolchains.ts";

export interface Survey {
  readonly programs: readonly string[];
  readonly links: readonly SymbolicLink[];
  readonly environment: ReadonlyMap<string, string>;
  /** Unseen's own files. */
  readonly own: readonly string[];
  /** Every folder that is shown, in any way. */
  readonly visible: readonly string[];
  readonly hidden: readonly string[];
  /** Those of `hidden` that are there for their dotenv name alone. */
  readonly dotenv: readonly string[];
  readonly scope: SearchScope;
  readonly found: Findings;
}

export function survey(spec: WallSpec, grants: Grants): Survey {
  const { home, root, readable, writable, concealed } = grants;
  const real = (paths: readonly string[]) => paths.flatMap((path) => trace(path)?.real ?? []);
  const system = systemFolders().flatMap((path) => trace(path) ?? []);
  const toolchains = findToolchains({
    hostEnv: spec.hostEnv,
    home,
    program: spec.program,
    // HOME is emptied even where it lies in a system folder.
    system: system.map((folder) => folder.real).filter((folder) => !isWithin(home, folder)),
    untrusted: [root, ...writable],
  });
  const secretFolders = concealed.filter((path) => !isWithin(home, path));
  const shown = [...system, ...toolchains.shown.filter((tool) => !isWithinAny(tool.real, secretFolders))];
  const programs = [...new Set(shown.map((traced) => traced.real))];
  const own = real(installation().paths);
  const visible = [...programs, ...own, ...readable, ...writable];

  const rules = hideRules(spec.files.hide, { root, home });
  const scope = {
    folders: outermost([...readable, ...writable]).filter((path) => basename(path) !== ".git"),
    skipped: [...concealed, ...rules.paths, ...(isWithin(root, home) ? [] : [home])],
    patterns: rules.patterns,
    opened: grants.named.filter((path) => isEnvFile(basename(path))),
  };
  const found = search(scope);
  const sockets = hostSockets().filter((path) => isWithinAny(path, visible));
  const listed = real([...rules.paths, ...toolchains.credentials, ...systemCredentials(), ...sockets]);
  // A folder above the project needs no mask, unless the guest would see more of it than the project.
  const needsMask = (path: string) => isWithinAny(path, visible) && !isWithin(root, path);
  const always = outermost([...concealed, ...found.hidden, ...listed].filter(needsMask));
  const dotenv = [...new Set(found.dotenv)].filter((path) => needsMask(path) && !isWithinAny(path, always));
  const hidden = [...always, ...dotenv];
  const links = shown.flatMap((traced) => traced.links);
  return { programs, links, environment: toolchains.environment, own, visible, hidden, dotenv, scope, found };
}

export type Credentials = Copies & Pick<Sorted, "harmless">;

/** The credential files of one start, and what a guest reads in their place. */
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
  if (after !== before) {
    mkdirSync(dirname(record), { recursive: true, mode: 0o700 });
    replaceFile(record, after);
  }
  if (found.length === 0) return { harmless, copies: new Map(), unmatched: [] };
  const { makeCopies } = require("./copies.ts") as typeof import("./copies.ts");
  return { harmless, ...makeCopies(found, spec, scope) };
}
