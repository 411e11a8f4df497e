import { once } from "node:events";
import { connect, isIP, type LookupFunction, type Socket } from "node:net";
import { networkInterfaces } from "node:os";
import {
  checkServerIdentity,
  connect as connectTls,
  createSecureContext,
  type SecureContext,
  type TLSSocket,
} from "node:tls";
import { classifyAddress } from "../../base/net/address.ts";
import { isAddress, type Scheme, type Target, unbracketed } from "../../base/net/host.ts";
import type { Origin } from "../../base/net/messages.ts";
import { allowHint, hostAndPort, Refusal, safeCode, upstreamFailure } from "../../base/net/refusal.ts";
import { type CompanyProxy, companyProxyFor, findRedirect, type Redirect } from "../../base/net/route.ts";
import type { TlsTrust } from "../../protocols/protocol.ts";
import { loadDns, loadHttp } from "../builtins.ts";

export type Resolver = (name: string) => Promise<readonly string[]>;

export interface DialerOptions {
  readonly redirects: readonly Redirect[];
  readonly hostEnv: Readonly<Record<string, string | undefined>>;
  readonly trusted: readonly string[];
  readonly resolve?: Resolver;
  readonly timeoutMs: number;
  /** Where the machine is not the user's: the only targets that may lead to an address that is not public. */
  mayBePrivate?(target: Target): boolean;
}

/** How to reach a target that the policy has admitted. */
export interface DialRoute {
  readonly target: Target;
  /** Whether it may lead to an address that is not public. */
  readonly exact: boolean;
  readonly proxy?: CompanyProxy;
}

interface TlsWishes extends TlsTrust {
  readonly protocols?: string[];
}

/** Hands a socket to the dial in progress, which destroys it if it fails or runs out of time. */
type Keep = <Kept extends Socket>(socket: Kept) => Kept;

/** The only place that opens a connection to the outside. */
export class Dialer {
  #context?: SecureContext;

  constructor(private readonly options: DialerOptions) {}

  route(target: Target, named: boolean, scheme: Scheme = "https"): DialRoute {
    const exact = this.options.mayBePrivate?.(target) ?? named;
    return (
      this.#redirected(target, exact) ?? { target, exact, proxy: companyProxyFor(this.options.hostEnv, target, scheme) }
    );
  }

  /** To a host that the user named exactly, in a protocol that an HTTP proxy is not for. */
  directRoute(target: Target): DialRoute {
    return this.#redirected(target, true) ?? { target, exact: true };
  }

  /** A connection that carries bytes as they are. */
  tunnel(route: DialRoute): Promise<Socket> {
    return this.#dial(route.target, (keep) => this.#reach(route, keep));
  }

  /** A connection for plain HTTP. If the route has a proxy, it ends there, and requests name their whole URL. */
  plain(route: DialRoute): Promise<Socket> {
    return this.#dial(route.target, (keep) => this.#firstHop(route, keep));
  }

  /** A connection whose certificate has been verified for `origin`. */
  secure(route: DialRoute, origin: Origin, protocols: string[]): Promise<TLSSocket> {
    return this.#dial(origin, async (keep) =>
      this.#handshake(await this.#reach(route, keep), origin, { protocols }, keep),
    );
  }

  /** Starts TLS on a connection that began without it. */
  upgrade(socket: Socket, target: Target, tls: TlsTrust): Promise<TLSSocket> {
    return this.#dial(target, (keep) => this.#handshake(keep(socket), target, tls, keep));
  }

  #redirected(target: Target, exact: boolean): DialRoute | undefined {
    const to = findRedirect(this.options.redirects, target);
    if (!to) return undefined;
    const redirected = { host: to.host ?? target.host, port: to.port ?? target.port };
    return { target: redirected, exact: exact || to.host !== undefined };
  }

  async #dial<Opened>(target: Target, steps: (keep: Keep) => Promise<Opened>): Promise<Opened> {
    const sockets: Socket[] = [];
    const deadline = Promise.withResolvers<never>();
    let failed = false;
    const timer = setTimeout(() => {
      deadline.reject(new Refusal("upstream_timeout", `connecting to ${hostAndPort(target)} took too long`));
    }, this.options.timeoutMs).unref();
    const keep: Keep = (socket) => {
      sockets.push(socket.on("error", () => socket.destroy()));
      return failed ? socket.destroy() : socket;
    };
    try {
      return await Promise.race([steps(keep), deadline.promise]);
    } catch (error) {
      failed = true;
      for (const socket of sockets) socket.destroy();
      throw upstreamFailure(target, error);
    } finally {
      clearTimeout(timer);
    }
  }

  async #reach(route: DialRoute, keep: Keep): Promise<Socket> {
    const socket = await this.#firstHop(route, keep);
    return route.proxy ? tunnelThrough(socket, route.proxy, route.target) : socket;
  }

  async #firstHop({ target, exact, proxy }: DialRoute, keep: Keep): Promise<Socket> {
    if (!proxy) {
      const addresses = await this.#resolve(target);
      if (!exact) this.#checkPublic(target, addresses);
      return connectTo(target, addresses, keep);
    }
    // The proxy resolves the name for itself, and is often the only one that can.
    if (!exact) this.#checkPublic(target, await this.#resolve(target).catch(() => []));
    const socket = await connectTo(proxy, await this.#resolve(proxy), keep).catch((error: unknown) => {
      throw new Refusal("upstream_failed", `the user's own proxy cannot be reached (${safeCode(error)})`);
    });
    return proxy.scheme === "https" ? this.#handshake(socket, proxy, { protocols: ["http/1.1"] }, keep) : socket;
  }

  #checkPublic(target: Target, addresses: readonly string[]): void {
    const own = Object.values(networkInterfaces()).flatMap((list) => list?.map(({ address }) => address) ?? []);
    const kind = addresses.map((address) => classifyAddress(address, own)).find((one) => one !== "public");
    if (kind === undefined) return;
    const [why, hint] = this.options.mayBePrivate
      ? ["this broker keeps closed", `its operator can pass --allow-private ${hostAndPort(target)}`]
      : ["a wildcard never opens", allowHint(target)];
    throw new Refusal("address_not_allowed", `${target.host} leads to a ${kind} address, which ${why}`, hint);
  }

  async #resolve({ host }: Target): Promise<readonly string[]> {
    if (isAddress(host)) return [unbracketed(host)];
    if (this.options.resolve) return this.options.resolve(host);
    return (await loadDns().lookup(host, { all: true })).map(({ address }) => address);
  }

  async #handshake(socket: Socket, target: Target, tls: TlsWishes, keep: Keep): Promise<TLSSocket> {
    const { protocols, checks = "name", roots } = tls;
    this.#context ??= createSecureContext({ ca: [...this.options.trusted] });
    const host = unbracketed(target.host);
    const secured = keep(
      connectTls({
        socket,
        host,
        servername: isAddress(target.host) ? undefined : host,
        secureContext: roots === undefined ? this.#context : createSecureContext({ ca: roots }),
        ALPNProtocols: protocols,
        // Said outright, since the default is whatever NODE_TLS_REJECT_UNAUTHORIZED says.
        rejectUnauthorized: checks !== "nothing",
        checkServerIdentity: (_, certificate) =>
          checks === "name" ? checkServerIdentity(host, certificate) : undefined,
      }),
    );
    try {
      await once(secured, "secureConnect");
    } catch (error) {
      throw secured.authorizationError ? untrusted(target, error) : error;
    }
    if (!secured.authorized && checks !== "nothing") throw untrusted(target, secured.authorizationError);
    return secured;
  }
}

/** Dials the addresses that were checked, and never asks DNS again. */
async function connectTo(target: Target, addresses: readonly string[], keep: Keep): Promise<Socket> {
  const known = addresses.map((address) => ({ address, family: isIP(address) }));
  const recall: LookupFunction = (_name, _options, answer) => queueMicrotask(() => answer(null, known));
  const options = { host: unbracketed(target.host), port: target.port, lookup: recall, autoSelectFamily: true };
  const socket = keep(connect({ ...options, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 }));
  await once(socket, "connect");
  return socket;
}

async function tunnelThrough(socket: Socket, proxy: CompanyProxy, target: Target): Promise<Socket> {
  const path = hostAndPort(target);
  const headers = { host: path, ...(proxy.authorization && { "proxy-authorization": proxy.authorization }) };
  const asking = loadHttp().request({ method: "CONNECT", path, headers, createConnection: () => socket });
  const [reply, , early] = await once(asking.end(), "connect");
  if (reply.statusCode < 200 || reply.statusCode > 299) {
    throw new Refusal("upstream_failed", `the user's own proxy answered ${reply.statusCode} for ${path}`);
  }
  if (early.length > 0) socket.unshift(early);
  return socket;
}

function untrusted(target: Target, error: unknown): Refusal {
  return new Refusal(
    "upstream_certificate",
    `the certificate of ${target.host} is not trusted (${safeCode(error)})`,
    "if it comes from a private CA, ask the user to pass --upstream-ca FILE",
  );
}
