/** Removes what a wall made on the host, whether we end in good order or are killed. */

import { chmodSync, readFileSync, rmSync, writeSync } from "node:fs";
import { join } from "node:path";
import { attempt } from "../../base/errors.ts";
import { close, pipe } from "../../os/descriptors.ts";
import { inspect, list } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { runHelper, startHelper } from "../../os/process/helper.ts";
import { installation } from "../view/system.ts";
import type { Guard } from "../view/view.ts";
import { releaseMountpoint } from "./mountpoints.ts";

export interface Leftovers {
  readonly folders: readonly string[];
  readonly guards: readonly Guard[];
  /** Where bubblewrap records its first process, whose end is the end of every guest. */
  readonly infoFile?: string;
  /** A command that ends every guest. */
  readonly stop?: readonly string[];
}

const STOP_TIMEOUT_MS = 30_000;

/** Call before making any of them. A shell waits on a pipe from us, and sweeps if it closes without a word. */
export function sweepAfterwards(leftovers: Leftovers, env: HostEnvironment = {}): Disposable {
  const { read, write } = pipe();
  const script = `trap '' HUP INT TERM; read -r word || exec "$@"`;
  const argv = ["/bin/sh", "-c", script, "unseen-sweeper", ...installation().supervisor, "sweep"];
  try {
    const variables = { ...env, BUN_ENABLE_CRASH_REPORTING: "0" };
    const items = leftovers.guards.map((guard) => JSON.stringify(guard));
    const rest = JSON.stringify({ ...leftovers, guards: [] });
    startHelper([...argv, rest, ...items], { env: variables, descriptors: [read] });
  } catch (error) {
    close(read, write);
    throw error;
  }
  return {
    [Symbol.dispose]() {
      sweep(leftovers);
      writeSync(write, "done\n");
      close(read, write);
    },
  };
}

/** What the waiting shell runs. The guards go only once no guest is left to use their absence. */
export async function sweepAfterCrash([rest = "", ...guards]: readonly string[]): Promise<void> {
  const leftovers: Leftovers = { ...JSON.parse(rest), guards: guards.map((guard) => JSON.parse(guard)) };
  if (leftovers.stop) await runHelper(leftovers.stop, { env: process.env, timeoutMs: STOP_TIMEOUT_MS });
  if (leftovers.infoFile) await guestsGone(leftovers.infoFile);
  sweep(leftovers);
}

/** The first process of a PID namespace turns into a zombie only after all the others are gone. */
export async function guestsGone(infoFile: string): Promise<void> {
  const pid = /"child-pid": *(\d+)/.exec(readText(infoFile))?.[1];
  const deadline = Date.now() + STOP_TIMEOUT_MS;
  while (pid && /^State:\s+[^ZX\s]/m.test(readText(`/proc/${pid}/status`)) && Date.now() < deadline) await Bun.sleep(5);
}

function readText(path: string): string {
  return attempt(() => readFileSync(path, "utf8")) ?? "";
}

function sweep({ folders, guards }: Leftovers): void {
  for (const guard of guards) releaseMountpoint(guard);
  for (const folder of folders) {
    try {
      removeFolder(folder);
    } catch {
      // What is left holds no value, and must not change the command's status.
    }
  }
}

/** Go's module cache, for one, is made of folders that their owner cannot write. */
export function removeFolder(folder: string): void {
  if (!inspect(folder)?.isDirectory()) return;
  chmodSync(folder, 0o700);
  for (const entry of list(folder)) if (entry.isDirectory()) removeFolder(join(folder, entry.name));
  rmSync(folder, { recursive: true, force: true });
}
