import { constants, readdirSync } from "node:fs";
import { close, duplicate, survivesExec } from "../descriptors.ts";
import { cFunction, cMemory, cString, MACOS, systemError } from "../libc.ts";
import { execute } from "./executable.ts";
import { IGNORED_BY_BUN, signalNumber, signalSet } from "./signals.ts";
import type { Command } from "./types.ts";

const SETSIGDEF = 0x04;
const SETSIGMASK = 0x08;
const SETSID = MACOS ? 0x400 : 0x80;
const CLOEXEC_DEFAULT = MACOS ? 0x4000 : 0;
/** glibc's own signals, which its posix_spawn would leave ignored. */
const IGNORED_BY_GLIBC = MACOS ? [] : [32, 33];
/** More than any libc needs for its attributes or file actions. */
const OPAQUE_BYTES = 512;

const c = {
  spawn: cFunction("posix_spawn", ["ptr", "ptr", "ptr", "ptr", "ptr", "ptr"]),
  initAttributes: cFunction("posix_spawnattr_init", ["ptr"]),
  destroyAttributes: cFunction("posix_spawnattr_destroy", ["ptr"]),
  setFlags: cFunction("posix_spawnattr_setflags", ["ptr", "i32"]),
  setDefaultSignals: cFunction("posix_spawnattr_setsigdefault", ["ptr", "ptr"]),
  setSignalMask: cFunction("posix_spawnattr_setsigmask", ["ptr", "ptr"]),
  initActions: cFunction("posix_spawn_file_actions_init", ["ptr"]),
  destroyActions: cFunction("posix_spawn_file_actions_destroy", ["ptr"]),
  addChdir: cFunction("posix_spawn_file_actions_addchdir_np", ["ptr", "ptr"]),
  addClose: cFunction("posix_spawn_file_actions_addclose", ["ptr", "i32"]),
  addDup2: cFunction("posix_spawn_file_actions_adddup2", ["ptr", "i32", "i32"]),
  addOpen: cFunction("posix_spawn_file_actions_addopen", ["ptr", "i32", "ptr", "i32", "u32"]),
};

export interface SpawnOptions {
  /** The child's descriptor N is our `descriptors[N]`, or /dev/null for "null". It gets no others. */
  readonly descriptors: readonly (number | "null" | undefined)[];
  readonly session: boolean;
  /** The path of the terminal that is to control the new session. */
  readonly terminal?: string;
}

/** Starts a process and returns its pid, which the caller must reap. */
export function spawn(command: Command, options: SpawnOptions): number {
  using cleanup = new DisposableStack();
  const attributes = spawnAttributes(options.session, cleanup);
  const actions = fileActions(command.cwd, options, cleanup);
  const pid = cMemory(4);
  execute(MACOS && options.terminal ? throughShell(command, options.terminal) : command, (image) =>
    succeed(c.spawn(pid, image.path, actions, attributes, image.argv, image.envp)),
  );
  return pid.readInt32LE(0);
}

function spawnAttributes(session: boolean, cleanup: DisposableStack): Buffer {
  const attributes = cMemory(OPAQUE_BYTES);
  succeed(c.initAttributes(attributes));
  cleanup.defer(() => c.destroyAttributes(attributes));
  succeed(c.setFlags(attributes, SETSIGDEF | SETSIGMASK | CLOEXEC_DEFAULT | (session ? SETSID : 0)));
  succeed(c.setDefaultSignals(attributes, signalSet([...IGNORED_BY_BUN.map(signalNumber), ...IGNORED_BY_GLIBC])));
  succeed(c.setSignalMask(attributes, signalSet([])));
  return attributes;
}

function fileActions(cwd: string, { descriptors, terminal }: SpawnOptions, cleanup: DisposableStack): Buffer {
  const actions = cMemory(OPAQUE_BYTES);
  succeed(c.initActions(actions));
  cleanup.defer(() => c.destroyActions(actions));
  // A session leader gains a controlling terminal by opening one.
  if (terminal && !MACOS) succeed(c.addOpen(actions, 0, cString(terminal), constants.O_RDWR, 0));
  for (const fd of strayDescriptors()) succeed(c.addClose(actions, fd));
  for (const [target, source] of descriptors.entries()) {
    if (source === "null") succeed(c.addOpen(actions, target, cString("/dev/null"), constants.O_RDWR, 0));
    // Copied out of the way first, so that no target overwrites a later source.
    else if (source !== undefined) {
      succeed(c.addDup2(actions, cleanup.adopt(duplicate(source, descriptors.length), close), target));
    }
  }
  if (cwd !== process.cwd()) succeed(c.addChdir(actions, cString(cwd)));
  return actions;
}

/** Descriptors that were inherited, or opened by a library, and would leak. macOS closes them by a flag. */
function strayDescriptors(): number[] {
  if (MACOS) return [];
  let open: number[];
  try {
    open = readdirSync("/proc/self/fd").map(Number);
  } catch {
    open = Array.from({ length: 1024 }, (_, fd) => fd);
  }
  return open.filter((fd) => fd > 2 && survivesExec(fd));
}

/** macOS runs the file actions before it makes the session, so there a shell has to open the terminal. */
function throughShell(command: Command, terminal: string): Command {
  execute(command, () => {});
  return { ...command, argv: ["/bin/sh", "-c", ': <>"$0"; exec "$@"', terminal, ...command.argv] };
}

/** These calls return the error's number. */
function succeed(result: number): void {
  if (result !== 0) throw systemError("posix_spawn", result);
}
