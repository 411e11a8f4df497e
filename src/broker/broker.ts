/**
 * Puts secrets to use for a guest that never holds them. Requests go through exchange/, logins through stream.ts.
 *
 * The name that the guest asked for is the only authority. A value joins only what its own binding matches, only once
 * that is on record, and is scrubbed from all that comes back. The guest and every upstream are distrusted, and any
 * doubt is a refusal. Nothing here can open the vault: the caller hands over a policy, and each new one.
 */
import { randomBytes } from "node:crypto";
import { sameText } from "../base/crypto/hash.ts";
import { UnseenError } from "../base/errors.ts";
import { parseConnectTo } from "../base/net/route.ts";
import { PROTOCOLS } from "../protocols/kinds.ts";
import { Authority } from "./authority.ts";
import { Dialer, type Resolver } from "./dial/dialer.ts";
import { Pools } from "./dial/pools.ts";
import { RequestScheduler } from "./exchange/scheduler.ts";
import { type FileWriter, guestEnvironment } from "./guest/environment.ts";
import type { JournalOptions } from "./journal.ts";
import { type Timeouts, timeoutsFrom } from "./limits.ts";
import { Gate } from "./listen/gate.ts";
import { keepMemoryLow } from "./memory.ts";
import { Tenant } from "./tenant.ts";
import { certificatesIn, trustedCertificates } from "./trust.ts";
import type { Approve, BrokerPolicy } from "./types.ts";

export interface BrokerOptions {
  readonly policy: BrokerPolicy;
  readonly journal: Required<JournalOptions>;
  /** Gives a listening socket on the guest's loopback, which the broker then owns. */
  listen(): Promise<{ fd: number; port: number }>;
  /** Must be set when anything but the guest can reach that socket. */
  readonly requireToken: boolean | Promise<boolean>;
  /** Each is `HOST:PORT:ADDRESS:PORT`. */
  readonly connectTo: readonly string[];
  /** In PEM. Trusted beside the system's roots and the user's own CAs. */
  readonly upstreamCas: readonly string[];
  /** The user's environment, for their company's proxy and CAs. */
  readonly hostEnv: Readonly<Record<string, string | undefined>>;
  /** Without it, a binding that asks first refuses. */
  readonly approve?: Approve;
  readonly timeouts?: Partial<Timeouts>;
  /** The system's by default. */
  readonly resolve?: Resolver;
}

export interface Broker extends AsyncDisposable {
  /** That of its CA, in PEM. */
  readonly certificate: string;
  /** By key, what the guest is given where that is more than the placeholder, as a database's URL is. */
  readonly guestValues: ReadonlyMap<string, string>;
  /** Takes effect at once, and ends what is under way and no longer permitted. Earlier values stay scrubbed. */
  update(policy: BrokerPolicy): void;
  guestEnvironment(writeFile: FileWriter): Promise<Map<string, string>>;
}

export async function startBroker(options: BrokerOptions): Promise<Broker> {
  const { hostEnv, upstreamCas, resolve } = options;
  if (upstreamCas.some((pem) => certificatesIn(pem).length === 0)) {
    throw new UnseenError("ERR_USAGE", "the --upstream-ca file holds no certificate", "give a file in PEM format");
  }
  const redirects = options.connectTo.map(parseConnectTo);
  const timeouts = { ...timeoutsFrom(hostEnv), ...options.timeouts };
  using cleanup = new DisposableStack();
  const tenant = cleanup.use(new Tenant(options.policy, options.journal, options.approve));
  const trusted = trustedCertificates(hostEnv, upstreamCas);
  const dialer = new Dialer({ redirects, hostEnv, trusted, resolve, timeoutMs: timeouts.connect });
  const pools = cleanup.use(new Pools(dialer));
  const [{ fd, port }, authority] = await Promise.all([options.listen(), Promise.try(() => new Authority())]);

  const token = (await options.requireToken) ? randomBytes(24).toString("hex") : undefined;
  const identify = (shown?: string) => (token === undefined || sameText(shown ?? "", token) ? tenant : undefined);
  const gate = new Gate({
    identify,
    strangers: tenant.journal,
    authority,
    dialer,
    pools,
    scheduler: new RequestScheduler(),
    timeouts,
  });
  await gate.listen(fd);
  const guestValues = new Map<string, string>();
  for (const protocol of PROTOCOLS) {
    if (!protocol.stream || tenant.rules.grantsOf(protocol).length === 0) continue;
    const [{ serveStream }, wire] = [await import("./stream.ts"), await protocol.stream()];
    const served = cleanup.use(await serveStream({ protocol, wire, tenant, dialer, timeouts }, await options.listen()));
    for (const [key, value] of served.guestValues) guestValues.set(key, value);
  }
  cleanup.use(keepMemoryLow());
  const resources = cleanup.move();
  return {
    certificate: authority.certificate,
    guestValues,
    update: (policy) => tenant.update(policy),
    guestEnvironment(writeFile) {
      const certificates = [authority.certificate, ...trusted];
      return guestEnvironment({ port, token, certificates, lists: tenant.rules.lists }, writeFile);
    },
    async [Symbol.asyncDispose]() {
      for (const watcher of tenant.watchers) watcher.stop();
      gate.close();
      resources.dispose();
    },
  };
}
