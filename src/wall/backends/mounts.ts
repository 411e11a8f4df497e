/** A view as a list of mounts, for the back ends that have a mount namespace. */
import { dirname, join } from "node:path";
import { ancestors, isWithin } from "../../base/file-rules.ts";
import type { SymbolicLink } from "../../os/files.ts";
import type { View } from "../view/view.ts";

export type Mount =
  | { readonly kind: "read" | "write"; readonly path: string; readonly source: string }
  | { readonly kind: "memory"; readonly path: string };

export interface MountPlan {
  /** Each comes after those above it. */
  readonly mounts: readonly Mount[];
  readonly links: readonly SymbolicLink[];
  /** By writable mount, the folders that must keep their names, deepest first: a mount below would move with them. */
  readonly renameLocks: ReadonlyMap<string, readonly string[]>;
  /** For each hidden path, the host path that takes its place. */
  readonly masks: ReadonlyMap<string, string>;
}

/** Not at the user's own HOME: the mounts below that would land on whatever links an earlier guest had left there. */
export const LASTING_HOME = "/run/home";
const PRIVATE_FOLDERS = ["/tmp", "/var/tmp", "/run"];

export function planMounts(view: View, masks: ReadonlyMap<string, string>): MountPlan {
  const wanted = new Map<string, Mount>();
  const bind = (kind: "read" | "write", path: string, source = path) => wanted.set(path, { kind, path, source });
  // At the same path, a later one wins.
  for (const path of view.programs) bind("read", path);
  for (const path of [...PRIVATE_FOLDERS, view.home]) wanted.set(path, { kind: "memory", path });
  for (const path of view.readable) bind("read", path);
  for (const path of view.writable) bind("write", path);
  if (view.lastingHome) bind("write", LASTING_HOME, view.lastingHome);
  if (view.agent) bind("write", join(view.home, view.agent.folder), view.agent.source);
  for (const { path } of view.guards) bind("read", path);
  for (const [path, mask] of masks) bind("read", path, mask);

  const mounts = new Map<string, Mount>();
  const above = (path: string) => mounts.get(ancestors(path).find((folder) => mounts.has(folder)) ?? "");
  const renameLocks = new Map<string, Set<string>>();
  for (const mount of [...wanted.values()].sort((first, second) => first.path.length - second.path.length)) {
    const parent = above(mount.path);
    if (parent && masks.has(parent.path)) continue;
    if (parent?.kind === mount.kind && isPlain(parent) && isPlain(mount)) continue;
    // A mask is needed only where the host's file would show.
    if (masks.has(mount.path) && !view.readable.includes(mount.path) && !view.writable.includes(mount.path)) {
      if (!parent || !isPlain(parent)) continue;
    }
    mounts.set(mount.path, mount);
    if (parent?.kind !== "write" || !isPlain(parent)) continue;
    const between = ancestors(mount.path).filter((folder) => isWithin(dirname(folder), parent.path));
    renameLocks.set(parent.path, new Set([...(renameLocks.get(parent.path) ?? []), ...between]));
  }

  const links = new Map(view.links.map((link) => [link.path, link]));
  const isFree = (path: string) => !mounts.has(path) && (above(path)?.kind ?? "memory") === "memory";
  const deepestFirst = (folders: Set<string>) => [...folders].sort((first, second) => second.length - first.length);
  return {
    masks,
    mounts: [...mounts.values()],
    links: [...links.values()].filter(({ path }) => isFree(path)),
    renameLocks: new Map(
      [...renameLocks].filter(([, set]) => set.size > 0).map(([path, set]) => [path, deepestFirst(set)]),
    ),
  };
}

/** Whether the mount shows the host's own file at that path. */
function isPlain(mount: Mount): boolean {
  return mount.kind !== "memory" && mount.source === mount.path;
}
