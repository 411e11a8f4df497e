import type { Duplex } from "node:stream";
import { Refusal } from "../../base/net/refusal.ts";
import { RateLimiter } from "../../base/rate-limiter.ts";
import type { JournalOptions } from "../../broker/journal.ts";
import type { Scrubber } from "../../broker/scrub/scrubber.ts";
import { Tenant } from "../../broker/tenant.ts";
import type { BrokerPolicy } from "../../broker/types.ts";

/** Each is for one tenant on one replica. */
const MAX_CONNECTIONS = 256;
const MAX_UNDER_WAY = 512;
const REQUESTS_PER_SECOND = 500;
const REQUEST_MS = 1000 / REQUESTS_PER_SECOND;
const BURST = 2000;

export const NO_ACCESS: BrokerPolicy = { credentials: [], variables: new Map(), allow: [], deny: [] };

/** A tenant that runs elsewhere and shares its broker with others, so it has limits and may be turned away. */
export abstract class RemoteTenant extends Tenant {
  readonly #connections = new Set<Duplex>();
  readonly #requests = new RateLimiter({ most: BURST, windowMs: REQUEST_MS, spacingMs: REQUEST_MS });

  /** The scrubber stays the caller's. */
  constructor(journal: JournalOptions, scrubber: Scrubber) {
    super(NO_ACCESS, journal, refuseToAsk, scrubber);
  }

  /** Why it is not served at this moment, if it is not. */
  abstract get obstacle(): Refusal | undefined;

  /** Counts a connection as its own, if there is room for it. */
  adopt(connection: Duplex): boolean {
    if (this.#connections.has(connection)) return true;
    if (this.#connections.size >= MAX_CONNECTIONS || connection.destroyed) return false;
    this.#connections.add(connection.once("close", () => this.#connections.delete(connection)));
    return true;
  }

  override check(connection?: Duplex): void {
    const { obstacle } = this;
    if (obstacle) throw obstacle;
    super.check();
    if (connection && !this.#connections.has(connection)) throw tooMany(`${MAX_CONNECTIONS} connections`);
    if (this.watchers.size > MAX_UNDER_WAY) throw tooMany(`${MAX_UNDER_WAY} requests under way`);
    if (!this.#requests.take()) throw tooMany(`${REQUESTS_PER_SECOND} requests a second`);
  }

  override [Symbol.dispose](): void {
    for (const watcher of this.watchers) watcher.stop();
    for (const connection of this.#connections) connection.destroy();
    this.journal[Symbol.dispose]();
  }
}

function tooMany(limit: string): Refusal {
  return new Refusal("too_many_requests", `a tenant is limited to ${limit}`, "wait, and try again");
}

async function refuseToAsk(): Promise<never> {
  throw new Refusal("not_approved", "this binding asks first, and a shared broker has nobody to ask");
}
