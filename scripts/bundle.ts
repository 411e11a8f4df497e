/** What the build of dist/ and the build of a standalone binary have in common. */
import { join } from "node:path";

export const ROOT = join(import.meta.dir, "..");

/** The programs that Unseen consists of. `installation().program(NAME)` gives the command that starts one. */
export const ENTRIES = {
  unseen: "src/cli/main.ts",
  supervisor: "src/wall/supervisor/main.ts",
  daemon: "src/cli/daemon.ts",
};

/** Code that runs only at the start never repays its compilation, so the JIT holds back for a moment. */
const LATE_JIT = "Bun.unsafe.setJITPolicy(16); setTimeout(() => Bun.unsafe.setJITPolicy(1), 150).unref();";

/** Commander loads it at every start, for subcommands that are programs of their own. We have none. */
const withoutChildProcess: Bun.BunPlugin = {
  name: "commander without node:child_process",
  setup(build) {
    build.onResolve({ filter: /^node:child_process$/ }, ({ path, importer }) =>
      importer.includes("/node_modules/commander/") ? { path, namespace: "empty" } : undefined,
    );
    build.onLoad({ filter: /./, namespace: "empty" }, () => ({ contents: "" }));
  },
};

/** With bytecode, for a quick start. */
export function bundleOptions(): Omit<Bun.BuildConfig, "entrypoints"> {
  return {
    target: "bun",
    format: "cjs",
    bytecode: true,
    metafile: true,
    minify: { whitespace: true, syntax: true },
    banner: LATE_JIT,
    plugins: [withoutChildProcess],
  };
}
