import { UnseenError } from "../base/errors.ts";
import type { Recorder, RequestRecord } from "../broker/types.ts";
import type { AuditEvent } from "../vault/audit-chain.ts";
import type { Contents } from "../vault/secrets/contents.ts";

export interface RefusedHost {
  readonly host: string;
  readonly requests: number;
  readonly reason: string;
  /** The command that would let it through, if there is one. */
  readonly command?: string;
}

const CLIENT_LEFT = 499;
const BATCH_MS = 50;
const MAX_WAITING = 100_000;
const MAX_REFUSED_HOSTS = 100;

/** Writes a broker's requests to the audit log in batches, and keeps count of what was refused. */
export class AuditRecorder implements Recorder, AsyncDisposable {
  readonly counts = { total: 0, with_secret: 0, refused: 0 };
  readonly #log: Pick<Contents, "record">;
  readonly #sandbox: string;
  readonly #refused = new Map<string, RefusedHost>();
  #waiting: AuditEvent[] = [];
  #timer: Timer | undefined;
  #writing: Promise<void> = Promise.resolve();
  /** Why the last batch was not written. Until one is, the broker is told to refuse. */
  #failure: unknown;

  constructor(log: Pick<Contents, "record">, sandbox: string) {
    this.#log = log;
    this.#sandbox = sandbox;
  }

  get refused(): RefusedHost[] {
    return [...this.#refused.values()];
  }

  async firstUse(key: string, host: string): Promise<void> {
    await this.#log.record({ action: "use", sandbox: this.#sandbox, keys: [key], detail: { host } });
  }

  request(record: RequestRecord): void {
    const { time, method, scheme, host, path, status, keys, refused } = record;
    this.counts.total++;
    if (keys.length > 0) this.counts.with_secret++;
    if (refused && status !== CLIENT_LEFT) this.counts.refused++;
    if (refused && status !== CLIENT_LEFT) this.#count(host, refused);
    if (this.#waiting.length < MAX_WAITING) {
      const latency_ms = Math.round(record.latencyMs * 10) / 10;
      const detail = { method, scheme, host, path, status, latency_ms, code: refused?.code, reason: refused?.reason };
      const outcome = !refused ? "ok" : status >= 500 ? "error" : "denied";
      this.#waiting.push({ action: "request", outcome, time, sandbox: this.#sandbox, keys, detail });
    } else this.#failure ??= new UnseenError("ERR_VAULT_BUSY", "the audit log cannot keep up");
    this.#schedule();
    if (this.#failure) throw this.#failure;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#flush();
    clearTimeout(this.#timer);
    if (this.#waiting.length === 0) return;
    const cause = this.#failure instanceof UnseenError ? `: ${this.#failure.message}` : "";
    throw new UnseenError("ERR_AUDIT_WRITE", `${this.#waiting.length} requests are missing from the audit log${cause}`);
  }

  #schedule(): void {
    this.#timer ??= setTimeout(() => this.#flush(), BATCH_MS);
  }

  #flush(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#writing = this.#writing.then(async () => {
      const batch = this.#waiting;
      if (batch.length === 0) return;
      this.#waiting = [];
      try {
        await this.#log.record(batch);
        this.#failure = undefined;
      } catch (error) {
        this.#failure = error;
        this.#waiting = batch.concat(this.#waiting);
        this.#schedule();
      }
    });
    return this.#writing;
  }

  #count(host: string, { reason, allowable }: NonNullable<RequestRecord["refused"]>): void {
    const known = this.#refused.get(host);
    if (host === "" || (!known && this.#refused.size >= MAX_REFUSED_HOSTS)) return;
    const command = allowable ? `unseen allow ${host.replace(/:80$/, "")}` : undefined;
    this.#refused.set(host, { host, reason, command, ...known, requests: (known?.requests ?? 0) + 1 });
  }
}
