import type { Socket } from "node:net";
import type { Duplex } from "node:stream";
import { type SecureContext, TLSSocket } from "node:tls";
import { formatTarget } from "../../base/net/host.ts";
import type { GuestRequest, Responder } from "../../base/net/messages.ts";
import { Refusal, safeCode, toRefusal } from "../../base/net/refusal.ts";
import { hangUp, peek, stalled } from "../../os/peek.ts";
import type { Authority } from "../authority.ts";
import { Exchange, type GuestConnection, type Services } from "../exchange/exchange.ts";
import { splitAbsoluteUrl } from "../exchange/requests.ts";
import { newAttempt } from "../journal.ts";
import { openingFor, TLS_ALERT } from "./client-hello.ts";
import { formatRefusal, type Http1Handlers, Http1Server } from "./http1.ts";
import { serveHttp2 } from "./http2.ts";
import type { Tunnel } from "./tunnel.ts";

export interface InterceptorOptions extends Services {
  readonly authority: Authority;
}

/** Stands in for bound hosts: ends the guest's TLS, and starts an exchange for each request inside. */
export class Interceptor {
  readonly #channels = new WeakMap<Duplex, GuestConnection>();
  readonly #http1: Http1Server;

  constructor(private readonly options: InterceptorOptions) {
    const malformed: Http1Handlers["malformed"] = (socket, refusal) => {
      const { tenant, origin } = this.#channelOf(socket);
      tenant.journal.refused({ ...newAttempt(), host: formatTarget(origin, origin.scheme) }, refusal);
    };
    const handlers: Http1Handlers = {
      request: (socket, request, responder) => exchange(this.#channelOf(socket), request, responder),
      connect(socket) {
        const refusal = new Refusal("bad_request", "a tunnel cannot be opened inside another");
        malformed(socket, refusal);
        hangUp(socket, formatRefusal(refusal));
      },
      malformed,
    };
    this.#http1 = new Http1Server(handlers, options.timeouts.greeting);
  }

  /** Never throws: what goes wrong is recorded, and ends the connection. */
  async intercept(socket: Duplex, { tenant, target, attempt }: Tunnel): Promise<void> {
    const services = { ...this.options, ...tenant.apart };
    const { authority, timeouts } = services;
    try {
      const opening = await peek(socket, openingFor(target), timeouts.greeting);
      const context = opening === "tls" ? authority.contextFor(target.host) : undefined;
      if (!opening || socket.destroyed) return void socket.destroy();
      const secured = context && (await handshake(socket, context, timeouts.greeting));
      const channel: GuestConnection = {
        ...services,
        tenant,
        origin: { ...target, scheme: secured ? "https" : "http" },
      };
      const inner = secured ?? socket;
      if (opening === "http2" || secured?.alpnProtocol === "h2") {
        serveHttp2(inner, (request, responder) => exchange(channel, request, responder));
      } else {
        this.#channels.set(inner, channel);
        this.#http1.serve(inner);
      }
    } catch (error) {
      tenant.journal.refused(attempt, toRefusal(error));
      hangUp(socket, TLS_ALERT);
    }
  }

  close(): void {
    this.#http1.close();
  }

  #channelOf(socket: Duplex): GuestConnection {
    const channel = this.#channels.get(socket);
    if (!channel) throw new Error("a connection was served without a channel");
    return channel;
  }
}

function exchange(channel: GuestConnection, request: GuestRequest, responder: Responder): void {
  const absolute = request.url[0] === "/" ? undefined : splitAbsoluteUrl(request.url);
  const authorities = absolute ? [...request.authorities, absolute.authority] : request.authorities;
  new Exchange(channel, absolute ? { ...request, url: absolute.url, authorities } : request, responder).start();
}

/** The certificate comes from the tunnel's target, never from the name in the handshake. */
function handshake(socket: Duplex, secureContext: SecureContext, timeoutMs: number): Promise<TLSSocket> {
  const { promise, resolve, reject } = Promise.withResolvers<TLSSocket>();
  const secured = new TLSSocket(socket as Socket, { isServer: true, secureContext, ALPNProtocols: ["h2", "http/1.1"] });
  const fail = (refusal: Refusal) => {
    clearTimeout(timer);
    secured.destroy();
    socket.destroy();
    reject(refusal);
  };
  const broken = (error?: unknown) => {
    const message = `the client broke off the TLS handshake (${safeCode(error)}); it may not trust the sandbox's CA`;
    fail(new Refusal("bad_request", message));
  };
  const timer = setTimeout(() => fail(stalled()), timeoutMs);
  secured.on("error", broken).on("close", broken);
  secured.once("secure", () => {
    clearTimeout(timer);
    resolve(secured);
  });
  return promise;
}
