/** What mounts cannot enforce by themselves, and so has to be noticed. */
import { isWithinAny } from "../base/file-rules.ts";
import { inspect, list } from "../os/files.ts";
import { type Findings, search } from "./view/search.ts";
import type { View } from "./view/view.ts";

const INTERVAL_MS = 100;
/** A larger project is searched again only after a run long enough for that not to be felt. */
const QUICK_SEARCH_FOLDERS = 1000;
const LONG_RUN_MS = 1000;

/** The kernel drops a mount when the file under it is replaced from outside, as many editors do when they save. */
export function watchMounts(view: View, warn: (message: string) => void, stop: () => void): Disposable {
  const remember = (paths: readonly { path: string }[]) => new Map(paths.map(({ path }) => [path, identity(path)]));
  const hidden = remember(view.hidden.filter(({ watched }) => watched));
  const guards = remember(view.guards);
  const timer = setInterval(() => {
    const replaced = [...hidden].find(([path, before]) => ![before, undefined].includes(identity(path)));
    if (!replaced) return;
    clearInterval(timer);
    stop();
    warn(`the sandbox was stopped: ${replaced[0]} was replaced from outside, which unmasked it; start it again`);
  }, INTERVAL_MS).unref();
  return {
    [Symbol.dispose]() {
      clearInterval(timer);
      const lost = [...guards].filter(([path, before]) => identity(path) !== before);
      for (const [path] of lost) warn(`${path} was replaced from outside, so the command could write it; look it over`);
    },
  };
}

/** A guest can make new folders, and no guard reaches into those. Once disposed, this names what it put there. */
export function watchForRunnables(view: View, warn: (message: string) => void): Disposable {
  const started = performance.now();
  const runnables = ({ runsLater, workTrees }: Findings) => [...runsLater, ...workTrees.map((path) => `${path}/.git`)];
  return {
    [Symbol.dispose]() {
      if (view.writable.length === 0) return;
      if (view.found.folderCount > QUICK_SEARCH_FOLDERS && performance.now() - started < LONG_RUN_MS) return;
      const known = new Set([...runnables(view.found), ...view.guards.map(({ path }) => path)]);
      const added = runnables(search(view.scope)).filter(
        (path) => !known.has(path) && isWithinAny(path, view.writable),
      );
      const [first, ...more] = added.filter((path) => !inspect(path)?.isDirectory() || list(path).length > 0);
      if (first === undefined) return;
      const names = `${JSON.stringify(first)}${more.length > 0 ? ` (and ${more.length} more)` : ""}`;
      warn(`${names} appeared while the command ran, and tools outside the sandbox act on it; look it over`);
    },
  };
}

/** An inode's number alone is soon used again. */
function identity(path: string): string | undefined {
  const stats = inspect(path);
  return stats && `${stats.ino} ${stats.birthtimeMs}`;
}
