import type { Child } from "./types.ts";

/** How long a process has between TERM and KILL. */
const KILL_AFTER_MS = 5000;

/** Ends a child's tree: TERM, and KILL 5 s later. Disposing it after `begin` kills what is left at once. */
export class Ending implements Disposable {
  readonly #killed = Promise.withResolvers<void>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly child: Child) {}

  get begun(): boolean {
    return this.#timer !== undefined;
  }

  begin(): void {
    if (this.begun) return;
    this.child.signal("SIGTERM", "tree");
    // A stopped process would not act on it.
    this.child.signal("SIGCONT", "tree");
    this.#timer = setTimeout(() => this[Symbol.dispose](), KILL_AFTER_MS);
  }

  /** Settles when the child has exited and the rest of its tree has no more time coming. */
  async over(): Promise<void> {
    await this.child.exited;
    if (this.begun) await this.#killed.promise;
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#timer);
    if (this.begun) this.child.signal("SIGKILL", "tree");
    this.#killed.resolve();
  }
}
