import type { ServerHttp2Stream } from "node:http2";
import type { Duplex } from "node:stream";
import { type Field, fieldValue, fromRaw, toRecord, trailersFrom, without } from "../../base/net/fields.ts";
import type { GuestRequest, ReplyHead, Responder } from "../../base/net/messages.ts";
import { loadHttp2 } from "../builtins.ts";
import { HTTP2_WINDOW_BYTES, MAX_HEAD_BYTES, MAX_STREAMS_PER_CONNECTION } from "../limits.ts";

/** Speaks HTTP/2 on one connection, and hands over each request. */
export function serveHttp2(socket: Duplex, handle: (request: GuestRequest, responder: Responder) => void): void {
  const { constants, performServerHandshake } = loadHttp2();
  const settings = {
    maxConcurrentStreams: MAX_STREAMS_PER_CONNECTION,
    maxHeaderListSize: MAX_HEAD_BYTES,
    initialWindowSize: HTTP2_WINDOW_BYTES,
  };
  const session = performServerHandshake(socket, { settings, maxHeaderListPairs: 2000, maxSessionMemory: 64 });
  session.on("error", () => socket.destroy());
  session.on("close", () => socket.destroy());
  // HTTP/2 has no use for a half-open connection, and the session would wait on one for ever.
  socket.on("end", () => session.destroy());
  session.on("stream", (stream, headers, flags, raw: string[] = []) => {
    const fields = fromRaw(raw);
    let trailers: Field[] = [];
    stream.on("error", () => stream.destroy());
    // A stream that is reset ends like a whole one, and the upstream must not take half a body for all of it.
    stream.on("aborted", () => stream.destroy());
    stream.on("trailers", (_headers, _flags, rawTrailers: string[] = []) => {
      trailers = trailersFrom(rawTrailers);
    });
    const request: GuestRequest = {
      protocol: "http2",
      method: headers[":method"] ?? "",
      url: headers[":path"] ?? "",
      fields,
      authorities: [headers[":authority"] ?? [], fieldValue(fields, "host") ?? []].flat(),
      body: flags & constants.NGHTTP2_FLAG_END_STREAM ? undefined : stream,
      trailers: () => trailers,
    };
    handle(request, responderFor(stream));
  });
}

function responderFor(stream: ServerHttp2Stream): Responder {
  const isOpen = () => !stream.destroyed && !stream.closed;
  const respond = ({ status, fields }: ReplyHead, options: { endStream?: boolean; waitForTrailers?: boolean }) => {
    stream.respond({ ...toRecord(without(fields, "connection")), ":status": status }, options);
  };
  return {
    sink: stream,
    sendContinue: () => isOpen() && stream.additionalHeaders({ ":status": 100 }),
    send(head, body) {
      if (!isOpen()) return;
      respond(head, { endStream: !body?.length });
      if (body?.length) stream.end(body);
    },
    begin: (head) => respond(head, { waitForTrailers: true }),
    end(trailers) {
      stream.once("wantTrailers", () => isOpen() && stream.sendTrailers(toRecord(trailers)));
      stream.end();
    },
    abort: () => stream.destroy(new Error("the reply was broken off")),
  };
}
