import { readSync } from "node:fs";
import type { Terminal } from "../process/types.ts";
import { isReadable, Reader } from "../streams.ts";
import { isCooked, makePassive, rawModes, readModes, specialKey, withKeyHandling, writeModes } from "./terminal.ts";

/** How the user's keys get from their terminal to the child's. */
export interface Keyboard {
  /** Called again and again while we are in the foreground. */
  attend(): void;
  /** Puts the user's terminal back as it was, until the next `attend`. */
  release(): void;
}

export interface KeyboardLink {
  /** The user's terminal. */
  readonly outer: number;
  readonly inner: Terminal;
  send(keys: Uint8Array): Promise<void>;
}

/** For a command that has the terminal to itself, as stdin and stdout: ours is raw, and the child's does all the work. */
export class ExclusiveKeyboard implements Keyboard {
  #taken: { modes: Buffer; reader: Reader } | undefined;

  constructor(
    private readonly link: KeyboardLink,
    userModes: Buffer | undefined,
  ) {
    if (userModes) writeModes(link.inner.slave, userModes);
  }

  attend(): void {
    const modes = readModes(this.link.outer);
    if (!modes) return;
    // Checked every time, since a shell puts its own modes back if something stops us.
    const raw = rawModes(modes);
    if (!raw.equals(modes)) writeModes(this.link.outer, raw);
    if (this.#taken) return;
    this.#taken = { modes, reader: new Reader(this.link.outer) };
    // A terminal that has hung up says so with SIGHUP.
    this.#pass(this.#taken.reader).catch(() => {});
  }

  release(): void {
    if (!this.#taken) return;
    this.#taken.reader[Symbol.dispose]();
    writeModes(this.link.outer, this.#taken.modes);
    this.#taken = undefined;
  }

  async #pass(reader: Reader): Promise<void> {
    for await (const keys of reader) await this.link.send(keys);
  }
}

/**
 * For a command in a pipeline, whose neighbour may be a pager or a password prompt. Our terminal keeps doing the work,
 * and its modes change only while the child has changed its own. Keys are polled, so a neighbour's read comes first.
 */
export class SharedKeyboard implements Keyboard {
  /** The user's modes, while they are changed. */
  #saved: Buffer | undefined;
  #sending = false;

  constructor(private readonly link: KeyboardLink) {
    makePassive(link.inner);
  }

  attend(): void {
    const { outer, inner } = this.link;
    const [ours, wanted] = [readModes(outer), readModes(inner.master)];
    if (!ours || !wanted) return;
    if (!isCooked(wanted)) {
      this.#saved ??= ours;
      const followed = withKeyHandling(ours, wanted);
      if (!followed.equals(ours)) writeModes(outer, followed);
    } else this.release();
    if ((this.#saved || isCooked(ours)) && !this.#sending && isReadable(outer)) {
      this.#pass(specialKey(wanted, "endKey")).catch(() => {});
    }
  }

  release(): void {
    if (this.#saved) writeModes(this.link.outer, this.#saved);
    this.#saved = undefined;
  }

  async #pass(endKey: number): Promise<void> {
    const keys = Buffer.alloc(4096);
    const count = readSync(this.link.outer, keys);
    this.#sending = true;
    await this.link.send(count === 0 ? Buffer.of(endKey) : keys.subarray(0, count));
    this.#sending = false;
  }
}
