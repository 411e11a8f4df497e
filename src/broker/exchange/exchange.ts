import { Readable } from "node:stream";
import { fieldValue, without } from "../../base/net/fields.ts";
import { formatTarget, matchesHost } from "../../base/net/host.ts";
import type {
  GuestRequest,
  Handling,
  Origin,
  RequestHead,
  Responder,
  UpstreamRequest,
} from "../../base/net/messages.ts";
import { admit, hostAndPort, isAdmitted, Refusal, toRefusal, upstreamFailure } from "../../base/net/refusal.ts";
import { PROTOCOLS } from "../../protocols/kinds.ts";
import type { Claim, Claimant, Grant, Protocol, Scrubbed } from "../../protocols/protocol.ts";
import type { Pool, Pools } from "../dial/pools.ts";
import { type Attempt, newAttempt } from "../journal.ts";
import { MAX_SHOWN_BYTES, type Timeouts } from "../limits.ts";
import type { Rules } from "../rules.ts";
import { scrubbed, untouched } from "../scrub/reply.ts";
import type { Tenant, Watcher } from "../tenant.ts";
import { hasShortBody, keysThatAsk, questionAbout } from "./asking.ts";
import { Clock } from "./clock.ts";
import { deliver, type ReplyTarget } from "./deliver.ts";
import { checkRequest, forwardedFields, readBody, refuse } from "./requests.ts";
import type { RequestScheduler } from "./scheduler.ts";

/** What all exchanges share. */
export interface Services {
  readonly pools: Pools;
  readonly scheduler: RequestScheduler;
  readonly timeouts: Timeouts;
}

/** What every request on one connection has in common. */
export interface GuestConnection extends Services {
  readonly tenant: Tenant;
  readonly origin: Origin;
}

const IDEMPOTENT = /^(GET|HEAD|OPTIONS|PUT|DELETE)$/;

type Claimants = readonly (readonly [Protocol, Claimant])[];

/** Loaded by the first request. The default kind comes last, since it takes whatever no other does. */
let claimants: Claimants | undefined;

async function loadClaimants(): Promise<Claimants> {
  const loading = PROTOCOLS.flatMap(
    (each) => each.requests?.load().then((claimant) => [each, claimant] as const) ?? [],
  );
  return (await Promise.all(loading)).reverse();
}

/** One request in any version of HTTP: check, inject, record, send, scrub. It ends exactly once. */
export class Exchange implements Watcher {
  readonly #attempt: Attempt;
  #state: "asking" | "answering" | "over" = "asking";
  #used: readonly Grant[] = [];
  #cancel?: () => void;
  #clock?: Clock;

  constructor(
    private readonly channel: GuestConnection,
    private readonly request: GuestRequest,
    private readonly responder: Responder,
  ) {
    this.#attempt = newAttempt(request.method, request.url);
    this.#attempt.host = formatTarget(channel.origin, channel.origin.scheme);
    if (channel.origin.scheme === "http") this.#attempt.scheme = "http";
  }

  start(): void {
    this.channel.tenant.watchers.add(this);
    this.responder.sink.on("close", () => this.stop());
    this.channel.scheduler.pass(() => {
      if (this.#isOn()) this.#run().catch((error: unknown) => this.#fail(toRefusal(error)));
    });
  }

  review(rules: Rules, reason?: Refusal): void {
    const { origin } = this.channel;
    if (isAdmitted(rules.judge(origin, origin.scheme)) && this.#used.every((grant) => rules.upholds(grant))) return;
    this.#fail(reason ?? new Refusal("revoked", "the user withdrew the access that this request was using"));
  }

  stop(): void {
    if (this.#state === "over") return;
    if (this.#state === "asking") {
      this.channel.tenant.journal.refused(this.#attempt, new Refusal("client_closed", "no reply had come yet"));
    }
    this.#end();
    this.#cancel?.();
  }

  async #run(): Promise<void> {
    const { tenant, origin, pools } = this.channel;
    const { request } = this;
    claimants ??= await loadClaimants();
    if (!this.#isOn()) return;
    tenant.check();
    checkRequest(request, origin);
    const head = { method: request.method, url: request.url, fields: forwardedFields(request) };
    let claimed = this.#claim(claimants, head);
    const shown = claimed.asking.length > 0 && hasShortBody(head);
    const limit = claimed.claim.bodyLimit ?? (shown ? MAX_SHOWN_BYTES : undefined);
    let body: Buffer | undefined;
    if (request.body && limit !== undefined) {
      if (fieldValue(head.fields, "expect") !== undefined) this.responder.sendContinue();
      this.#startClock();
      body = await readBody(request.body, limit);
      this.#clock?.stop();
      if (!this.#isOn()) return;
      // The policy may have changed meanwhile.
      claimed = this.#claim(claimants, { ...head, fields: without(head.fields, "expect") });
    }

    const prepared = claimed.claim.prepare(body);
    this.#used = prepared.used;
    const keys = [...new Set(prepared.used.map(({ credential }) => credential.key))];
    const { host } = this.#attempt;
    if (keys.some((key) => claimed.asking.includes(key))) {
      const question = questionAbout(head, request.body ? (body ?? null) : Buffer.alloc(0), prepared.notes);
      const withdrawal = new AbortController();
      this.#cancel = () => withdrawal.abort();
      await tenant.ask({ ...question, keys, host, signal: withdrawal.signal });
    }
    for (const key of keys) await tenant.journal.firstUse(key, host);
    this.#attempt.keys = keys;
    if (!this.#isOn()) return;

    const sealed = await prepared.seal(claimed.handle, request.body);
    if (!this.#isOn()) return;
    if (sealed.body instanceof Readable && sealed.body !== request.body) {
      sealed.body.on("error", (error) => this.#fail(toRefusal(error)));
    }
    const outgoing = { ...request, url: sealed.url, fields: sealed.fields, body: sealed.body };
    this.#startClock();
    this.#send(pools.to(origin, claimed.exact), outgoing, sealed, true);
  }

  /** A kind's own refusal goes first, since it knows better what to ask the user for. */
  #claim(all: Claimants, head: RequestHead): { claim: Claim; handle: Scrubbed; exact: boolean; asking: string[] } {
    const { origin, tenant } = this.channel;
    const { rules } = tenant;
    let claim: Claim | undefined;
    for (const [protocol, claimant] of all) {
      claim ??= claimant.claim(head, { origin, grants: rules.grantsOf(protocol), variables: rules.variables });
    }
    if (!claim) throw new Refusal("internal_error", "no protocol takes this request");
    const { exact } = admit(rules.judge(origin, origin.scheme), origin, tenant.allowCommand);
    const isPlain = origin.scheme === "http" && !rules.lists.bound.some((bound) => matchesHost(bound, origin.host));
    const handle: Scrubbed = isPlain ? untouched : (request, counted) => scrubbed(request, tenant.scrubber, counted);
    return { claim, handle, exact, asking: keysThatAsk(head, origin, rules) };
  }

  #send(pool: Pool, request: UpstreamRequest, handling: Handling, mayRetry: boolean): void {
    const wanted = () => this.#isOn();
    let retried = false;
    const failed = (error: unknown, stale = false) => {
      if (retried || !wanted()) return;
      retried = stale && mayRetry && this.#state === "asking" && !request.body && IDEMPOTENT.test(request.method);
      if (retried) this.#send(pool, request, handling, false);
      else this.#fail(upstreamFailure(this.channel.origin, error));
    };
    const sending = pool.send(request, {
      wanted,
      failed,
      continued: () => wanted() && this.responder.sendContinue(),
      started: (cancel) => {
        this.#cancel = cancel;
        if (!wanted()) cancel();
      },
      replied: (reply) => {
        try {
          reply.body.on("error", failed);
          if (!wanted()) return;
          deliver(reply.body, handling.plan(reply), this.#delivery(failed));
          if (reply.upgraded) this.responder.upgraded?.pipe(reply.upgraded);
        } catch (error) {
          failed(error);
        }
      },
    });
    sending.catch(failed);
  }

  #delivery(failed: (error: unknown) => void): ReplyTarget {
    return {
      responder: this.responder,
      wanted: () => this.#isOn(),
      failed,
      committed: (status) => {
        this.#state = "answering";
        this.#clock?.stop();
        this.channel.tenant.journal.answered(this.#attempt, status);
      },
      finished: () => {
        this.#end();
        const { body } = this.request;
        // The upstream answered without waiting for the rest, so the rest has nowhere to go.
        if (body && !body.readableEnded) this.#dropUpload();
      },
    };
  }

  #startClock(): void {
    const { origin, timeouts } = this.channel;
    this.#clock = new Clock(this.request, timeouts, (late) => {
      if (late === "guest") this.#fail(new Refusal("request_timeout", "the request's body stopped coming"));
      else this.#fail(new Refusal("upstream_timeout", `${hostAndPort(origin)} did not answer in time`));
    });
  }

  #fail(refusal: Refusal): void {
    if (this.#state === "over") return;
    const begun = this.#state === "answering";
    this.#end();
    this.channel.tenant.journal.refused(this.#attempt, refusal);
    this.#dropUpload();
    if (begun) this.responder.abort();
    else refuse(this.responder, refusal, this.request);
  }

  #dropUpload(): void {
    this.request.body?.unpipe().resume();
    this.#cancel?.();
  }

  #isOn(): boolean {
    return this.#state !== "over";
  }

  #end(): void {
    this.#state = "over";
    this.#clock?.stop();
    this.channel.tenant.watchers.delete(this);
  }
}
