import type { ClientHttp2Session } from "node:http2";
import type { Socket } from "node:net";
import { type Field, fromRaw, toRecord, trailersFrom } from "../../base/net/fields.ts";
import type { UpstreamRequest } from "../../base/net/messages.ts";
import { loadHttp2 } from "../builtins.ts";
import { HTTP2_WINDOW_BYTES, IDLE_UPSTREAM_MS, MAX_HEAD_BYTES } from "../limits.ts";
import type { CallEvents } from "./call.ts";

/** One HTTP/2 connection to an upstream. It closes by itself once it has been idle for a while. */
export class Http2Upstream {
  readonly #session: ClientHttp2Session;
  readonly #idle: Timer;
  #open = 0;

  constructor(
    socket: Socket,
    private readonly scheme: string,
    private readonly authority: string,
  ) {
    const settings = { enablePush: false, initialWindowSize: HTTP2_WINDOW_BYTES, maxHeaderListSize: MAX_HEAD_BYTES };
    const session = loadHttp2().connect(`${scheme}://${authority}`, { createConnection: () => socket, settings });
    this.#session = session;
    this.#idle = setTimeout(() => this.#open === 0 && session.close(), IDLE_UPSTREAM_MS).unref();
    session.on("connect", () => session.destroyed || session.setLocalWindowSize(4 * HTTP2_WINDOW_BYTES));
    session.on("error", () => session.destroy());
    session.on("close", () => {
      clearTimeout(this.#idle);
      socket.destroy();
    });
  }

  get usable(): boolean {
    return !this.#session.closed && !this.#session.destroyed;
  }

  send(request: UpstreamRequest, events: CallEvents): void {
    const { constants } = loadHttp2();
    const { method, url, body } = request;
    const pseudo = { ":method": method, ":scheme": this.scheme, ":authority": this.authority, ":path": url };
    // Not `close`, which ends the body first: the upstream would take half an upload for all of it.
    const cancellation = new AbortController();
    const stream = this.#session.request(
      { ...pseudo, ...toRecord(request.fields) },
      { endStream: body === undefined, waitForTrailers: body !== undefined, signal: cancellation.signal },
    );
    let trailers: Field[] = [];
    this.#open++;
    stream.on("error", (error) => events.failed(error, stream.rstCode === constants.NGHTTP2_REFUSED_STREAM));
    stream.on("continue", events.continued);
    stream.on("wantTrailers", () => stream.sendTrailers(toRecord(request.trailers())));
    stream.on("trailers", (_headers, _flags, raw: string[] = []) => {
      trailers = trailersFrom(raw);
    });
    let answered = false;
    stream.on("response", (headers, flags, raw: string[] = []) => {
      answered = true;
      const headOnly = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
      const head = { status: Number(headers[":status"]), statusText: "", fields: fromRaw(raw) };
      events.replied({ ...head, body: stream, headOnly, trailers: () => trailers });
    });
    // A stream that is reset ends like a whole one, so this runs first and tells the two apart.
    stream.on("end", () => stream.rstCode && events.failed({ code: "ERR_HTTP2_STREAM_RESET" }));
    stream.on("close", () => {
      this.#open--;
      if (this.usable) this.#idle.refresh();
      if (!answered || stream.rstCode) events.failed({ code: "ERR_HTTP2_STREAM_RESET" });
    });
    events.started(() => cancellation.abort());
    if (Buffer.isBuffer(body)) stream.end(body);
    else body?.pipe(stream);
  }

  destroy(): void {
    this.#session.destroy();
  }
}
