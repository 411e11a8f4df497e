export interface Rate {
  /** How many uses may count at once. */
  readonly most: number;
  /** How many of those may be of one kind. */
  readonly mostOfAKind?: number;
  /** How long a use counts. This alone makes a sliding window: never more than `most` in any such span. */
  readonly windowMs: number;
  /** Uses stop counting no closer together than this. Equal to `windowMs`, it makes a token bucket of size `most`. */
  readonly spacingMs?: number;
}

/** Counts uses against a rate. A use that is refused does not count, so memory is bounded by `most`. */
export class RateLimiter {
  /** In the order in which they expire. */
  #uses: { readonly kind: string; readonly expires: number }[] = [];

  /** `now` must never go back. */
  constructor(
    private readonly rate: Rate,
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Nothing if there is no room. The result takes the use back, for one that turns out not to count. */
  take(kind = ""): (() => void) | undefined {
    const { most, mostOfAKind, windowMs, spacingMs = 0 } = this.rate;
    const now = this.now();
    while (this.#uses[0] && this.#uses[0].expires <= now) this.#uses.shift();
    if (this.#uses.length >= most) return undefined;
    if (mostOfAKind !== undefined && this.#uses.filter((use) => use.kind === kind).length >= mostOfAKind)
      return undefined;
    const use = { kind, expires: Math.max(now + windowMs, (this.#uses.at(-1)?.expires ?? now) + spacingMs) };
    this.#uses.push(use);
    return () => {
      this.#uses = this.#uses.filter((each) => each !== use);
    };
  }
}
