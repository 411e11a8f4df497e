import { writeSync } from "node:fs";
import { close, pipe } from "../descriptors.ts";
import { LocalChild } from "./local-child.ts";
import { onSignals, signalStatus } from "./signals.ts";
import { spawn } from "./spawn.ts";
import type { Child } from "./types.ts";

const FORWARDED: readonly NodeJS.Signals[] = [
  "SIGINT",
  "SIGTERM",
  "SIGHUP",
  "SIGQUIT",
  "SIGUSR1",
  "SIGUSR2",
  "SIGALRM",
];

/** Makes each signal that we get reach the child exactly once. Make it before the child, so that none is missed. */
export class Forwarder implements Disposable {
  readonly #handlers: Disposable;
  readonly #leave = Promise.withResolvers<void>();
  readonly #fatalStatuses = new Set<number>();
  /** Absent once the child has exited. */
  #detector: GroupSignalDetector | undefined = new GroupSignalDetector();
  #child: Child | undefined;
  #pending: NodeJS.Signals[] = [];

  constructor() {
    this.#handlers = onSignals(FORWARDED, (signal) => {
      // After Ctrl-C a child's last words are worth waiting for, and the user can press it again.
      if (signal !== "SIGINT") this.#fatalStatuses.add(signalStatus(signal));
      if (!this.#detector) this.#leave.resolve();
      else if (this.#pending.push(signal) === 1 && this.#child) this.#deliver(this.#child);
    });
  }

  /** Settles when the child has exited and a signal wants us gone too: it killed the child, or it came later. */
  get toldToLeave(): Promise<void> {
    return this.#leave.promise;
  }

  forwardTo(child: Child): void {
    this.#child = child;
    if (child.pid) this.#detector?.guard(child.pid);
    child.exited.then(
      (status) => {
        this.#dismiss();
        if (this.#fatalStatuses.has(status)) this.#leave.resolve();
      },
      () => this.#dismiss(),
    );
    if (this.#pending.length === 0) return;
    // These came before the child was in our group.
    for (const signal of this.#pending.splice(0)) child.signal(signal, "process");
    this.#replaceDetector(child);
  }

  [Symbol.dispose](): void {
    this.#handlers[Symbol.dispose]();
    this.#dismiss();
  }

  /** Signals that arrive while the detector is ending share its status, as the next one may have missed them. */
  async #deliver(child: Child): Promise<void> {
    const status = await this.#replaceDetector(child);
    await Bun.sleep(1);
    for (const signal of this.#pending.splice(0)) {
      if (status !== signalStatus(signal)) child.signal(signal, "process");
      else if (!child.sharesOurGroup()) child.signal(signal, "group");
    }
  }

  /** The old detector's status. If no new one can start, every later signal counts as ours alone. */
  async #replaceDetector(child: Child): Promise<number | undefined> {
    const old = this.#detector;
    try {
      this.#detector = new GroupSignalDetector();
    } catch {
      return undefined;
    }
    if (child.pid) this.#detector.guard(child.pid);
    return old?.dismiss();
  }

  #dismiss(): void {
    this.#detector?.dismiss();
    this.#detector = undefined;
  }
}

/** Reads a pid, then waits to be dismissed. If its stdin closes first we were killed, and it passes that on. */
const SCRIPT = 'read -r pid; read -r line || [ -z "$pid" ] || kill -KILL "$pid"';

/**
 * An idle shell in our process group. A signal for the whole group, such as Ctrl-C, ends it; one for us alone does
 * not. Nothing else tells the two apart, since Bun does not say who sent a signal.
 */
class GroupSignalDetector {
  readonly #process: LocalChild;
  readonly #orders: number;

  constructor() {
    const { read, write } = pipe();
    this.#orders = write;
    try {
      const command = { argv: ["/bin/sh", "-c", SCRIPT], env: new Map(), cwd: "/" };
      this.#process = new LocalChild(spawn(command, { descriptors: [read, "null", "null"], session: false }), false);
    } catch (error) {
      close(write);
      throw error;
    } finally {
      close(read);
    }
  }

  /** Has the process killed if we are. Dismiss the detector as soon as that process has exited. */
  guard(pid: number): void {
    this.#tell(`${pid}\n`);
  }

  /** Its exit status. A signal that is already on its way takes effect before the dismissal does. Call it once. */
  dismiss(): Promise<number> {
    this.#tell("\n\n");
    close(this.#orders);
    this.#process.signal("SIGCONT", "process");
    return this.#process.exited;
  }

  #tell(text: string): void {
    try {
      writeSync(this.#orders, text);
    } catch {
      // A signal has ended it.
    }
  }
}
