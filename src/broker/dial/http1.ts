import type { Agent, IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { errorCode } from "../../base/errors.ts";
import { field, fieldValue, fromRaw, toPairs, toRaw, trailersFrom, withField } from "../../base/net/fields.ts";
import type { Reply, UpstreamRequest } from "../../base/net/messages.ts";
import { loadHttp } from "../builtins.ts";
import { MAX_HEAD_BYTES } from "../limits.ts";
import type { CallEvents } from "./call.ts";

export function sendHttp1(agent: Agent, authority: string, request: UpstreamRequest, events: CallEvents): void {
  const { method, url, body } = request;
  const outgoing = loadHttp().request({
    agent,
    method,
    path: url,
    headers: ["Host", authority, ...toRaw(framed(request))],
    maxHeaderSize: MAX_HEAD_BYTES,
    insecureHTTPParser: false,
  });
  outgoing.maxHeadersCount = 0;
  outgoing.on("error", (error) => {
    events.failed(error, outgoing.reusedSocket && ["ECONNRESET", "EPIPE"].includes(errorCode(error) ?? ""));
  });
  outgoing.on("response", (incoming) => events.replied(toReply(incoming)));
  outgoing.on("upgrade", (incoming, socket, early) => {
    if (early.length > 0) socket.unshift(early);
    socket.on("error", (error) => events.failed(error));
    events.started(() => socket.destroy());
    if (request.protocol === "websocket") events.replied(toReply(incoming, socket));
    else events.failed({ code: "ERR_UNWANTED_UPGRADE" });
  });
  events.started(() => outgoing.destroy());
  if (body === undefined || Buffer.isBuffer(body)) {
    outgoing.end(body);
    return;
  }
  outgoing.on("continue", events.continued);
  outgoing.flushHeaders();
  body.pipe(outgoing, { end: false });
  body.once("end", () => {
    outgoing.addTrailers(toPairs(request.trailers()));
    outgoing.end();
  });
}

/** Adds what HTTP/1.1 needs to tell where the body ends, so that no part of it can pass for another request. */
function framed({ method, fields, body, protocol }: UpstreamRequest) {
  if (protocol === "websocket") return [...fields, field("Connection", "Upgrade"), field("Upgrade", "websocket")];
  const cookie = protocol === "http2" ? fieldValue(fields, "cookie") : undefined;
  const joined = cookie === undefined ? fields : withField(fields, "cookie", cookie);
  if (fieldValue(fields, "content-length") !== undefined) return joined;
  if (body !== undefined) return [...joined, field("Transfer-Encoding", "chunked")];
  return /^(GET|HEAD|DELETE|OPTIONS|TRACE)$/.test(method) ? joined : [...joined, field("Content-Length", "0")];
}

function toReply(incoming: IncomingMessage, upgraded?: Duplex): Reply {
  return {
    status: incoming.statusCode ?? 0,
    statusText: incoming.statusMessage ?? "",
    fields: fromRaw(incoming.rawHeaders),
    body: upgraded ?? incoming,
    headOnly: false,
    upgraded,
    trailers: () => trailersFrom(incoming.rawTrailers),
  };
}
