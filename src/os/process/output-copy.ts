import type { RedactStream } from "../../base/redact/redactor.ts";
import { writeAll } from "../streams.ts";
import { LiveRedaction, SHOWN_IN_A_PAUSE } from "../terminal/live-redaction.ts";
import { ChildOutput } from "./child-output.ts";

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
