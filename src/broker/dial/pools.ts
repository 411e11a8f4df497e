import type { Socket } from "node:net";
import { field, fieldValue } from "../../base/net/fields.ts";
import { formatTarget } from "../../base/net/host.ts";
import type { Origin, UpstreamRequest } from "../../base/net/messages.ts";
import { loadHttp } from "../builtins.ts";
import { IDLE_UPSTREAM_MS } from "../limits.ts";
import type { CallEvents } from "./call.ts";
import type { Dialer, DialRoute } from "./dialer.ts";
import { sendHttp1 } from "./http1.ts";
import { Http2Upstream } from "./http2.ts";

const MAX_POOLS = 1024;
const MAX_IDLE_SOCKETS = 512;

/** Connections to upstreams, kept alive between requests. */
export class Pools implements Disposable {
  readonly #pools = new Map<string, Pool>();

  constructor(private readonly dialer: Dialer) {}

  /** A connection that an exact name opened is never reused for a request that only a wildcard admits. */
  to(origin: Origin, exact: boolean): Pool {
    const key = `${origin.scheme} ${origin.host} ${origin.port} ${exact}`;
    let pool = this.#pools.get(key);
    if (!pool) {
      // A pool that is forgotten finishes its requests, and its connections then time out.
      if (this.#pools.size >= MAX_POOLS) this.#pools.clear();
      pool = new Pool(this.dialer, origin, this.dialer.route(origin, exact, origin.scheme));
      this.#pools.set(key, pool);
    }
    return pool;
  }

  [Symbol.dispose](): void {
    for (const pool of this.#pools.values()) pool.destroy();
    this.#pools.clear();
  }
}

/** The connections to one origin. A request goes in the version that the guest spoke, if the upstream speaks it. */
export class Pool {
  readonly #agent = new (loadHttp().Agent)({
    keepAlive: true,
    maxFreeSockets: MAX_IDLE_SOCKETS,
    timeout: IDLE_UPSTREAM_MS,
  });
  readonly #authority: string;
  #http2?: Http2Upstream;
  #negotiating?: Promise<void>;
  #http1Only = false;
  /** The connection on which the upstream turned HTTP/2 down, for the request that follows. */
  #spare?: Socket;

  constructor(
    private readonly dialer: Dialer,
    private readonly origin: Origin,
    private readonly route: DialRoute,
  ) {
    this.#authority = formatTarget(origin, origin.scheme);
    this.#agent.createConnection = (_options, done) => {
      const deliver = done as (error: unknown, socket?: Socket) => void;
      this.#connectHttp1().then((socket) => deliver(null, socket), deliver);
      return undefined;
    };
  }

  async send(request: UpstreamRequest, events: CallEvents): Promise<void> {
    // Without TLS there is no way to ask, and only gRPC is sure to be met by HTTP/2.
    const canAsk = this.origin.scheme === "https" || fieldValue(request.fields, "te") !== undefined;
    if (request.protocol === "http2" && canAsk && !this.#http1Only) {
      if (!this.#http2?.usable) await this.#negotiate();
      if (!events.wanted()) return;
      if (this.#http2 && !this.#http1Only) return this.#http2.send(request, events);
    }
    sendHttp1(this.#agent, this.#authority, this.#addressed(request), events);
  }

  destroy(): void {
    this.#agent.destroy();
    this.#http2?.destroy();
    this.#spare?.destroy();
  }

  /** A company's proxy takes plain HTTP with the whole URL. */
  #addressed(request: UpstreamRequest): UpstreamRequest {
    const { proxy } = this.route;
    if (!proxy || this.origin.scheme === "https") return request;
    const login = proxy.authorization ? [field("Proxy-Authorization", proxy.authorization)] : [];
    return { ...request, url: `http://${this.#authority}${request.url}`, fields: [...request.fields, ...login] };
  }

  async #connectHttp1(): Promise<Socket> {
    const spare = this.#spare;
    this.#spare = undefined;
    if (spare?.writable) return spare;
    if (this.origin.scheme === "http") return this.dialer.plain(this.route);
    return this.dialer.secure(this.route, this.origin, ["http/1.1"]);
  }

  #negotiate(): Promise<void> {
    this.#negotiating ??= this.#connectHttp2().finally(() => {
      this.#negotiating = undefined;
    });
    return this.#negotiating;
  }

  async #connectHttp2(): Promise<void> {
    const { dialer, route, origin } = this;
    const secured = origin.scheme === "https" ? await dialer.secure(route, origin, ["h2", "http/1.1"]) : undefined;
    if (secured && secured.alpnProtocol !== "h2") {
      this.#http1Only = true;
      this.#spare = secured;
    } else {
      this.#http2 = new Http2Upstream(secured ?? (await dialer.tunnel(route)), origin.scheme, this.#authority);
    }
  }
}
