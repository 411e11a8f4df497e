/**
 * The one way from a broker to the audit log. It joins what a sandbox, or all the tenants of a project, record meanwhile
 * into one transaction, since a store has one writer at a time.
 *
 * No entry is lost in silence: its caller is told, or it is tried again, or it is reported at the end. Guests decide how
 * many entries come and the store may fail or hang, so what waits in memory is bounded.
 */

import { UnseenError } from "../base/errors.ts";
import type { AuditEvent } from "../vault/audit-chain.ts";

const BATCH_MS = 50;
const PAUSE_AFTER_FAILURE_MS = 200;
const STALLED_MS = 5000;
const FAILURE_LASTS_MS = 2000;
export const MAX_WAITING = 100_000;

interface Waiting {
  readonly event: AuditEvent;
  /** Hears how the write went. An entry that has no caller is tried again instead. */
  readonly caller?: PromiseWithResolvers<void>;
}

export class AuditWriter implements AsyncDisposable {
  /** The sandboxes that lost an entry. */
  readonly incomplete = new Set<string | undefined>();
  #lost = 0;
  #waiting: Waiting[] = [];
  /** Why entries are overdue. */
  #failure: unknown;
  #failedAt = Number.NEGATIVE_INFINITY;
  #writingSince = Number.POSITIVE_INFINITY;
  #timer: Timer | undefined;
  #turn: Promise<void> = Promise.resolve();
  #queued = false;
  #closed = false;

  /** `write` is one transaction. */
  constructor(private readonly write: (events: readonly AuditEvent[]) => Promise<void>) {}

  /** Whether a write has hung, so that entries pile up in memory and nobody hears of a failure. */
  get stalled(): boolean {
    return performance.now() - this.#writingSince > STALLED_MS;
  }

  /** Whether the last write failed, and not long ago. */
  get failing(): boolean {
    return performance.now() - this.#failedAt < FAILURE_LASTS_MS;
  }

  /** What a broker is handed for one sandbox or tenant, as its `AuditSink`. */
  sinkFor(source: Pick<AuditEvent, "sandbox" | "environment" | "folder">) {
    return {
      record: (event: AuditEvent): Promise<void> => this.#record({ ...event, ...source }),
      add: (event: AuditEvent): void => this.#add({ ...event, ...source }),
      isBehind: (): boolean => this.#failure !== undefined,
    };
  }

  /** Tries once more, and fails if entries are missing from the log. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#closed = true;
    await this.#flush();
    for (const { event } of this.#waiting.splice(0)) this.#lose(event);
    if (this.#lost === 0) return;
    const cause = this.#failure instanceof UnseenError ? `: ${this.#failure.message}` : "";
    throw new UnseenError("ERR_AUDIT_WRITE", `${this.#lost} requests are missing from the audit log${cause}`);
  }

  #record(event: AuditEvent): Promise<void> {
    const caller = Promise.withResolvers<void>();
    this.#waiting.push({ event, caller });
    this.#flush();
    return caller.promise;
  }

  #add(event: AuditEvent): void {
    if (this.#waiting.length < MAX_WAITING) this.#waiting.push({ event });
    else {
      this.#failure ??= new UnseenError("ERR_VAULT_BUSY", "the audit log cannot keep up");
      this.#lose(event);
    }
    this.#flushSoon();
  }

  #lose({ sandbox }: AuditEvent): void {
    this.#lost++;
    this.incomplete.add(sandbox);
  }

  #flushSoon(): void {
    if (!this.#closed) this.#timer ??= setTimeout(() => this.#flush(), BATCH_MS);
  }

  /** One write runs, and at most one more waits for it. */
  #flush(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#queued) this.#turn = this.#turn.then(() => this.#writeWaiting());
    this.#queued = true;
    return this.#turn;
  }

  async #writeWaiting(): Promise<void> {
    const pause = this.#failedAt + PAUSE_AFTER_FAILURE_MS - performance.now();
    if (pause > 0) await Bun.sleep(pause);
    this.#queued = false;
    const batch = this.#waiting.splice(0);
    if (batch.length === 0) return;
    this.#writingSince = performance.now();
    try {
      await this.write(batch.map(({ event }) => event));
      [this.#failure, this.#failedAt] = [undefined, Number.NEGATIVE_INFINITY];
      for (const { caller } of batch) caller?.resolve();
    } catch (error) {
      this.#failedAt = performance.now();
      for (const { caller } of batch) caller?.reject(error);
      const overdue = batch.filter(({ caller }) => !caller);
      // With nothing to try again, no later write would end the failure.
      if (overdue.length > 0) this.#failure = error;
      this.#waiting = overdue.concat(this.#waiting);
      this.#flushSoon();
    } finally {
      this.#writingSince = Number.POSITIVE_INFINITY;
    }
  }
}
