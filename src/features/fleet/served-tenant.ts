import type { Duplex } from "node:stream";
import type { AuditWriter } from "../../audit/writer.ts";
import { hmacSha256 } from "../../base/crypto/hash.ts";
import { formatHostPattern } from "../../base/net/host.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { RateLimiter } from "../../base/rate-limiter.ts";
import type { AuditSink, RequestCounts } from "../../broker/journal.ts";
import { type Apart, Tenant } from "../../broker/tenant.ts";
import type { BrokerPolicy } from "../../broker/types.ts";
import type { Contents } from "../../vault/secrets/contents.ts";
import { stateOf, type TenantRecord } from "../../vault/team/fleet.ts";
import type { Briefing } from "./guest-setup.ts";
import { NO_ACCESS, type ServedPlace, unavailable } from "./served-place.ts";

/** Each is for one tenant on one replica. */
const MAX_CONNECTIONS = 256;
const MAX_UNDER_WAY = 512;
const REQUESTS_PER_SECOND = 500;
const REQUEST_MS = 1000 / REQUESTS_PER_SECOND;
const BURST = 2000;

/** What a tenant needs of its project. */
export interface TenantHome {
  readonly name: string;
  readonly log: AuditWriter;
  readonly counts: RequestCounts;
  readonly obstacle: Refusal | undefined;
  readonly apart: Apart;
}

/** A tenant that has shown its token to this replica. It shares the broker with others, so it has limits. */
export class ServedTenant extends Tenant {
  readonly #connections = new Set<Duplex>();
  readonly #requests = new RateLimiter({ most: BURST, windowMs: REQUEST_MS, spacingMs: REQUEST_MS });
  readonly #audit: AuditSink;
  #applied: { readonly policy: BrokerPolicy; readonly allow: readonly string[] } | undefined;

  constructor(
    public record: TenantRecord,
    private readonly place: ServedPlace,
    private readonly home: TenantHome,
  ) {
    const { name, environment, folder } = record;
    const audit = home.log.sinkFor({ environment, folder, sandbox: `tenant:${name}` });
    super(NO_ACCESS, { audit, counts: home.counts }, refuseToAsk, place.scrubber);
    this.#audit = audit;
    this.review();
  }

  /** Why it is not served at this moment, if it is not. */
  get obstacle(): Refusal | undefined {
    const state = stateOf(this.record);
    if (state === "active") return this.home.obstacle ?? this.place.obstacle;
    const message = `this tenant's token ${state === "revoked" ? "was revoked" : "has expired"}`;
    return new Refusal(state, message, "a member of its project can make another: unseen tenant create");
  }

  override get apart(): Apart {
    return this.home.apart;
  }

  override get allowCommand(): string {
    return `unseen tenant allow ${this.record.name}`;
  }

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

  /** Brings its rules up to date, and ends what is under way and no longer permitted. */
  review(): void {
    const { obstacle } = this;
    const { allow, deny } = this.record;
    const policy = obstacle ? NO_ACCESS : this.place.policy;
    if (policy === this.#applied?.policy && allow.length === this.#applied.allow.length) return;
    this.#applied = { policy, allow };
    this.update(obstacle ? NO_ACCESS : { ...policy, allow, deny }, obstacle);
  }

  /** HMAC-SHA256 in hex, on record before it is returned. */
  async sign(key: string, message: Uint8Array): Promise<string> {
    const contents = this.#checkServed();
    const spec = this.record.sign.includes(key) ? await this.#fromStore(contents.spec(key)) : undefined;
    // One answer for all of them, so that a tenant cannot learn which names exist.
    if (spec?.origin.at !== "vault") throw new Refusal("unknown_secret", "this tenant has no signing key of that name");
    await this.#fromStore(this.#audit.record({ action: "sign", keys: [key] }));
    using value = await this.#fromStore(contents.read(spec));
    this.#checkServed();
    this.home.counts.signatures++;
    return hmacSha256(value, message).toHex();
  }

  /** What its guest needs to be set up. It holds no secret's value. */
  async brief(): Promise<Briefing> {
    const specs = await this.#fromStore(this.place.specs());
    const standIns = await this.#fromStore(this.place.standIns());
    this.#checkServed();
    const { name, environment, folder, sign } = this.record;
    const { credentials, variables } = this.place.policy;
    const usable = credentials.filter(({ bindings }) => bindings.length > 0);
    const placeholders = new Map(usable.map(({ key, placeholder }) => [key, placeholder]));
    const unserved = specs.filter(
      ({ key, bindings }) => bindings.length > 0 && !placeholders.has(key) && !standIns.has(key),
    );
    const { bound, allow } = this.rules.lists;
    return {
      project: this.home.name,
      environment,
      folder,
      tenant: name,
      certificate: this.home.apart.authority?.certificate ?? "",
      placeholders: Object.fromEntries(placeholders),
      variables: Object.fromEntries([...variables, ...standIns]),
      hosts: [...new Set([...bound, ...allow].map(formatHostPattern))],
      sign: [...sign],
      withheld: unserved.map(({ key }) => key),
    };
  }

  /** The scrubber stays its place's. */
  override [Symbol.dispose](): void {
    for (const watcher of this.watchers) watcher.stop();
    for (const connection of this.#connections) connection.destroy();
    this.journal[Symbol.dispose]();
  }

  /** Asked again after each wait, in which it may have been revoked. */
  #checkServed(): Contents {
    const { obstacle, place } = this;
    if (obstacle || !place.contents) throw obstacle;
    return place.contents;
  }

  /** The store's own errors name its address, which is no business of a tenant's. */
  #fromStore<Result>(work: Promise<Result>): Promise<Result> {
    return work.catch(() => {
      throw unavailable("the broker cannot use its store");
    });
  }
}

function tooMany(limit: string): Refusal {
  return new Refusal("too_many_requests", `a tenant is limited to ${limit}`, "wait, and try again");
}

async function refuseToAsk(): Promise<never> {
  throw new Refusal("not_approved", "this binding asks first, and a shared broker has nobody to ask");
}
