import type { AuditEvent } from "../../vault/audit-chain.ts";

const PAUSE_AFTER_FAILURE_MS = 200;
const STALLED_MS = 5000;
const FAILURE_LASTS_MS = 2000;

interface Batch {
  readonly events: (readonly AuditEvent[])[];
  readonly written: Promise<void>;
}

/** Joins what many tenants record meanwhile into one transaction, since a store has one writer at a time. */
export class GroupLog {
  #next: Batch | undefined;
  #turn: Promise<unknown> = Promise.resolve();
  #writingSince = Number.POSITIVE_INFINITY;
  #failedAt = Number.NEGATIVE_INFINITY;

  constructor(private readonly write: (events: readonly AuditEvent[]) => Promise<void>) {}

  /** Whether a write has hung, so that entries pile up in memory and nobody hears of a failure. */
  get stalled(): boolean {
    return performance.now() - this.#writingSince > STALLED_MS;
  }

  get failing(): boolean {
    return performance.now() - this.#failedAt < FAILURE_LASTS_MS;
  }

  /** They are on disk on return. */
  record(events: readonly AuditEvent[]): Promise<void> {
    if (!this.#next) {
      const gathered: Batch["events"] = [];
      const written = this.#turn.then(() => this.#flush(gathered));
      this.#turn = written.catch(() => Bun.sleep(PAUSE_AFTER_FAILURE_MS));
      this.#next = { events: gathered, written };
    }
    this.#next.events.push(events);
    return this.#next.written;
  }

  async #flush(events: Batch["events"]): Promise<void> {
    this.#next = undefined;
    this.#writingSince = performance.now();
    try {
      await this.write(events.flat());
      this.#failedAt = Number.NEGATIVE_INFINITY;
    } catch (error) {
      this.#failedAt = performance.now();
      throw error;
    } finally {
      this.#writingSince = Number.POSITIVE_INFINITY;
    }
  }
}
