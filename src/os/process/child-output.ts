import { Reader } from "../streams.ts";

/** After a child's exit, how long in all we wait for output from what it left running. */
const LEFTOVER_MS = 500;
/** More than a pipe and its reader can hold, so all that the child itself wrote comes before this. */
const LEFTOVER_BYTES = 8 * 1024 * 1024;
const TICK_MS = 20;

/** One of a child's outputs. It gives all that the child wrote, but a grandchild cannot keep it open for long. */
export class ChildOutput extends Reader {
  /** Whether we stopped reading while some process still had the other end. */
  abandoned = false;
  #waiting = false;
  #bytes = 0;
  #timer: NodeJS.Timeout | undefined;
  #ended = false;

  endSoonAfter(exited: Promise<unknown>): void {
    const watch = () => {
      const lastByte = this.#bytes + LEFTOVER_BYTES;
      let ticks = 0;
      if (this.#ended) return;
      this.#timer = setInterval(() => {
        // Time that goes to a slow consumer does not count, or the child's own output could be lost.
        if (this.#waiting && !this.behind) ticks++;
        if (ticks * TICK_MS < LEFTOVER_MS && this.#bytes < lastByte) return;
        this.abandoned = true;
        this[Symbol.dispose]();
      }, TICK_MS);
    };
    exited.then(watch, watch);
  }

  override async read(): Promise<Uint8Array | undefined> {
    this.#waiting = true;
    const chunk = await super.read();
    this.#waiting = false;
    this.#bytes += chunk?.length ?? 0;
    if (!chunk) this[Symbol.dispose]();
    return chunk;
  }

  override [Symbol.dispose](): void {
    this.#ended = true;
    clearInterval(this.#timer);
    super[Symbol.dispose]();
  }
}
