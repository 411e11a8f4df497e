/** The one way for work within a process to take turns. Between processes there is os/file-lock.ts. */

/** Has room for a fixed number of holders. The others wait, and are let in in the order in which they asked. */
export class Semaphore {
  readonly #waiting: (() => void)[] = [];
  #free: number;

  constructor(places: number) {
    this.#free = places;
  }

  /** The place is held until the result is disposed. It is not re-entrant: a holder that asks again may wait for ever. */
  async acquire(): Promise<Disposable> {
    if (this.#free > 0) this.#free--;
    else await new Promise<void>((admit) => this.#waiting.push(admit));
    const place = new DisposableStack();
    place.defer(() => {
      const admitNext = this.#waiting.shift();
      if (admitNext) admitNext();
      else this.#free++;
    });
    return place;
  }

  /** Holds a place while `job` runs, which is never before this returns. A failure is its own caller's alone. */
  async run<Result>(job: () => Result | Promise<Result>): Promise<Result> {
    using _place = await this.acquire();
    return await job();
  }
}

/** One holder at a time. */
export class Mutex extends Semaphore {
  constructor() {
    super(1);
  }

  /** Resolves once everyone who has asked so far is done. */
  drained(): Promise<void> {
    return this.run(() => {});
  }
}
