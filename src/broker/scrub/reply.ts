import { endToEnd, field, fieldValue, withField, without } from "../../base/net/fields.ts";
import { chain, UNTOUCHED } from "../../base/net/filter.ts";
import type { Handling, Reply, ReplyPlan, RequestHead } from "../../base/net/messages.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { charsetFilter } from "./charsets.ts";
import { acceptReadable, codingsOf, decodedFields } from "./codings.ts";
import { grpcFilter, isGrpc, messageCoding } from "./grpc.ts";
import { type ByteRange, isPartial, narrowRange, uncheckable, widenRange } from "./ranges.ts";
import type { Scrubber } from "./scrubber.ts";
import { websocketFilter } from "./websocket.ts";

interface Wishes {
  readonly range?: ByteRange;
  readonly counted: boolean;
}

/** Formats that state lengths inside, which a placeholder of another length would break. */
const COUNTED_FORMAT = /^application\/[\w.+-]*(proto|msgpack|cbor|bson|thrift|x-git-|x-tar|zip|wasm|eventstream)/;

/** For plain HTTP to a host that has no binding. */
export function untouched({ method, fields }: RequestHead): Handling {
  return { fields, plan: (reply) => basePlan(method, reply) };
}

/** `counted` says that the client relies on the length of every reply. */
export function scrubbed(request: RequestHead, scrubber: Scrubber, counted = false): Handling {
  const widened = widenRange(request, scrubber.reach);
  const asked = without(acceptReadable(widened.fields), "accept-charset", "sec-websocket-extensions");
  return {
    fields: asked.map((one) => (/^(grpc|connect)-accept-encoding$/.test(one.key) ? field(one.name, "identity") : one)),
    plan(reply) {
      const base = basePlan(request.method, reply);
      const plan = { ...base, ...planBody(base, reply, scrubber, { range: widened.range, counted }) };
      const { status, statusText, fields } = plan.head;
      const head = { status, statusText: scrubber.wireText(statusText), fields: scrubber.fields(fields) };
      return { ...plan, head, trailers: () => scrubber.fields(base.trailers()) };
    },
  };
}

function basePlan(method: string, reply: Reply): ReplyPlan {
  const { status, statusText, upgraded } = reply;
  if (!upgraded && (status < 200 || status > 999)) throw unreadable("has a status that was not asked for");
  let fields = endToEnd(reply.fields);
  if (upgraded) fields = withField(withField(fields, "Connection", "Upgrade"), "Upgrade", "websocket");
  const length = fieldValue(fields, "content-length");
  return {
    head: { status, statusText, fields },
    codings: [],
    filter: UNTOUCHED,
    length: length === undefined || upgraded ? undefined : Number(length),
    bodiless: reply.headOnly || method === "HEAD" || status === 204 || status === 304,
    trailers: () => reply.trailers(),
  };
}

function planBody(base: ReplyPlan, reply: Reply, scrubber: Scrubber, { range, counted }: Wishes): Partial<ReplyPlan> {
  const { head } = base;
  if (reply.upgraded) {
    const protocol = fieldValue(reply.fields, "upgrade")?.toLowerCase();
    if (protocol === "websocket" && fieldValue(reply.fields, "sec-websocket-extensions") === undefined) {
      return { filter: websocketFilter(scrubber) };
    }
    throw unreadable("switches to a protocol or an extension that cannot be checked for secrets");
  }
  if (base.bodiless) {
    // A GET would come unpacked, and a packed length tells how well a guess compresses with a value.
    const packed = fieldValue(head.fields, "content-encoding") !== undefined;
    return packed ? { head: { ...head, fields: decodedFields(head.fields) } } : {};
  }
  const codings = codingsOf(reply.fields);
  const type = fieldValue(reply.fields, "content-type")?.toLowerCase() ?? "";
  const wide = charsetFilter(type, () => scrubber.stream());
  if (isPartial(reply)) {
    if (codings.length > 0 || wide) throw uncheckable();
    const narrowed = narrowRange(head, range);
    return { head: narrowed.head, filter: chain(scrubber.stream(true), narrowed.window) };
  }
  const unpacked = { ...head, fields: codings.length > 0 ? decodedFields(head.fields) : head.fields };
  const unsized = { ...head, fields: without(unpacked.fields, "content-length") };
  if (isGrpc(type)) return { head: unsized, codings, filter: grpcFilter(scrubber, messageCoding(reply.fields)) };
  if (messageCoding(reply.fields) !== "identity") throw unreadable("has compressed messages in an unknown framing");
  // A label can lie, so the bytes are scrubbed as they are too.
  if (wide) return { head: unsized, codings, filter: chain(wide, scrubber.stream()) };
  const keepLength = counted || COUNTED_FORMAT.test(type);
  return { head: keepLength ? unpacked : unsized, codings, filter: scrubber.stream(keepLength) };
}

function unreadable(what: string): Refusal {
  return new Refusal("unreadable_reply", `the reply ${what}`);
}
