import type { RedactStream } from "../../base/redact/redactor.ts";
import { Reader, writeAll } from "../streams.ts";
import { LiveRedaction, SHOWN_IN_A_PAUSE } from "../terminal/live-redaction.ts";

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

/** Quiet for this long is a pause, and not the gap between two reads of one write. */
const PAUSE_MS = 4;

/** Copies one of a child's outputs to one of ours, no faster than ours is read. It owns `from`. */
export class OutputCopy implements Disposable {
  readonly #source: ChildOutput;

  constructor(
    from: number,
    private readonly to: number,
    readonly stream: RedactStream | undefined,
  ) {
    this.#source = new ChildOutput(from);
  }

  get abandoned(): boolean {
    return this.#source.abandoned;
  }

  /** Fails as a write does, with `EPIPE` for one. */
  async run(exited: Promise<number>): Promise<void> {
    const { stream } = this;
    this.#source.endSoonAfter(exited);
    for (let chunk = await this.#next(); chunk; chunk = await this.#next()) {
      await writeAll(this.to, stream ? stream.push(chunk) : chunk);
      chunk.fill(0);
    }
    if (!stream) return;
    // A child that was killed may have stopped in the middle of a value.
    const cutShort = stream.held > SHOWN_IN_A_PAUSE && (this.abandoned || (await exited) > 128);
    await writeAll(this.to, cutShort ? stream.cut() : stream.end());
  }

  [Symbol.dispose](): void {
    this.#source[Symbol.dispose]();
  }

  async #next(): Promise<Uint8Array | undefined> {
    const next = this.#source.read();
    if (this.stream instanceof LiveRedaction && this.stream.held > 0) {
      const paused =
        this.stream.isEchoing(performance.now()) ||
        (await Promise.race([next.then(() => false), Bun.sleep(PAUSE_MS).then(() => true)]));
      if (paused) await writeAll(this.to, this.stream.pause(performance.now()));
    }
    return next;
  }
}
