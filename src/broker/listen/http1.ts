import type { IncomingMessage, Server, ServerOptions, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { errorCode } from "../../base/errors.ts";
import { field, fieldValue, formatHead, fromRaw, toPairs, toRaw, trailersFrom } from "../../base/net/fields.ts";
import { NOTHING } from "../../base/net/filter.ts";
import type { GuestRequest, ReplyHead, Responder } from "../../base/net/messages.ts";
import { Refusal, safeCode } from "../../base/net/refusal.ts";
import { hangUp, stalled } from "../../os/peek.ts";
import { loadHttp } from "../builtins.ts";
import { MAX_HEAD_BYTES, MAX_PIPELINED_REQUESTS } from "../limits.ts";

export interface Http1Handlers {
  request(socket: Duplex, request: GuestRequest, responder: Responder): void;
  connect(socket: Duplex, request: GuestRequest): void;
  /** The connection carried something that is no request. It has been answered and closed. */
  malformed(socket: Duplex, refusal: Refusal): void;
}

/** A parser of HTTP/1.1 for connections that are handed to it. It listens nowhere. */
export class Http1Server {
  /** Made for the first connection. */
  #server: Server | undefined;
  readonly #replies = new WeakMap<Duplex, ServerResponse>();
  readonly #pipelined = new WeakMap<Duplex, number>();

  constructor(
    private readonly handlers: Http1Handlers,
    private readonly headTimeoutMs: number,
  ) {}

  serve(socket: Duplex): void {
    this.#server ??= this.#createServer();
    this.#server.emit("connection", socket);
    socket.resume();
  }

  close(): void {
    this.#server?.close();
  }

  #createServer(): Server {
    const { handlers, headTimeoutMs } = this;
    const options = {
      maxHeaderSize: MAX_HEAD_BYTES,
      insecureHTTPParser: false,
      headersTimeout: headTimeoutMs,
      connectionsCheckingInterval: Math.ceil(headTimeoutMs / 10),
      requestTimeout: 0,
      keepAliveTimeout: 0,
      // Any other upgrade would be a channel that cannot be scrubbed, so it is served as an ordinary request.
      shouldUpgradeCallback: ({ method, headers }: IncomingMessage) =>
        method === "CONNECT" ||
        (method === "GET" && headers.upgrade?.toLowerCase() === "websocket" && !hasBody(headers)),
    };
    const onRequest = (incoming: IncomingMessage, response: ServerResponse) => {
      this.#inTurn(incoming.socket, response, () => {
        this.#replies.set(incoming.socket, response);
        handlers.request(incoming.socket, toRequest(incoming, "http1"), responderFor(response));
      });
    };
    const server = loadHttp()
      .createServer(options as ServerOptions, onRequest)
      .on("checkContinue", onRequest);
    server.maxHeadersCount = 0;
    server.on("connect", (incoming, socket, early) =>
      handlers.connect(rewound(socket, early), toRequest(incoming, "http1")),
    );
    server.on("upgrade", (incoming, socket, early) => {
      handlers.request(socket, toRequest(incoming, "websocket"), socketResponder(rewound(socket, early)));
    });
    server.on("clientError", (error, socket) => {
      if (socket.writableEnded) return;
      const refusal = refusalFor(error);
      const reply = this.#replies.get(socket);
      if (!refusal || (reply?.headersSent && !reply.writableFinished)) socket.destroy();
      else hangUp(socket, formatRefusal(refusal));
      if (refusal) handlers.malformed(socket, refusal);
    });
    // This starts the timer behind headersTimeout.
    server.emit("listening");
    return server;
  }

  /** A pipelined request starts once those before it are answered, so one connection has one exchange at most. */
  #inTurn(socket: Duplex, response: ServerResponse, start: () => void): void {
    const count = (change: number) => {
      const waiting = (this.#pipelined.get(socket) ?? 0) + change;
      this.#pipelined.set(socket, waiting);
      if (waiting > MAX_PIPELINED_REQUESTS) socket.destroy();
    };
    if (response.socket) {
      start();
      return;
    }
    count(1);
    response.once("socket", () => {
      count(-1);
      queueMicrotask(start);
    });
  }
}

export function formatRefusal(refusal: Refusal): Buffer {
  const head = formatHead(`HTTP/1.1 ${refusal.status} ${refusal.statusText}`, [
    ...refusal.headers,
    ["Connection", "close"],
  ]);
  return Buffer.concat([head, refusal.body]);
}

function refusalFor(error: Error): Refusal | undefined {
  const code = errorCode(error) ?? "";
  if (code === "ERR_HTTP_REQUEST_TIMEOUT") return stalled();
  if (code === "HPE_HEADER_OVERFLOW") return new Refusal("headers_too_large", "a request's head is limited to 64 KiB");
  if (!code.startsWith("HPE_") || code === "HPE_INVALID_EOF_STATE") return undefined;
  return new Refusal("bad_request", `the request is not valid HTTP (${safeCode(error)})`);
}

function rewound(socket: Duplex, early: Buffer): Duplex {
  socket.pause();
  if (early.length > 0) socket.unshift(early);
  return socket;
}

function hasBody(headers: IncomingMessage["headers"]): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"] ?? 0) > 0;
}

function toRequest(incoming: IncomingMessage, protocol: GuestRequest["protocol"]): GuestRequest {
  const fields = fromRaw(incoming.rawHeaders);
  return {
    protocol,
    method: incoming.method ?? "",
    url: incoming.url ?? "",
    fields,
    authorities: fields.filter(({ key }) => key === "host").map(({ value }) => value),
    body: hasBody(incoming.headers) ? incoming : undefined,
    trailers: () => trailersFrom(incoming.rawTrailers),
  };
}

function responderFor(response: ServerResponse): Responder {
  response.sendDate = false;
  const writeHead = ({ status, statusText, fields }: ReplyHead) =>
    response.writeHead(status, statusText.replace(/[^\t\x20-\x7e\x80-\xff]/g, "") || undefined, toRaw(fields));
  return {
    sink: response,
    sendContinue: () => response.writeContinue(),
    send: (head, body) => writeHead(head).end(body),
    begin: (head) => writeHead(head).flushHeaders(),
    end(trailers) {
      if (trailers.length > 0) response.addTrailers(toPairs(trailers));
      response.end();
    },
    abort: () => response.destroy(),
  };
}

/** After a handshake the connection serves nothing else, so a reply that is no 101 ends with it. */
function socketResponder(socket: Duplex): Responder {
  const begin = ({ status, statusText, fields }: ReplyHead) => {
    const closing = fieldValue(fields, "connection") === undefined ? [field("Connection", "close")] : [];
    socket.write(formatHead(`HTTP/1.1 ${status} ${statusText}`, toPairs([...fields, ...closing])));
  };
  const end = (last?: Uint8Array) => socket.end(last, () => hangUp(socket, NOTHING));
  return {
    sink: socket,
    upgraded: socket,
    sendContinue() {},
    send(head, body) {
      begin(head);
      end(body);
    },
    begin,
    end: () => end(),
    abort: () => socket.destroy(),
  };
}
