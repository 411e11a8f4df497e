/** The commands that the supervisor has started, and all that they leave running. */
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { MACOS } from "../../os/libc.ts";
import { localStarter } from "../../os/process/local.ts";
import { adoptOrphans, type LocalChild, reap, signalDescendant } from "../../os/process/local-child.ts";
import { listProcesses, type ProcessFacts, selectTree } from "../../os/process/process-tree.ts";
import { sendSignal } from "../../os/process/signals.ts";
import type { StartRequest } from "../protocol.ts";

/** A little longer than the runner keeps a child that has ended. */
const FORGET_MS = 11_000;
const MAX_KILL_ROUNDS = 1000;
const PAUSE_TIMEOUT_MS = 10_000;
const TERMINATE_GRACE_MS = 3000;

export class Guests implements Disposable {
  readonly #children = new Map<number, LocalChild>();
  /** Those that `pause` stopped, parents first. One that was stopped already is not among them, and stays so. */
  readonly #paused = new Map<number, ProcessFacts>();

  /** Orphans become ours: as PID 1 by right, and elsewhere on Linux by asking. */
  constructor() {
    if (MACOS) return;
    if (process.pid !== 1) adoptOrphans();
    process.on("SIGCHLD", () => setImmediate(() => this.#reapOrphans()));
  }

  async start(request: StartRequest, body: Uint8Array, descriptors: readonly number[]): Promise<LocalChild> {
    const env = new Map<string, SecretValue>();
    let offset = 0;
    for (const [name, length] of request.variables) {
      env.set(name, SecretValue.adopt(body.subarray(offset, offset + length)));
      offset += length;
    }
    const [stdin = -1, stdout = -1, stderr = -1] = descriptors;
    const terminal = request.terminal === undefined ? undefined : { master: -1, slave: -1, path: request.terminal };
    const options = { stdio: { stdin, stdout, stderr }, session: true, terminal };
    const child = (await localStarter.start({ argv: request.argv, cwd: request.cwd, env }, options)) as LocalChild;
    this.#children.set(request.child, child);
    // Stopping a whole session may take a while after its leader's end.
    child.exited.then(() => setTimeout(() => this.#children.delete(request.child), FORGET_MS).unref());
    return child;
  }

  get(id: number): LocalChild | undefined {
    return this.#children.get(id);
  }

  /** Parents stop before their children and go on after them, so that no shell sees its job stop. */
  async pause(): Promise<void> {
    const deadline = Date.now() + PAUSE_TIMEOUT_MS;
    for (let live = liveGuests(); live.length > 0; live = liveGuests()) {
      if (Date.now() > deadline) throw new UnseenError("ERR_WALL_PAUSE", "a process in the sandbox does not stop");
      const pids = new Set(live.map(({ pid }) => pid));
      // A parent in vfork cannot stop before its child has moved on, which this order allows too.
      for (const guest of live.filter(({ parent }) => !pids.has(parent))) {
        this.#paused.set(guest.pid, guest);
        signalDescendant(guest, "SIGSTOP");
      }
      await Bun.sleep(1);
    }
  }

  resume(): void {
    for (const guest of [...this.#paused.values()].reverse()) signalDescendant(guest, "SIGCONT");
    this.#paused.clear();
  }

  async terminate(): Promise<void> {
    for (const guest of allGuests()) {
      signalDescendant(guest, "SIGTERM");
      signalDescendant(guest, "SIGCONT");
    }
    const deadline = Date.now() + TERMINATE_GRACE_MS;
    while (allGuests().length > 0 && Date.now() < deadline) await Bun.sleep(10);
  }

  /** When PID 1 leaves, the kernel does this. */
  [Symbol.dispose](): void {
    if (process.pid === 1) return;
    for (const child of this.#children.values()) child.signal("SIGKILL", "tree");
    // Each round hands us the children of the last. A pid is safe to signal until we reap it.
    for (let round = 0, pids = ourChildren(); pids.length > 0 && round < MAX_KILL_ROUNDS; round++) {
      for (const pid of pids) sendSignal(pid, "SIGKILL");
      for (const pid of pids) reap(pid, { wait: true });
      pids = ourChildren();
    }
  }

  #reapOrphans(): void {
    const started = new Set([...this.#children.values()].map(({ pid }) => pid));
    for (const pid of ourChildren()) if (!started.has(pid)) reap(pid, { wait: false });
  }
}

function liveGuests(): ProcessFacts[] {
  return allGuests().filter(({ state }) => state === "live");
}

function allGuests(): ProcessFacts[] {
  const tree = selectTree(listProcesses(), process.pid, []);
  return tree.filter(({ pid, state }) => pid !== process.pid && state !== "dead");
}

function ourChildren(): number[] {
  return listProcesses().flatMap(({ pid, parent }) => (parent === process.pid ? [pid] : []));
}
