import type { AuditWriter } from "../../audit/writer.ts";
import { hmacSha256 } from "../../base/crypto/hash.ts";
import { formatHostPattern } from "../../base/net/host.ts";
import { Refusal } from "../../base/net/refusal.ts";
import type { AuditSink, RequestCounts } from "../../broker/journal.ts";
import type { Apart } from "../../broker/tenant.ts";
import type { BrokerPolicy } from "../../broker/types.ts";
import type { Contents } from "../../vault/secrets/contents.ts";
import { stateOf, type TenantRecord } from "../../vault/team/fleet.ts";
import type { Briefing } from "./guest-setup.ts";
import { NO_ACCESS, RemoteTenant } from "./remote-tenant.ts";
import { type ServedPlace, unavailable } from "./served-place.ts";

/** What a tenant needs of its project. */
export interface TenantHome {
  readonly name: string;
  readonly log: AuditWriter;
  readonly counts: RequestCounts;
  readonly obstacle: Refusal | undefined;
  readonly apart: Apart;
}

/** A tenant that has shown its token to this replica. */
export class ServedTenant extends RemoteTenant {
  readonly #audit: AuditSink;
  #applied: { readonly policy: BrokerPolicy; readonly allow: readonly string[] } | undefined;

  constructor(
    public record: TenantRecord,
    private readonly place: ServedPlace,
    private readonly home: TenantHome,
  ) {
    const { name, environment, folder } = record;
    const audit = home.log.sinkFor({ environment, folder, sandbox: `tenant:${name}` });
    super({ audit, counts: home.counts }, place.scrubber);
    this.#audit = audit;
    this.review();
  }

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
