import { close, setNonBlocking } from "../descriptors.ts";
import { onSignals } from "../process/signals.ts";
import type { Terminal } from "../process/types.ts";
import { writeAll } from "../streams.ts";
import { ExclusiveKeyboard, type Keyboard, SharedKeyboard } from "./keyboard.ts";
import {
  copySize,
  discardInput,
  isCooked,
  isInForeground,
  isLeaderInForeground,
  readModes,
  specialKey,
} from "./terminal.ts";

const ATTEND_MS = { exclusive: 200, shared: 20 };
/** Ctrl-Z as terminals send it when a program has asked for unambiguous keys. */
const ENCODED_SUSPEND = ["\x1b[122;5u", "\x1b[27;5;122~"];
/** How long a full-screen program gets to tidy the screen after Ctrl-Z. */
const SUSPEND_CHECKS_MS = [50, 100, 350];

export interface RelayOptions {
  /** The user's terminal. */
  readonly outer: number;
  /** Whether stdin and stdout are both that terminal. */
  readonly exclusive: boolean;
  onKeys(keys: Uint8Array): void;
  onSuspend(): void;
}

/** Gives a child's terminal the user's keys and window size. It owns the master; output is copied elsewhere. */
export class Relay implements Disposable {
  readonly #keyboard: Keyboard;
  readonly #cleanup = new DisposableStack();
  readonly #closed = new AbortController();

  constructor(
    readonly inner: Terminal,
    private readonly options: RelayOptions,
  ) {
    const { outer, exclusive } = options;
    this.#cleanup.adopt(setNonBlocking(inner.master), close);
    copySize(outer, inner.master);
    const link = { outer, inner, send: (keys: Uint8Array) => this.#send(keys) };
    // In the background, the terminal's modes are those of some other job.
    const userModes = isInForeground(outer) ? readModes(outer) : undefined;
    this.#keyboard = exclusive ? new ExclusiveKeyboard(link, userModes) : new SharedKeyboard(link);
  }

  start(): void {
    const release = () => this.release();
    process.on("exit", release);
    this.#cleanup.defer(() => process.off("exit", release));
    this.#cleanup.defer(release);
    this.#cleanup.use(onSignals(["SIGWINCH"], () => this.attend()));
    const timer = setInterval(() => this.attend(), ATTEND_MS[this.options.exclusive ? "exclusive" : "shared"]);
    this.#cleanup.adopt(timer, clearInterval);
    this.attend();
  }

  /** A job learns of `fg` by no signal, and of a resize in the background by none, so this also runs on a timer. */
  attend(): void {
    copySize(this.options.outer, this.inner.master);
    if (isInForeground(this.options.outer)) this.#keyboard.attend();
  }

  /** Puts the user's terminal back as it was. */
  release(): void {
    this.#keyboard.release();
  }

  [Symbol.dispose](): void {
    const { outer, exclusive } = this.options;
    this.#closed.abort();
    this.#cleanup.dispose();
    // The terminal's answers to the child's queries must not be typed into the user's shell.
    if (exclusive && isInForeground(outer)) discardInput(outer);
  }

  async #send(keys: Uint8Array): Promise<void> {
    this.options.onKeys(keys);
    if (this.#asksToSuspend(keys)) this.#suspendWhenCooked();
    await writeAll(this.inner.master, keys, this.#closed.signal);
  }

  #asksToSuspend(keys: Uint8Array): boolean {
    if (keys.length > 16 || this.#closed.signal.aborted) return false;
    const modes = readModes(this.inner.master);
    const key = modes && specialKey(modes, "suspendKey");
    const pressed = (key && keys.includes(key)) || ENCODED_SUSPEND.some((text) => Buffer.from(keys).includes(text));
    return pressed && isLeaderInForeground(this.inner.master);
  }

  /**
   * The system will not stop a session's leader for Ctrl-Z, so we do. A terminal that is cooked soon after the key
   * shows a plain command, or a program that has made ready to be suspended.
   */
  async #suspendWhenCooked(): Promise<void> {
    for (const delay of SUSPEND_CHECKS_MS) {
      await Bun.sleep(delay);
      const modes = this.#closed.signal.aborted ? undefined : readModes(this.inner.master);
      if (modes && isCooked(modes)) return this.options.onSuspend();
    }
  }
}
