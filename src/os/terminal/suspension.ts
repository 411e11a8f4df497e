import { onSignals, sendSignal } from "../process/signals.ts";
import type { Child } from "../process/types.ts";
import type { Relay } from "./relay.ts";

/** Ctrl-Z and `fg` for a child in another session, which the user's shell cannot see. */
export class Suspension implements Disposable {
  /** Absent while a suspension is under way. */
  #child: Child | undefined;
  #relay: Relay | undefined;
  #handler: Disposable | undefined;
  #disposed = false;

  include(child: Child, relay: Relay | undefined): void {
    this.#child = child;
    this.#relay = relay;
    this.#handler = onSignals(["SIGTSTP"], () => this.suspend("process"));
  }

  /** Settles when we are continued, or at once if no shell is there to do that: the system then ignores SIGTSTP. */
  async suspend(scope: "process" | "job"): Promise<void> {
    const child = this.#child;
    if (!child) return;
    this.#child = undefined;
    child.signal("SIGSTOP", "group");
    // A wall carries the signal as a message, which must be on its way before we stop.
    await new Promise(setImmediate);
    if (this.#disposed) return;
    this.#relay?.release();
    this.#handler?.[Symbol.dispose]();
    sendSignal(scope === "job" ? 0 : process.pid, "SIGTSTP");
    this.include(child, this.#relay);
    this.#relay?.attend();
    child.signal("SIGCONT", "group");
  }

  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#handler?.[Symbol.dispose]();
  }
}
