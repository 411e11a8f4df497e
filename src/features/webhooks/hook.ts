import { type AuditEntry, readAudit } from "../../audit/log.ts";
import { explain } from "../../base/errors.ts";
import { PROTOCOLS } from "../../protocols/kinds.ts";
import type { Queries } from "../../vault/store/database.ts";
import type { Receiver } from "./receiver.ts";

export const MAX_QUEUED = 1000;
const REREAD_MS = 1000;

export interface HookSpec {
  readonly name: string;
  readonly event: "on_request";
  readonly target: { readonly type: "webhook"; readonly url: string };
  readonly sandbox?: string;
}

export interface HookInfo extends HookSpec {
  readonly delivered: number;
  readonly failed: number;
  readonly dropped: number;
  readonly queued: number;
  readonly last_error: string | null;
}

/** Follows the audit log and posts each request in it, in order. No broker knows of it, so none can wait for it. */
export class Hook implements AsyncDisposable {
  readonly #stop = new AbortController();
  readonly #queue: AuditEntry[] = [];
  readonly #counts = { delivered: 0, failed: 0, dropped: 0 };
  readonly #following: Promise<void>;
  #sending: Promise<void> | undefined;
  #lastError: string | null = null;

  /** Takes over `receiver`, and starts past the entry `log.after`. */
  constructor(
    private readonly spec: HookSpec,
    private readonly receiver: Pick<Receiver, "post" | typeof Symbol.dispose>,
    log: { readonly queries: Queries; readonly after: number },
  ) {
    this.#following = this.#follow(log.queries, log.after);
  }

  get info(): HookInfo {
    return { ...this.spec, ...this.#counts, queued: this.#queue.length, last_error: this.#lastError };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort();
    await Promise.all([this.#following, this.#sending]);
    this.receiver[Symbol.dispose]();
  }

  async #follow(queries: Queries, start: number): Promise<void> {
    const filter = { action: "request", sandbox: this.spec.sandbox };
    const follow = this.#stop.signal;
    for (let after = start; !follow.aborted; ) {
      try {
        for await (const page of readAudit(queries, filter, { after, follow })) {
          after = page.at(-1)?.id ?? after;
          this.#enqueue(page);
        }
      } catch (error) {
        this.#lastError = explain(error).message;
        await Bun.sleep(REREAD_MS);
      }
    }
  }

  #enqueue(entries: readonly AuditEntry[]): void {
    const excess = this.#queue.push(...entries) - MAX_QUEUED;
    this.#counts.dropped += this.#queue.splice(0, Math.max(excess, 0)).length;
    if (!this.#stop.signal.aborted) this.#sending ??= this.#send();
  }

  async #send(): Promise<void> {
    const { signal } = this.#stop;
    for (let entry = this.#queue.shift(); entry && !signal.aborted; entry = this.#queue.shift()) {
      const failure = await this.receiver.post(payloadOf(this.spec, entry), signal);
      this.#counts[failure ? "failed" : "delivered"]++;
      this.#lastError = failure ?? this.#lastError;
    }
    this.#sending = undefined;
  }
}

function payloadOf({ name, event }: HookSpec, entry: AuditEntry): Record<string, unknown> {
  const { id, time, project, environment, sandbox, outcome, keys } = entry;
  const { method, scheme = "https", host, path, status, latency_ms } = entry.detail;
  const login = PROTOCOLS.find(({ kind, stream }) => stream && kind.toUpperCase() === method);
  const url = `${login?.kind ?? scheme}://${host}${path ?? ""}`;
  const request = { method, url, host, status, latency_ms };
  const use = { outcome, secret_used: keys.length > 0, keys };
  return { event, hook: name, id, time, project, environment, sandbox, ...request, ...use };
}
