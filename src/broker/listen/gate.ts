import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { fieldValue } from "../../base/net/fields.ts";
import { NOTHING } from "../../base/net/filter.ts";
import { DEFAULT_PORTS, formatTarget, parseTarget } from "../../base/net/host.ts";
import type { GuestRequest, Responder } from "../../base/net/messages.ts";
import { admit, Refusal, tokenRequired, toRefusal } from "../../base/net/refusal.ts";
import { hangUp, peek } from "../../os/peek.ts";
import { PROTOCOLS } from "../../protocols/kinds.ts";
import type { Dialer } from "../dial/dialer.ts";
import { Exchange } from "../exchange/exchange.ts";
import { refuse, splitAbsoluteUrl } from "../exchange/requests.ts";
import { type Journal, newAttempt } from "../journal.ts";
import { MAX_CONNECTIONS } from "../limits.ts";
import type { Tenant } from "../tenant.ts";
import { formatRefusal, type Http1Handlers, Http1Server } from "./http1.ts";
import { Interceptor, type InterceptorOptions } from "./interceptor.ts";
import { readSocksTarget, SOCKS_VERSION, socksLogin, socksReply } from "./socks.ts";
import { relay, type Tunnel } from "./tunnel.ts";

export interface GateOptions extends InterceptorOptions {
  /** Whose token this is, if anyone's. */
  identify(token: string | undefined, connection: Duplex): Tenant | undefined;
  /** Answers a request that is for the broker itself. */
  readonly direct?: Http1Handlers["request"];
  /** Records what is refused before anyone is identified. */
  readonly strangers: Journal;
  readonly dialer: Dialer;
}

const ESTABLISHED = Buffer.from("HTTP/1.1 200 Connection established\r\n\r\n");

/** The broker's one port. It speaks as an HTTP proxy and as a SOCKS5 one, and both lead to `#open`. */
export class Gate {
  readonly #listener = createServer({ noDelay: true, allowHalfOpen: true }, (socket) => this.accept(socket));
  readonly #sockets = new Set<Socket>();
  readonly #http1: Http1Server;
  readonly #interceptor: Interceptor;

  constructor(private readonly options: GateOptions) {
    this.#listener.maxConnections = MAX_CONNECTIONS;
    this.#interceptor = new Interceptor(options);
    const handlers: Http1Handlers = {
      request: (socket, request, responder) => {
        if (options.direct && request.url[0] === "/") options.direct(socket, request, responder);
        else this.#forward(socket, request, responder);
      },
      connect: (socket, request) => this.#connect(socket, request),
      malformed: (_socket, refusal) => options.strangers.refused(newAttempt(), refusal),
    };
    this.#http1 = new Http1Server(handlers, options.timeouts.greeting);
  }

  async listen(fd: number): Promise<void> {
    await once(this.#listener.listen({ fd, backlog: MAX_CONNECTIONS }), "listening");
    // One connection that cannot be accepted, for want of descriptors say, must not end the others.
    this.#listener.on("error", () => {});
  }

  close(): void {
    this.#listener.close();
    this.#http1.close();
    this.#interceptor.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Also for a connection that came to a listener of the caller's. */
  async accept(socket: Socket): Promise<void> {
    this.#sockets.add(socket);
    socket.on("error", () => socket.destroy()).on("close", () => this.#sockets.delete(socket));
    const firstByte = peek(socket, (bytes) => ({ parsed: bytes[0], length: 0 }), this.options.timeouts.greeting);
    const first = await firstByte.catch(() => undefined);
    if (first === undefined) socket.destroy();
    else if (first === SOCKS_VERSION) await this.#socks(socket);
    else this.#http1.serve(socket);
  }

  async #socks(socket: Socket): Promise<void> {
    const { identify, strangers, timeouts } = this.options;
    const attempt = newAttempt("SOCKS");
    let tenant: Tenant | undefined;
    try {
      tenant = await socksLogin(socket, (token) => identify(token, socket), timeouts.greeting);
      const target = tenant && (await peek(socket, readSocksTarget, timeouts.greeting));
      if (tenant && target) await this.#open(socket, { tenant, target, attempt }, socksReply());
      else socket.destroy();
    } catch (error) {
      const refusal = toRefusal(error);
      (tenant?.journal ?? strangers).refused(attempt, refusal);
      hangUp(socket, tenant ? socksReply(refusal) : NOTHING);
    }
  }

  async #connect(socket: Duplex, request: GuestRequest): Promise<void> {
    const attempt = newAttempt("CONNECT");
    const tenant = this.#identify(socket, request);
    try {
      if (!tenant) throw tokenRequired();
      const target = parseTarget(request.url);
      if (!target) throw new Refusal("bad_request", "CONNECT needs a host and a port");
      await this.#open(socket, { tenant, target, attempt }, ESTABLISHED);
    } catch (error) {
      const refusal = toRefusal(error);
      (tenant?.journal ?? this.options.strangers).refused(attempt, refusal);
      hangUp(socket, formatRefusal(refusal));
    }
  }

  /** Intercepts a bound target and tunnels an allowed one. It throws only before `agreed` is sent. */
  async #open(socket: Duplex, tunnel: Tunnel, agreed: Uint8Array): Promise<void> {
    const { tenant, target, attempt } = tunnel;
    const { dialer } = this.options;
    attempt.host = formatTarget(target);
    tenant.check(socket);
    const verdict = tenant.rules.judge(target);
    const refusedLater =
      verdict.kind === "unlisted" &&
      PROTOCOLS.some(
        (each) => each.requests?.refusesByRequest?.(target.host) && tenant.rules.grantsOf(each).length > 0,
      );
    if (verdict.kind === "bound" || refusedLater) {
      socket.write(agreed);
      return this.#interceptor.intercept(socket, tunnel);
    }
    const { exact } = admit(verdict, target, tenant.allowCommand);
    const upstream = await dialer.tunnel(dialer.route(target, exact));
    if (socket.destroyed) return void upstream.destroy();
    tenant.journal.answered(attempt, 200);
    socket.write(agreed);
    relay(socket, upstream, tunnel);
  }

  /** A request that names its whole URL, as clients send for plain HTTP. */
  #forward(socket: Duplex, request: GuestRequest, responder: Responder): void {
    const tenant = this.#identify(socket, request);
    const absolute = splitAbsoluteUrl(request.url);
    const target = absolute && parseTarget(absolute.authority, DEFAULT_PORTS[absolute.scheme]);
    if (tenant && absolute && target) {
      const channel = { ...this.options, ...tenant.apart, tenant, origin: { ...target, scheme: absolute.scheme } };
      new Exchange(channel, { ...request, url: absolute.url }, responder).start();
      return;
    }
    const refusal = tenant ? new Refusal("bad_request", "this is a proxy, and needs a whole URL") : tokenRequired();
    (tenant?.journal ?? this.options.strangers).refused(newAttempt(request.method), refusal);
    refuse(responder, refusal, request);
  }

  #identify(socket: Duplex, { fields }: GuestRequest): Tenant | undefined {
    const [, login = ""] = /^basic +(\S+)$/i.exec(fieldValue(fields, "proxy-authorization") ?? "") ?? [];
    return this.options.identify(Buffer.from(login, "base64").toString().split(":")[1], socket);
  }
}
