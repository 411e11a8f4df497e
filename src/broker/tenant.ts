import type { Duplex } from "node:stream";
import { ALLOW_COMMAND, Refusal } from "../base/net/refusal.ts";
import type { Authority } from "./authority.ts";
import type { Pools } from "./dial/pools.ts";
import { Journal, type JournalOptions } from "./journal.ts";
import { Rules } from "./rules.ts";
import { Scrubber } from "./scrub/scrubber.ts";
import type { ApprovalRequest, Approve, BrokerPolicy } from "./types.ts";

/** Something under way that a change of policy may have to end. */
export interface Watcher {
  review(rules: Rules, reason?: Refusal): void;
  /** Ends it because the broker is stopping. */
  stop(): void;
}

/** What a tenant does not share with all others of its broker. */
export interface Apart {
  readonly authority?: Authority;
  readonly pools?: Pools;
}

/** All that the broker holds for one guest: its policy, its values and its audit log. */
export class Tenant implements Disposable {
  readonly journal: Journal;
  readonly watchers = new Set<Watcher>();
  #rules: Rules;

  constructor(
    policy: BrokerPolicy,
    journal: JournalOptions,
    private readonly approve?: Approve,
    readonly scrubber = new Scrubber(),
  ) {
    this.journal = new Journal(journal, (text) => this.scrubber.text(text));
    this.#rules = new Rules(policy);
    this.scrubber.learn(policy.credentials);
  }

  get rules(): Rules {
    return this.#rules;
  }

  get apart(): Apart {
    return {};
  }

  /** What the user runs to allow it a host. */
  get allowCommand(): string {
    return ALLOW_COMMAND;
  }

  /** Refuses if it cannot be served now. It is called for each request, and with the connection for each tunnel. */
  check(_connection?: Duplex): void {
    this.journal.checkWorking();
  }

  /** Returns only if the user says yes. */
  async ask(request: ApprovalRequest): Promise<void> {
    const scrub = (text: string) => this.scrubber.text(text);
    const { keys, path, query, notes, body } = request;
    const shown = { path: scrub(path), query: scrub(query), notes: notes.map(scrub), body: body && scrub(body) };
    if (await this.approve?.({ ...request, ...shown })) return;
    throw new Refusal("not_approved", `the user did not approve this use of ${keys.join(" and ")}`);
  }

  update(policy: BrokerPolicy, reason?: Refusal): void {
    this.scrubber.learn(policy.credentials);
    this.#rules = new Rules(policy);
    for (const watcher of this.watchers) watcher.review(this.#rules, reason);
  }

  [Symbol.dispose](): void {
    this.journal[Symbol.dispose]();
    this.scrubber[Symbol.dispose]();
  }
}
