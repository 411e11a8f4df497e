const PASSES_PER_TURN = 16;

/**
 * Keeps each turn of the event loop short, by letting only so many requests start in one. Bun advances a handful of
 * TLS handshakes a turn, so a few hundred busy connections would otherwise keep new ones waiting until they time out.
 */
export class RequestScheduler {
  readonly #waiting: (() => void)[] = [];
  #passed = 0;

  pass(proceed: () => void): void {
    if (this.#passed >= PASSES_PER_TURN) this.#waiting.push(proceed);
    else this.#admit(proceed);
  }

  #admit(proceed: () => void): void {
    if (this.#passed++ === 0) setImmediate(() => this.#nextTurn());
    proceed();
  }

  #nextTurn(): void {
    this.#passed = 0;
    for (const proceed of this.#waiting.splice(0, PASSES_PER_TURN)) this.#admit(proceed);
  }
}
