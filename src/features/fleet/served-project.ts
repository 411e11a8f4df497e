import { AuditWriter } from "../../audit/writer.ts";
import { UnseenError } from "../../base/errors.ts";
import type { Refusal } from "../../base/net/refusal.ts";
import { Authority } from "../../broker/authority.ts";
import type { Pools } from "../../broker/dial/pools.ts";
import type { RequestCounts } from "../../broker/journal.ts";
import type { Apart } from "../../broker/tenant.ts";
import { ProjectWatcher } from "../../project/watcher.ts";
import type { Surroundings } from "../../vault/session.ts";
import { findProjectById } from "../../vault/store/places.ts";
import { type Fleet, readFleet, stateOf, type TenantRecord, tenantDigest } from "../../vault/team/fleet.ts";
import type { Vault } from "../../vault/vault.ts";
import { ServedPlace, unavailable } from "./served-place.ts";
import { ServedTenant, type TenantHome } from "./served-tenant.ts";

/** How long a tenant that has ended keeps its connections, on which it is told so. */
const LINGER_MS = 60_000;

export interface ProjectOptions {
  readonly user: Surroundings;
  readonly counts: RequestCounts;
  /** Its own, so that no connection to an upstream carries two projects' requests. */
  readonly pools: Pools;
}

/** One project on one replica. It follows the store, and serves its tenants only while what it knows is fresh. */
export class ServedProject implements TenantHome, AsyncDisposable {
  name = "";
  apart: Apart;
  readonly log: AuditWriter;
  readonly counts: RequestCounts;
  readonly #user: Surroundings;
  /** By digest. The time of a look-up can tell of a digest alone, from which no token follows. */
  #records = new Map<string, TenantRecord>();
  readonly #tenants = new Map<string, ServedTenant>();
  readonly #endedAt = new WeakMap<ServedTenant, number>();
  readonly #places = new Map<string, ServedPlace>();
  readonly #watcher: ProjectWatcher;
  #serial = 0;
  #reported: string | undefined;

  constructor(
    private readonly vault: Vault,
    readonly id: string,
    { user, counts, pools }: ProjectOptions,
  ) {
    this.#user = user;
    this.counts = counts;
    this.apart = { pools };
    this.log = new AuditWriter((events) => vault.recordInProject(id, events));
    this.#watcher = new ProjectWatcher(vault, id, {
      lease: "strict",
      refresh: () => this.#refresh(),
      review: () => this.#review(),
      tidy: () => this.#forgetEnded(),
    });
  }

  get obstacle(): Refusal | undefined {
    return this.#trouble === undefined ? undefined : unavailable("the broker cannot use its store");
  }

  get healthy(): boolean {
    return this.#trouble === undefined && !this.log.failing;
  }

  get tenants(): ServedTenant[] {
    return [...this.#tenants.values()];
  }

  async start(): Promise<void> {
    await this.#watcher.poll();
    if (this.#watcher.failure) throw this.#watcher.failure;
    this.#watcher.start();
  }

  find(token: string): ServedTenant | undefined {
    const record = this.#records.get(tenantDigest(this.id, token));
    if (!record) return undefined;
    const tenant = this.#tenants.get(record.digest) ?? new ServedTenant(record, this.#placeOf(record), this);
    this.#tenants.set(record.digest, tenant);
    return tenant;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const tenant of this.#tenants.values()) tenant[Symbol.dispose]();
    const [written] = await Promise.allSettled([this.log[Symbol.asyncDispose](), this.#watcher[Symbol.asyncDispose]()]);
    for (const place of this.#places.values()) await place[Symbol.asyncDispose]();
    if (written.status === "fulfilled") return;
    const message = `requests of ${this.log.incomplete.size} of ${this.name}'s tenants are missing from the audit log`;
    throw new UnseenError("ERR_AUDIT_WRITE", message);
  }

  get #trouble(): string | undefined {
    return this.#watcher.trouble ?? (this.log.stalled ? "a write to the audit log does not finish" : undefined);
  }

  /** Revocations take effect before the places are read, and new tenants after. */
  async #refresh(): Promise<void> {
    const { vault } = this;
    const fleet = await this.#readFleet();
    if (!fleet) return;
    const records = new Map(fleet.tenants.map((record) => [record.digest, record]));
    this.#records = new Map([...records].filter(([digest]) => this.#records.has(digest)));
    for (const [digest, tenant] of this.#tenants) {
      tenant.record = records.get(digest) ?? { ...tenant.record, revoked_at: Date.now() };
      tenant.review();
    }
    if (fleet.authority.certificate !== this.apart.authority?.certificate) {
      this.apart = { ...this.apart, authority: new Authority(fleet.authority) };
    }
    const owner = { vault, user: this.#user, project: this.name, seed: fleet.seed };
    const places = new Set(fleet.tenants.filter(isActive).map((record) => this.#placeOf(record)));
    const outcomes = await Promise.allSettled([...places].map((place) => place.refresh(owner)));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    this.#records = records;
  }

  async #readFleet(): Promise<Fleet | undefined> {
    const fleet = await this.vault.database.snapshot(async (queries) => {
      const project = await this.vault.reopenProject(queries, this.id);
      this.name = (await findProjectById(queries, this.id))?.name ?? this.name;
      return readFleet(queries, project);
    });
    if ((fleet?.serial ?? 0) < this.#serial) {
      const message = "the store holds an earlier list of tenants than it did; if it was restored, restart the broker";
      throw new UnseenError("ERR_DECRYPT_AUTH", message);
    }
    this.#serial = fleet?.serial ?? 0;
    return fleet;
  }

  #placeOf(record: TenantRecord): ServedPlace {
    const key = placeKey(record);
    const place = this.#places.get(key) ?? new ServedPlace(record);
    this.#places.set(key, place);
    return place;
  }

  #review(): void {
    for (const tenant of this.#tenants.values()) tenant.review();
    const trouble = this.#trouble;
    if (trouble === this.#reported) return;
    this.#reported = trouble;
    this.#user.warn(trouble ? `tenants of ${this.name} are refused: ${trouble}` : `${this.name} is served again`);
  }

  /** Wipes the values of a place that has no tenant left. */
  async #forgetEnded(): Promise<void> {
    const now = performance.now();
    for (const [digest, tenant] of this.#tenants) {
      if (isActive(tenant.record)) continue;
      const endedAt = this.#endedAt.get(tenant) ?? now;
      this.#endedAt.set(tenant, endedAt);
      if (now - endedAt < LINGER_MS || !this.healthy) continue;
      this.#tenants.delete(digest);
      tenant[Symbol.dispose]();
    }
    if (this.#watcher.failure) return;
    const unused = new Map(this.#places);
    for (const record of this.#records.values())
      if (unused.size > 0 && isActive(record)) unused.delete(placeKey(record));
    for (const { record } of unused.size > 0 ? this.#tenants.values() : []) unused.delete(placeKey(record));
    for (const key of unused.keys()) this.#places.delete(key);
    for (const place of unused.values()) await place[Symbol.asyncDispose]();
  }
}

function isActive(record: TenantRecord): boolean {
  return stateOf(record) === "active";
}

/** Tenants made before and after a rename have one id and two names. */
function placeKey({ place, environment, folder }: TenantRecord): string {
  return `${place} ${environment}/${folder}`;
}
