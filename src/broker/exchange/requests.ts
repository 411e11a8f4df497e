import type { Readable } from "node:stream";
import { endToEnd, type Field, field, fieldItems, fieldValue, withField } from "../../base/net/fields.ts";
import { DEFAULT_PORTS, formatTarget, parseTarget, type Scheme } from "../../base/net/host.ts";
import type { GuestRequest, Origin, Responder } from "../../base/net/messages.ts";
import { hostAndPort, Refusal } from "../../base/net/refusal.ts";
import { PROTOCOLS } from "../../protocols/kinds.ts";

/** Refuses a request that names another host than its connection's, or that an upstream could read two ways. */
export function checkRequest({ method, url, authorities, fields }: GuestRequest, origin: Origin): void {
  const isPath = /^\/[\x21-\x7e\x80-\xff]*$/.test(url) || (url === "*" && method === "OPTIONS");
  if (!isPath || !/^[A-Z-]+$/.test(method) || method === "CONNECT") {
    throw new Refusal("bad_request", "the request's method or path is not valid here");
  }
  if (!/^(chunked)?$/.test(fieldItems(fields, "transfer-encoding").join())) {
    throw new Refusal("bad_request", "the only transfer coding that is understood is chunked");
  }
  const usual = formatTarget(origin, origin.scheme);
  for (const authority of authorities) {
    if (authority === usual) continue;
    const named = parseTarget(authority, DEFAULT_PORTS[origin.scheme]);
    // Some clients leave the port out, whichever it is.
    if (named?.host === origin.host && (named.port === origin.port || !/:\d+$/.test(authority))) continue;
    throw new Refusal("authority_mismatch", `the request names another host than ${hostAndPort(origin)}`);
  }
}

export function forwardedFields({ fields, protocol }: GuestRequest): Field[] {
  const kept = endToEnd(fields);
  if (protocol === "http2" && fieldItems(fields, "te").includes("trailers")) kept.push(field("te", "trailers"));
  return kept;
}

export function readBody(body: Readable, limit: number): Promise<Buffer> {
  const { promise, resolve, reject } = Promise.withResolvers<Buffer>();
  const chunks: Buffer[] = [];
  let length = 0;
  body.on("data", (chunk: Buffer) => {
    length += chunk.length;
    if (length <= limit) chunks.push(chunk);
    else
      reject(new Refusal("body_too_large", `a body that the broker must read whole is limited to ${limit >> 20} MiB`));
  });
  body.on("end", () => resolve(Buffer.concat(chunks))).resume();
  return promise;
}

const GRPC_PERMISSION_DENIED = "7";
const GRPC_UNAVAILABLE = "14";

/** Answers in the upstream's place. A gRPC client shows no body, so it gets the reason as its own kind of error. */
export function refuse(responder: Responder, refusal: Refusal, request: GuestRequest): void {
  const { status, statusText } = refusal;
  if (request.protocol === "http2" && fieldValue(request.fields, "content-type")?.startsWith("application/grpc")) {
    const fields = [
      field("content-type", "application/grpc"),
      field("grpc-status", status < 500 ? GRPC_PERMISSION_DENIED : GRPC_UNAVAILABLE),
      field("grpc-message", statusText.replaceAll("%", "%25")),
    ];
    responder.send({ status: 200, statusText, fields });
    return;
  }
  let fields = refusal.headers.map(([name, value]) => field(name, value));
  const [own] = PROTOCOLS.flatMap(({ requests }) => requests?.refusal?.(refusal, request) ?? []);
  if (own) fields = withField(withField(fields, "Content-Type", own.type), "Content-Length", String(own.body.length));
  if (status === 408) fields.push(field("Connection", "close"));
  responder.send({ status, statusText, fields }, request.method === "HEAD" ? undefined : (own?.body ?? refusal.body));
}

/** Splits by hand, since a URL parser would normalise the path. */
export function splitAbsoluteUrl(text: string): { scheme: Scheme; authority: string; url: string } | undefined {
  const [, name, authority = "", rest = ""] = /^(https?|wss?):\/\/([^/?#]*)(.*)$/i.exec(text) ?? [];
  if (name === undefined) return undefined;
  const scheme = /^(https|wss)$/i.test(name) ? "https" : "http";
  return { scheme, authority, url: rest.startsWith("/") ? rest : `/${rest}` };
}
