import { UnseenError } from "../../base/errors.ts";

export const FAILURE_WINDOW_SECONDS = 60;

/** Allows so many failures in any one minute. */
export class FailureLimit {
  #failures: { readonly time: number }[] = [];

  constructor(
    private readonly most: number,
    private readonly what: string,
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Counts a failure, or throws `ERR_RATE_LIMITED`. The result takes it back. */
  count(): () => void {
    const failure = { time: this.now() };
    this.#failures = this.#failures.filter(({ time }) => failure.time - time < FAILURE_WINDOW_SECONDS * 1000);
    if (this.#failures.length >= this.most) {
      throw new UnseenError("ERR_RATE_LIMITED", `too many ${this.what}`, "wait a minute");
    }
    this.#failures.push(failure);
    return () => {
      this.#failures = this.#failures.filter((each) => each !== failure);
    };
  }
}
