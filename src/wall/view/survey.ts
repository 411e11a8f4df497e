/** Finds what has to be shown besides the user's grants, and what in all of it has to be hidden. */
import { basename } from "node:path";
import { hideRules, isEnvFile, isWithin, isWithinAny, outermost } from "../../base/file-rules.ts";
import { type SymbolicLink, trace } from "../../os/files.ts";
import type { WallSpec } from "../types.ts";
import type { Grants } from "./grants.ts";
import { type Findings, type SearchScope, search } from "./search.ts";
import { hostSockets, installation, systemCredentials, systemFolders } from "./system.ts";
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
