import { Refusal } from "../base/net/refusal.ts";
import type { Recorder, RequestRecord } from "./types.ts";

const MAX_PATH_CHARACTERS = 512;
const MAX_REMEMBERED_USES = 10_000;

/** Past these, a minute's refusals are counted instead of listed, so that a guest cannot fill the disk. */
const REFUSAL_WINDOW_MS = 60_000;
const MAX_REFUSALS = 1000;
const MAX_REFUSALS_OF_A_KIND = 200;

/** What is known of a request or tunnel so far. */
export interface Attempt {
  readonly time: number;
  /** On the monotonic clock. */
  readonly started: number;
  method: string;
  host: string;
  scheme?: "http";
  url: string;
  keys: readonly string[];
}

export function newAttempt(method = "", url = ""): Attempt {
  return { time: Date.now(), started: performance.now(), method, host: "", url, keys: [] };
}

/** The broker's side of the audit log. */
export class Journal implements Disposable {
  readonly #firstUses = new Map<string, Promise<void>>();
  readonly #refusalsByKind = new Map<string, number>();
  #listed = 0;
  #unlisted = 0;
  #window?: Timer;
  #failing = false;
  #closed = false;

  constructor(
    private readonly recorder: Recorder,
    private readonly redact: (text: string) => string,
  ) {}

  /** Refuses while records cannot be kept. The record of that refusal is what finds out that they can again. */
  checkWorking(): void {
    if (this.#failing) throw auditFailure();
  }

  firstUse(key: string, host: string): Promise<void> {
    const use = `${key} ${host}`;
    let recorded = this.#firstUses.get(use);
    if (!recorded) {
      if (this.#firstUses.size >= MAX_REMEMBERED_USES) this.#firstUses.clear();
      recorded = Promise.try(() => this.recorder.firstUse(key, this.redact(host))).catch(() => {
        this.#firstUses.delete(use);
        throw auditFailure();
      });
      this.#firstUses.set(use, recorded);
    }
    return recorded;
  }

  answered(attempt: Attempt, status: number): void {
    if (!this.#closed) this.#write(this.#describe(attempt, status));
  }

  refused(attempt: Attempt, refusal: Refusal): void {
    // Connections that the broker cuts as it stops are nobody's fault.
    if (this.#closed) return;
    const { code, allowable } = refusal;
    this.recorder.refusal?.(code);
    // A request that a secret joined is always listed.
    if (attempt.keys.length === 0 && !this.#failing && !this.#hasRoomFor(`${code} ${attempt.host}`)) return;
    const refused = { code, reason: this.redact(refusal.message), allowable };
    this.#write({ ...this.#describe(attempt, refusal.status), refused });
  }

  [Symbol.dispose](): void {
    this.#closeWindow();
    this.#closed = true;
  }

  #describe({ time, started, method, host, scheme, url, keys }: Attempt, status: number): RequestRecord {
    return {
      time,
      method: this.redact(method).slice(0, 32),
      host: this.redact(host),
      ...(scheme && { scheme }),
      path: this.redact(url).split("?", 1)[0]?.slice(0, MAX_PATH_CHARACTERS) ?? "",
      status,
      latencyMs: performance.now() - started,
      keys,
    };
  }

  #hasRoomFor(kind: string): boolean {
    this.#window ??= setTimeout(() => this.#closeWindow(), REFUSAL_WINDOW_MS).unref();
    const count = this.#refusalsByKind.get(kind) ?? 0;
    if (count >= MAX_REFUSALS_OF_A_KIND || this.#listed >= MAX_REFUSALS) {
      this.#unlisted++;
      return false;
    }
    this.#refusalsByKind.set(kind, count + 1);
    this.#listed++;
    return true;
  }

  #closeWindow(): void {
    if (this.#unlisted > 0) {
      const reason = `${this.#unlisted} more refusals within a minute are not listed`;
      const refused = { code: "too_many_refusals", reason, allowable: false };
      this.#write({ ...this.#describe(newAttempt(), 429), refused });
    }
    clearTimeout(this.#window);
    this.#window = undefined;
    this.#refusalsByKind.clear();
    this.#listed = 0;
    this.#unlisted = 0;
  }

  #write(record: RequestRecord): void {
    try {
      this.recorder.request(record);
      this.#failing = false;
    } catch {
      this.#failing = true;
    }
  }
}

function auditFailure(): Refusal {
  return new Refusal("audit_failed", "the audit log cannot be written", "ask the user to run: unseen doctor");
}
