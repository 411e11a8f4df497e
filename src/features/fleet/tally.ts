import type { Recorder } from "../../broker/types.ts";

export const LATENCY_BOUNDS_SECONDS = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60] as const;

/** A replica's counts since it started. Its keys come from closed sets, never from a guest or a project. */
export class ReplicaTally {
  readonly refusals = new Map<string, number>();
  /** How many replies began within each bound. */
  readonly within: number[] = LATENCY_BOUNDS_SECONDS.map(() => 0);
  answered = 0;
  withSecret = 0;
  seconds = 0;
  firstUses = 0;
  signatures = 0;

  /** Without a recorder it only counts, which is all that a stranger's request deserves. */
  counting(recorder?: Recorder): Recorder {
    return {
      firstUse: async (key, host) => {
        await recorder?.firstUse(key, host);
        this.firstUses++;
      },
      request: (record) => {
        if (!record.refused) this.#countAnswer(record.latencyMs / 1000, record.keys.length > 0);
        recorder?.request(record);
      },
      refusal: (code) => void this.refusals.set(code, (this.refusals.get(code) ?? 0) + 1),
    };
  }

  #countAnswer(seconds: number, withSecret: boolean): void {
    this.answered++;
    this.seconds += seconds;
    if (withSecret) this.withSecret++;
    for (const [index, bound] of LATENCY_BOUNDS_SECONDS.entries()) {
      if (seconds <= bound) this.within[index] = (this.within[index] ?? 0) + 1;
    }
  }
}
