/** The broker's side of the audit log: it describes requests, limits refusals and keeps the counts. */

import { Refusal } from "../base/net/refusal.ts";
import { RateLimiter } from "../base/rate-limiter.ts";

const MAX_PATH_CHARACTERS = 512;
const MAX_REMEMBERED_USES = 10_000;
const MAX_REFUSED_HOSTS = 100;
export const LATENCY_BOUNDS_SECONDS = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60] as const;

/** Past these, a minute's refusals are counted instead of listed, so that a guest cannot fill the disk. */
const LISTED_REFUSALS = { most: 1000, mostOfAKind: 200, windowMs: 60_000 };

/** It holds names, never values. */
export interface JournalEntry {
  readonly action: string;
  readonly outcome?: "ok" | "denied" | "error";
  readonly time?: number;
  readonly keys: readonly string[];
  readonly detail?: Readonly<Record<string, string | number | undefined>>;
}

/** All that a broker has of the audit log. */
export interface AuditSink {
  /** The entry is on disk on return. */
  record(entry: JournalEntry): Promise<void>;
  /** The entry is written soon, and tried again until it is. */
  add(entry: JournalEntry): void;
  /** Whether added entries are overdue. It ends by itself, once they are written. */
  isBehind(): boolean;
}

export interface JournalOptions {
  /** Without it a journal only counts, which is all that a stranger's request deserves. */
  readonly audit?: AuditSink;
  readonly counts: RequestCounts;
}

export interface RefusedHost {
  readonly host: string;
  readonly requests: number;
  readonly reason: string;
  /** The command that would let it through, if there is one. */
  readonly command?: string;
}

/** What a broker has done since it started. All the journals of a shared broker add to the same counts. */
export class RequestCounts {
  /** Of the requests that the audit log lists. */
  readonly listed = { total: 0, with_secret: 0, refused: 0 };
  readonly refusedHosts = new Map<string, RefusedHost>();
  /** By code, listed or not. */
  readonly refusals = new Map<string, number>();
  /** `within` says how many replies began within each of the latency bounds. */
  readonly answered = { total: 0, withSecret: 0, seconds: 0, within: LATENCY_BOUNDS_SECONDS.map(() => 0) };
  firstUses = 0;
  signatures = 0;
}

type Cause = Pick<Refusal, "message" | "allowable"> & { readonly code: string };

/** What is known of a request or tunnel so far. */
export interface Attempt {
  readonly time: number;
  /** On the monotonic clock. */
  readonly started: number;
  method: string;
  /** With its port, unless that is the scheme's own. */
  host: string;
  /** Set for plain HTTP alone. */
  scheme?: "http";
  url: string;
  keys: readonly string[];
}

export function newAttempt(method = "", url = ""): Attempt {
  return { time: Date.now(), started: performance.now(), method, host: "", url, keys: [] };
}

export class Journal implements Disposable {
  readonly #firstUses = new Map<string, Promise<void>>();
  readonly #listedRefusals = new RateLimiter(LISTED_REFUSALS);
  #unlisted = 0;
  #summary?: Timer;
  #closed = false;

  constructor(
    private readonly options: JournalOptions,
    private readonly redact: (text: string) => string,
  ) {}

  /** Refuses while entries cannot be written. */
  checkWorking(): void {
    if (this.options.audit?.isBehind()) throw auditFailure();
  }

  /** Awaited before a secret goes to a host. It refuses unless the first such use is on disk. */
  firstUse(key: string, host: string): Promise<void> {
    const use = `${key} ${host}`;
    let recorded = this.#firstUses.get(use);
    if (!recorded) {
      if (this.#firstUses.size >= MAX_REMEMBERED_USES) this.#firstUses.clear();
      recorded = this.#recordUse(key, host).catch(() => {
        this.#firstUses.delete(use);
        throw auditFailure();
      });
      this.#firstUses.set(use, recorded);
    }
    return recorded;
  }

  answered(attempt: Attempt, status: number): void {
    if (this.#closed) return;
    const { answered } = this.options.counts;
    const seconds = (performance.now() - attempt.started) / 1000;
    answered.total++;
    answered.seconds += seconds;
    if (attempt.keys.length > 0) answered.withSecret++;
    for (const [at, bound] of LATENCY_BOUNDS_SECONDS.entries()) {
      if (seconds <= bound) answered.within[at] = (answered.within[at] ?? 0) + 1;
    }
    this.#list(attempt, status);
  }

  refused(attempt: Attempt, refusal: Refusal): void {
    // Connections that the broker cuts as it stops are nobody's fault.
    if (this.#closed) return;
    const { code, message, allowable, status } = refusal;
    const { refusals } = this.options.counts;
    refusals.set(code, (refusals.get(code) ?? 0) + 1);
    // A request that a secret joined is always listed.
    if (attempt.keys.length === 0 && !this.#hasRoomFor(`${code} ${attempt.host}`)) return;
    this.#list(attempt, status, { code, message: this.redact(message), allowable });
  }

  [Symbol.dispose](): void {
    this.#summarise();
    this.#closed = true;
  }

  async #recordUse(key: string, host: string): Promise<void> {
    await this.options.audit?.record({ action: "use", keys: [key], detail: { host: this.redact(host) } });
    this.options.counts.firstUses++;
  }

  #list(attempt: Attempt, status: number, cause?: Cause): void {
    const { time, keys } = attempt;
    const detail = {
      method: this.redact(attempt.method).slice(0, 32),
      scheme: attempt.scheme,
      host: this.redact(attempt.host),
      path: this.redact(attempt.url).split("?", 1)[0]?.slice(0, MAX_PATH_CHARACTERS) ?? "",
      status,
      latency_ms: Math.round((performance.now() - attempt.started) * 10) / 10,
      code: cause?.code,
      reason: cause?.message,
    };
    const outcome = !cause ? "ok" : status >= 500 ? "error" : "denied";
    this.options.audit?.add({ action: "request", outcome, time, keys, detail });

    const { listed } = this.options.counts;
    listed.total++;
    if (keys.length > 0) listed.with_secret++;
    if (cause && cause.code !== "client_closed") this.#countRefused(detail.host, cause);
  }

  #countRefused(host: string, { message: reason, allowable }: Cause): void {
    const { listed, refusedHosts } = this.options.counts;
    listed.refused++;
    const known = refusedHosts.get(host);
    if (host === "" || (!known && refusedHosts.size >= MAX_REFUSED_HOSTS)) return;
    const command = allowable ? `unseen allow ${host.replace(/:80$/, "")}` : undefined;
    refusedHosts.set(host, { host, reason, command, ...known, requests: (known?.requests ?? 0) + 1 });
  }

  #hasRoomFor(kind: string): boolean {
    if (this.#listedRefusals.take(kind)) return true;
    this.#unlisted++;
    this.#summary ??= setTimeout(() => this.#summarise(), LISTED_REFUSALS.windowMs).unref();
    return false;
  }

  #summarise(): void {
    if (this.#unlisted > 0) {
      const message = `${this.#unlisted} more refusals within a minute are not listed`;
      this.#list(newAttempt(), 429, { code: "too_many_refusals", message, allowable: false });
    }
    clearTimeout(this.#summary);
    this.#summary = undefined;
    this.#unlisted = 0;
  }
}

function auditFailure(): Refusal {
  return new Refusal("audit_failed", "the audit log cannot be written", "ask the user to run: unseen doctor");
}
