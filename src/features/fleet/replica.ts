/**
 * A replica is a broker for agents that run elsewhere. It keeps nothing that the store does not, so any number can run.
 * It serves projects, which have places (environments and folders), which have tenants.
 *
 * It distrusts whoever reaches its port, its tenants, and the store. A tenant gets only its own place's bindings, and only
 * while what the replica has read is fresh and its uses can be put on record. Projects share no CA and no connection to
 * an upstream, and their members cannot open the network that the replica stands in.
 */

import { resolve } from "node:path";
import type { Duplex } from "node:stream";
import { UnseenError } from "../../base/errors.ts";
import { readHostPattern, type Target } from "../../base/net/host.ts";
import { judgeTarget } from "../../base/net/network.ts";
import { parseConnectTo } from "../../base/net/route.ts";
import { Authority } from "../../broker/authority.ts";
import { Dialer } from "../../broker/dial/dialer.ts";
import { Pools } from "../../broker/dial/pools.ts";
import { RequestScheduler } from "../../broker/exchange/scheduler.ts";
import { Journal, RequestCounts } from "../../broker/journal.ts";
import { timeoutsFrom } from "../../broker/limits.ts";
import type { Http1Handlers } from "../../broker/listen/http1.ts";
import { trustedCertificates } from "../../broker/trust.ts";
import { readCertificates } from "../../launch/brokering.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { Vault } from "../../vault/vault.ts";
import { ServedProject } from "./served-project.ts";
import type { ServedTenant } from "./served-tenant.ts";
import { checkListening, type Listening, SharedGate } from "./shared-gate.ts";

const DRAIN_MS = 5000;

export interface ReplicaOptions {
  readonly user: Surroundings;
  /** Each opened with a service token. They stay the caller's. */
  readonly vaults: readonly Vault[];
  readonly listening: Listening;
  readonly allowPrivate?: readonly string[];
  readonly connectTo?: readonly string[];
  readonly upstreamCa?: readonly string[];
  /** Answers the requests that are for the broker itself. */
  routes(replica: Replica): Http1Handlers["request"];
}

export interface Census {
  readonly status: "ok" | "degraded" | "unavailable" | "stopping";
  readonly projects: number;
  readonly served: number;
  readonly tenants: number;
  readonly connections: number;
}

export class Replica implements AsyncDisposable {
  readonly counts = new RequestCounts();
  readonly strangers = new Journal({ counts: this.counts }, () => "");
  port = 0;
  readonly #stack = new AsyncDisposableStack();
  readonly #projects: ServedProject[] = [];
  readonly #gate: SharedGate;
  #stopping = false;

  private constructor(options: ReplicaOptions) {
    const { user, vaults } = options;
    const timeouts = timeoutsFrom(user.env);
    const dialer = dialerFor(options, timeouts.connect);
    for (const vault of vaults) {
      const id = vault.keyring.tokenProject ?? "";
      if (this.#projects.some((project) => project.id === id)) {
        throw new UnseenError("ERR_USAGE", "two service tokens are for one project", "give one, made without --env");
      }
      const pools = this.#stack.use(new Pools(dialer));
      this.#projects.push(this.#stack.use(new ServedProject(vault, id, { user, pools, counts: this.counts })));
    }
    this.#gate = new SharedGate({
      find: (token) => this.#find(token),
      direct: options.routes(this),
      strangers: this.#stack.use(this.strangers),
      // Every tenant brings its project's own in the place of these two.
      authority: new Authority(),
      pools: this.#stack.use(new Pools(dialer)),
      dialer,
      scheduler: new RequestScheduler(),
      timeouts,
    });
    this.#stack.use(this.#gate);
  }

  static async start(options: ReplicaOptions): Promise<Replica> {
    checkListening(options.listening);
    await using unlessStarted = new AsyncDisposableStack();
    const replica = unlessStarted.use(new Replica(options));
    for (const project of replica.#projects) await project.start();
    replica.port = await replica.#gate.listen(options.listening);
    unlessStarted.move();
    return replica;
  }

  get projectNames(): string[] {
    return this.#projects.map(({ name }) => name);
  }

  get census(): Census {
    const projects = this.#projects.length;
    const served = this.#projects.filter(({ healthy }) => healthy).length;
    const health = served === projects ? "ok" : served > 0 ? "degraded" : "unavailable";
    const counts = { projects, served, tenants: this.#tenants().length, connections: this.#gate.connections };
    return { status: this.#stopping ? "stopping" : health, ...counts };
  }

  identify(token: string | undefined, connection: Duplex): ServedTenant | undefined {
    return this.#gate.identify(token, connection);
  }

  /** Lets what is under way finish, for a time, and then writes what the audit log still lacks. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#stopping = true;
    this.#gate.stopListening();
    const deadline = performance.now() + DRAIN_MS;
    const busy = () => this.#tenants().some(({ watchers }) => watchers.size > 0);
    while (busy() && performance.now() < deadline) await Bun.sleep(20);
    await this.#stack.disposeAsync();
  }

  #tenants(): ServedTenant[] {
    return this.#projects.flatMap(({ tenants }) => tenants);
  }

  #find(token: string): ServedTenant | undefined {
    return this.#projects.map((project) => project.find(token)).find(Boolean);
  }
}

/** A project's members name hosts, but only the operator opens the network that the replica stands in. */
function dialerFor(
  { user, allowPrivate = [], connectTo = [], upstreamCa = [] }: ReplicaOptions,
  timeoutMs: number,
): Dialer {
  const opened = { bound: [], deny: [], allow: allowPrivate.map(readHostPattern) };
  const extra = upstreamCa.flatMap((file) => readCertificates(resolve(user.cwd, file)));
  return new Dialer({
    redirects: connectTo.map(parseConnectTo),
    hostEnv: user.env,
    trusted: trustedCertificates(user.env, extra),
    mayBePrivate: (target: Target) => judgeTarget(opened, target).kind === "allowed",
    timeoutMs,
  });
}
