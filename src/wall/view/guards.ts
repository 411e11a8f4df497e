/** The paths in writable folders that would run later, outside the wall. */
import { basename, dirname, join } from "node:path";
import { ancestors, isWithinAny, outermost, RUNS_LATER } from "../../base/file-rules.ts";
import { inspect, trace } from "../../os/files.ts";
import type { Grants } from "./grants.ts";
import type { Guard } from "./view.ts";

/** Guarded even while they are missing, in the folders from which a user starts tools. */
export function projectGuards({ root, repository }: Grants): Guard[] {
  const tops = new Set([root, repository?.workTree ?? root]);
  const paths = [...tops].flatMap((folder) => RUNS_LATER.map((name) => join(folder, name)));
  return [...paths, ...(repository?.workTree === root ? [] : [join(root, ".git")])].map((path) => ({ path }));
}

/** Keeps the guards that are needed, each at the real path where it can be enforced. */
export function settleGuards(wanted: readonly Guard[], grants: Grants): { guards: Guard[]; warnings: string[] } {
  const { writable, namedWritable } = grants;
  const warnings = new Set<string>();
  const guards = new Map<string, Guard>();
  for (const guard of wanted) {
    if (namedWritable.includes(guard.path) && basename(guard.path) !== "unseen.toml") continue;
    const chain = [guard.path, ...ancestors(guard.path)];
    const missing = chain.findIndex((path) => inspect(path) !== undefined);
    const nearest = chain[missing] ?? "/";
    const traced = trace(nearest);
    for (const { path } of traced?.links ?? [{ path: nearest }]) {
      if (!isWithinAny(dirname(path), writable)) continue;
      warnings.add(`${path} is a symbolic link, which a guest can replace; what it leads to runs outside the sandbox`);
    }
    if (!traced) continue;
    const path = missing === 0 ? traced.real : join(traced.real, basename(chain[missing - 1] ?? ""));
    if (path === grants.root || !isWithinAny(dirname(path), writable)) continue;
    guards.set(path, missing <= 1 ? { ...guard, path } : { path });
  }
  return { guards: outermost([...guards.keys()]).flatMap((path) => guards.get(path) ?? []), warnings: [...warnings] };
}
