import { GroupSignalDetector } from "./group-signals.ts";
import { onSignals, signalStatus } from "./signals.ts";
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
  #witness: GroupSignalDetector | undefined = new GroupSignalDetector();
  #child: Child | undefined;
  #pending: NodeJS.Signals[] = [];

  constructor() {
    this.#handlers = onSignals(FORWARDED, (signal) => {
      // After Ctrl-C a child's last words are worth waiting for, and the user can press it again.
      if (signal !== "SIGINT") this.#fatalStatuses.add(signalStatus(signal));
      if (!this.#witness) this.#leave.resolve();
      else if (this.#pending.push(signal) === 1 && this.#child) this.#deliver(this.#child);
    });
  }

  /** Settles when the child has exited and a signal wants us gone too: it killed the child, or it came later. */
  get toldToLeave(): Promise<void> {
    return this.#leave.promise;
  }

  forwardTo(child: Child): void {
    this.#child = child;
    if (child.pid) this.#witness?.guard(child.pid);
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
    this.#replaceWitness(child);
  }

  [Symbol.dispose](): void {
    this.#handlers[Symbol.dispose]();
    this.#dismiss();
  }

  /** Signals that arrive while the witness is being heard share its verdict, as its successor may have missed them. */
  async #deliver(child: Child): Promise<void> {
    const status = await this.#replaceWitness(child);
    await Bun.sleep(1);
    for (const signal of this.#pending.splice(0)) {
      if (status !== signalStatus(signal)) child.signal(signal, "process");
      else if (!child.sharesOurGroup()) child.signal(signal, "group");
    }
  }

  /** The old witness's status. If no new one can start, every later signal counts as ours alone. */
  async #replaceWitness(child: Child): Promise<number | undefined> {
    const old = this.#witness;
    try {
      this.#witness = new GroupSignalDetector();
    } catch {
      return undefined;
    }
    if (child.pid) this.#witness.guard(child.pid);
    return old?.dismiss();
  }

  #dismiss(): void {
    this.#witness?.dismiss();
    this.#witness = undefined;
  }
}
