import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { createServer as createTlsServer } from "node:tls";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { classifyAddress } from "../../base/net/address.ts";
import { Gate, type GateOptions } from "../../broker/listen/gate.ts";
import type { ServedTenant } from "./served-tenant.ts";

const MAX_CONNECTIONS = 16_384;

export interface Listening {
  /** An IP address. */
  readonly address: string;
  readonly port: number;
  /** In PEM. */
  readonly tls?: { readonly cert: string; readonly key: string };
}

export interface SharedGateOptions extends Omit<GateOptions, "identify"> {
  find(token: string): ServedTenant | undefined;
}

/** Tenants' tokens cross the network in every request, so they may go in the clear only on loopback. */
export function checkListening({ address, tls }: Listening): void {
  // As a destination, the address of all interfaces counts as loopback.
  const isLoopback = classifyAddress(address) === "loopback" && /^(127\.|::1$)/.test(address);
  if (tls || isLoopback) return;
  const message = `${address} is not a loopback address, so the broker needs TLS`;
  throw new UnseenError("ERR_TLS_REQUIRED", message, "pass --tls-cert FILE and --tls-key FILE");
}

/** A gate on a port that anyone may reach. A connection that no tenant has claimed is soon closed. */
export class SharedGate implements Disposable {
  readonly #gate: Gate;
  readonly #unclaimed = new WeakMap<Duplex, Timer>();
  #listener: Server | undefined;
  #connections = 0;

  constructor(private readonly options: SharedGateOptions) {
    this.#gate = new Gate({ ...options, identify: (token, connection) => this.identify(token, connection) });
  }

  get connections(): number {
    return this.#connections;
  }

  identify(token: string | undefined, connection: Duplex): ServedTenant | undefined {
    const tenant = token ? this.options.find(token) : undefined;
    if (tenant?.adopt(connection)) clearTimeout(this.#unclaimed.get(connection));
    return tenant;
  }

  /** Returns the port. */
  async listen(listening: Listening): Promise<number> {
    checkListening(listening);
    const { address, port } = listening;
    const listener = this.#newListener(listening);
    listener.maxConnections = MAX_CONNECTIONS;
    await once(listener.listen({ host: address, port, backlog: 4096 }), "listening").catch((error: unknown) => {
      const message = `cannot listen on port ${port} of ${address} (${errorCode(error)})`;
      throw new UnseenError("ERR_LISTEN", message, "choose another with --port or --listen");
    });
    this.#listener = listener.on("error", () => {});
    return (listener.address() as AddressInfo).port;
  }

  /** The connections that are open stay so. */
  stopListening(): void {
    this.#listener?.close();
    this.#listener = undefined;
  }

  [Symbol.dispose](): void {
    this.stopListening();
    this.#gate.close();
  }

  #newListener({ tls }: Listening): Server {
    const sockets = { noDelay: true, allowHalfOpen: true };
    const accept = (socket: Socket) => this.#accept(socket);
    if (!tls) return createServer(sockets, accept);
    const handshake = { ALPNProtocols: ["http/1.1"], handshakeTimeout: this.options.timeouts.greeting };
    try {
      const server = createTlsServer({ ...sockets, ...tls, ...handshake }, accept);
      return server.on("tlsClientError", (_error, socket) => socket.destroy());
    } catch {
      throw new UnseenError("ERR_FILE", "--tls-cert and --tls-key are not a certificate and its key, in PEM");
    }
  }

  #accept(socket: Socket): void {
    const timer = setTimeout(() => socket.destroy(), this.options.timeouts.greeting);
    this.#unclaimed.set(socket, timer);
    this.#connections++;
    // A guest that is destroyed closes nothing, and its connections would count against its tenant for ever.
    socket.setKeepAlive(true, 30_000).once("close", () => {
      this.#connections--;
      clearTimeout(timer);
    });
    this.#gate.accept(socket).catch(() => socket.destroy());
  }
}
