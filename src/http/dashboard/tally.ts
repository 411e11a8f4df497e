/** Counts a project's requests over a span of time that ends now. It does no I/O. */
import type { AuditEntry } from "../../audit/log.ts";

export const BARS = 60;

const MAX_HOSTS = 100;
const CLIENT_LEFT = 499;
/** The refusals that `unseen allow` lifts. */
const ALLOWABLE = ["host_not_allowed", "address_not_allowed"];

export interface Bar {
  readonly start: number;
  ok: number;
  refused: number;
  failed: number;
  with_secret: number;
}

export interface Refused {
  readonly host: string;
  readonly requests: number;
  /** Of the latest refusal, as are the fields below. */
  readonly reason: string;
  readonly time: string;
  readonly allowable: boolean;
}

export interface Activity {
  /** Oldest first. The last is still filling. */
  readonly bars: readonly Bar[];
  /** Latest first. */
  readonly refused: readonly Refused[];
}

export class ActivityTally {
  /** The id of the last entry that was looked at. */
  after = 0;
  readonly #stepMs: number;
  readonly #slices = new Map<number, { bar: Bar; hosts: Map<string, Refused> }>();

  constructor(spanMs: number) {
    this.#stepMs = spanMs / BARS;
  }

  start(now: number): number {
    return this.#startOf(now) - (BARS - 1) * this.#stepMs;
  }

  /** An entry that was added before is passed over. */
  add({ id, time, outcome, keys, detail }: AuditEntry): void {
    if (id <= this.after) return;
    this.after = id;
    const start = this.#startOf(Date.parse(time));
    const slice = this.#slices.get(start) ?? { bar: emptyBar(start), hosts: new Map() };
    this.#slices.set(start, slice);
    const refused = outcome === "denied" && detail.status !== CLIENT_LEFT;
    slice.bar[outcome === "ok" ? "ok" : refused ? "refused" : "failed"]++;
    if (outcome === "ok" && keys.length > 0) slice.bar.with_secret++;
    if (!refused || !detail.host) return;
    const allowable = ALLOWABLE.includes(String(detail.code));
    merge(slice.hosts, { host: String(detail.host), requests: 1, reason: String(detail.reason), time, allowable });
  }

  /** Also forgets what has left the span. */
  summary(now: number): Activity {
    const first = this.start(now);
    for (const start of this.#slices.keys()) if (start < first) this.#slices.delete(start);
    const starts = Array.from({ length: BARS }, (_, index) => first + index * this.#stepMs);
    const hosts = new Map<string, Refused>();
    for (const start of starts) for (const each of this.#slices.get(start)?.hosts.values() ?? []) merge(hosts, each);
    const bars = starts.map((start) => ({ ...(this.#slices.get(start)?.bar ?? emptyBar(start)) }));
    return { bars, refused: [...hosts.values()].reverse() };
  }

  #startOf(time: number): number {
    return time - (time % this.#stepMs);
  }
}

function emptyBar(start: number): Bar {
  return { start, ok: 0, refused: 0, failed: 0, with_secret: 0 };
}

/** Keeps the latest hosts, latest last: a guest can make up any number of them. */
function merge(hosts: Map<string, Refused>, latest: Refused): void {
  const requests = latest.requests + (hosts.get(latest.host)?.requests ?? 0);
  hosts.delete(latest.host);
  hosts.set(latest.host, { ...latest, requests });
  const [oldest = ""] = hosts.keys();
  if (hosts.size > MAX_HOSTS) hosts.delete(oldest);
}
