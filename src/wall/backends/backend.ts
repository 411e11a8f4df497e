/** A back end starts the supervisor and says where things are inside. All else is common to them. */
import { mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import type { Sockets } from "../../os/channel.ts";
import { close, socketPair } from "../../os/descriptors.ts";
import { trace } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { type Helper, startHelper } from "../../os/process/helper.ts";
import type { WallSpec } from "../types.ts";
import type { View } from "../view/view.ts";
import { type Leftovers, sweepAfterwards } from "./leftovers.ts";
import { makeMasks } from "./masks.ts";
import { holdMountpoint } from "./mountpoints.ts";
import { LASTING_HOME, type MountPlan, planMounts } from "./mounts.ts";

/** Paths as the guest knows them. */
export interface Places {
  /** For sockets, public files and the `unseen` command. */
  readonly runtime: string;
  readonly secrets: string;
  /** Absent when the guest keeps the user's own. */
  readonly home?: string;
  readonly temporary?: string;
}

export interface Enclosure {
  readonly supervisor: Helper;
  readonly sockets: Sockets;
  readonly places: Places;
  readonly view?: View;
  /** The host files that are mounted over hidden ones, for a back end that has mounts. */
  readonly masks?: MountPlan["masks"];
  /** Whether the guest has a network and mounts of its own. */
  readonly isolated: boolean;
  /** Whether the guest's PATH is the one that the supervisor finds, in place of the user's. */
  readonly ownPath?: boolean;
  readonly warnings?: readonly string[];
  /** Confines a command, for a back end that does not confine the supervisor. `ports` are the host's listeners. */
  wrap?(argv: readonly string[], ports: readonly number[], terminal?: string): readonly string[];
  /** Ends every guest without the supervisor's help. */
  kill(): Promise<void>;
  /** The error for a supervisor that never answered. */
  diagnose(stderr: string): Promise<UnseenError>;
}

export interface BackendRequest {
  readonly spec: WallSpec;
  view(): View;
  /** Unwound after every guest has ended. */
  readonly cleanup: AsyncDisposableStack;
}

export const SUPERVISOR_ENVIRONMENT = { BUN_ENABLE_CRASH_REPORTING: "0", DO_NOT_TRACK: "1" };

/** This back end does not work on this machine, so `auto` tries the next. */
export function unavailable(problem: string, fix?: string): UnseenError {
  return new UnseenError("ERR_WALL_UNAVAILABLE", problem, fix);
}

export function lastLine(stderr: string): string {
  const line = stderr.trim().split("\n").at(-1) ?? "";
  return line.replace(/\p{Cc}/gu, "").slice(0, 400) || "it gave no reason";
}

export function uniqueName(): string {
  return `unseen-wall-${Buffer.from(crypto.getRandomValues(new Uint8Array(6))).toString("hex")}`;
}

/** A new path in the temporary folder, short enough to hold a socket. */
export function temporaryPath(hostEnv: HostEnvironment): string {
  const folder = trace(hostEnv.TMPDIR?.startsWith("/") ? hostEnv.TMPDIR : tmpdir())?.real;
  return join(folder && folder.length < 60 ? folder : (trace("/tmp")?.real ?? "/tmp"), uniqueName());
}

/** Starts a program with the supervisor's two sockets as its 3 and 4, and `more` after them. */
export function startWithSockets(argv: readonly string[], more: readonly number[] = []) {
  const [[control, theirControl], [descriptors, theirDescriptors]] = [socketPair(), socketPair()];
  try {
    const passed = [undefined, undefined, undefined, theirControl, theirDescriptors, ...more];
    const supervisor = startHelper(argv, { env: SUPERVISOR_ENVIRONMENT, descriptors: passed });
    return { supervisor, sockets: { control, descriptors } };
  } catch (error) {
    close(control, descriptors);
    throw error;
  } finally {
    close(theirControl, theirDescriptors);
  }
}

export interface Staging extends Omit<Leftovers, "guards"> {
  /** Where the masks go. No guest can reach it. */
  readonly folder: string;
  /** For the command that stops the guests. */
  readonly env?: HostEnvironment;
}

/** Makes all that the view's mounts need on the host. */
export function stageMounts(view: View, staging: Staging, cleanup: AsyncDisposableStack): MountPlan {
  const { folder, env, ...leftovers } = staging;
  const folders = [folder, ...leftovers.folders];
  cleanup.use(sweepAfterwards({ ...leftovers, folders, guards: view.guards }, env));
  for (const path of folders) mkdirSync(path, { recursive: true, mode: 0o700 });
  const guards = view.guards.filter((guard) => holdMountpoint(guard, cleanup));
  return planMounts({ ...view, guards }, makeMasks(view.hidden, folder));
}

export function namespacePlaces(view: View): Places {
  const home = view.lastingHome ? LASTING_HOME : view.home;
  return { runtime: "/run/unseen", secrets: "/run/secrets", home, temporary: "/tmp" };
}
