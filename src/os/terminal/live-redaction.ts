import type { Redactor, RedactStream } from "../../base/redact/redactor.ts";

/** How many characters that could begin a value are shown when the output pauses. */
export const SHOWN_IN_A_PAUSE = 3;
/** How many more may answer a key other than Enter, for echo, completion and history. */
const SHOWN_FOR_A_KEY = 12;
const KEY_ANSWERED_WITHIN_MS = 500;

/**
 * Redacts output for a terminal, where bytes that are held back look like lag. A few may be shown early; if they do
 * turn out to begin a value, they are rubbed out and the rest is masked.
 */
export class LiveRedaction implements RedactStream {
  readonly #stream: RedactStream;
  /** A copy of what the stream holds back. */
  #tail = Buffer.alloc(0);
  /** How much of the tail is on the screen already. */
  #shown = 0;
  #keyAllowance = 0;
  #keyTime = 0;
  #lastChunkBytes = 0;

  constructor(private readonly redactor: Redactor) {
    this.#stream = redactor.stream();
  }

  get held(): number {
    return this.#tail.length - this.#shown;
  }

  get found(): ReadonlySet<string> {
    return this.#stream.found;
  }

  push(chunk: Uint8Array): Uint8Array {
    this.#lastChunkBytes = chunk.length;
    return this.#reconcile(this.#stream.push(chunk), chunk);
  }

  end(): Uint8Array {
    return this.#reconcile(this.#stream.end());
  }

  cut(): Uint8Array {
    return this.#reconcile(this.#stream.cut());
  }

  /** Notes what the user typed. After Enter comes a command's output, which earns nothing. */
  typed(keys: Uint8Array, now: number): void {
    const unused = this.#allowance(now);
    const entered = keys.includes(0x0d) || keys.includes(0x0a);
    this.#keyAllowance = entered ? 0 : Math.max(SHOWN_FOR_A_KEY, Math.min(unused, SHOWN_FOR_A_KEY) + keys.length);
    this.#keyTime = now;
  }

  /** Whether the last chunk looks like the echo of a key, which need not wait for a pause. */
  isEchoing(now: number): boolean {
    return this.#lastChunkBytes <= this.#allowance(now);
  }

  /** What may be shown now that the output has paused. */
  pause(now: number): Uint8Array {
    const short = this.#tail.filter((byte) => byte > 0x20).length <= SHOWN_IN_A_PAUSE;
    if (!short && (this.held > this.#allowance(now) || this.redactor.find(this.#tail))) return new Uint8Array();
    if (!short) this.#keyAllowance -= this.held;
    const early = Buffer.from(this.#tail.subarray(this.#shown));
    this.#shown = this.#tail.length;
    return early;
  }

  #allowance(now: number): number {
    return now - this.#keyTime < KEY_ANSWERED_WITHIN_MS ? this.#keyAllowance : 0;
  }

  /** Takes what was shown early off the front of the stream's output, and renews the tail. */
  #reconcile(output: Uint8Array, chunk: Uint8Array = new Uint8Array()): Uint8Array {
    const old = this.#tail;
    const released = old.length + chunk.length - this.#stream.held;
    const early = old.subarray(0, Math.min(this.#shown, released));
    const wrongFrom = early.findIndex((byte, index) => byte !== output[index]);
    this.#tail = Buffer.concat([old.subarray(released), chunk.subarray(Math.max(0, released - old.length))]);
    const result =
      wrongFrom < 0
        ? output.subarray(early.length)
        : Buffer.concat([rubOut(old.subarray(wrongFrom, this.#shown)), output.subarray(wrongFrom)]);
    this.#shown = wrongFrom < 0 ? this.#shown - early.length : 0;
    old.fill(0);
    return result;
  }
}

/** Only plain ASCII is sure to have moved the cursor one column a byte. */
function rubOut(shown: Uint8Array): Buffer {
  return Buffer.from(shown.every((byte) => byte >= 0x20 && byte < 0x7f) ? "\b \b".repeat(shown.length) : "");
}
