/**
 * Ranges would let a guest read a value in pieces that match nothing. So the upstream is asked for more on each
 * side, all of it is scrubbed without changing its length, and the guest gets the part that it asked for.
 */
import { type Field, field, fieldValue, withField, without } from "../../base/net/fields.ts";
import { type Filter, NOTHING } from "../../base/net/filter.ts";
import type { ReplyHead, RequestHead } from "../../base/net/messages.ts";
import { Refusal } from "../../base/net/refusal.ts";

/** As the guest asked: without `first`, `last` counts back from the end. */
export interface ByteRange {
  readonly first?: number;
  readonly last?: number;
  readonly margin: number;
}

export function widenRange(request: RequestHead, margin: number): { fields: readonly Field[]; range?: ByteRange } {
  const { method, fields } = request;
  const asked = fieldValue(fields, "range");
  // Other units, such as a database's rows, do not cut through a value.
  if (method !== "GET" || asked === undefined || !/bytes/i.test(asked)) return { fields };
  const [, from, to] = /^bytes=(\d{0,15})-(\d{0,15})$/i.exec(asked) ?? [];
  const [first, last] = [from, to].map((digits) => (digits ? Number(digits) : undefined));
  // A server may ignore a range, and that is what happens to several at once and to one that makes no sense.
  if ((first ?? last) === undefined || (first ?? 0) > (last ?? Infinity)) {
    return { fields: without(fields, "range", "if-range") };
  }
  const start = first === undefined ? "" : Math.max(0, first - margin);
  const wider = withField(fields, "Range", `bytes=${start}-${last === undefined ? "" : last + margin}`);
  return { fields: withField(wider, "Accept-Encoding", "identity"), range: { first, last, margin } };
}

export function isPartial({ status, fields }: ReplyHead): boolean {
  if (status === 416) return false;
  const range = fieldValue(fields, "content-range");
  if (status === 206) return range === undefined || /bytes/i.test(range);
  const [, first, last, size] = /bytes\D*(\d+)-(\d+)\/(\d+|\*)/i.exec(range ?? "") ?? [];
  return first !== undefined && !(Number(first) === 0 && Number(last) + 1 === Number(size));
}

/** The head that answers the guest's own range, and the step that cuts the margins off. */
export function narrowRange(reply: ReplyHead, range: ByteRange | undefined): { head: ReplyHead; window: Filter } {
  const numbers = /^bytes (\d+)-(\d+)\/(\d+)$/i.exec(fieldValue(reply.fields, "content-range") ?? "");
  if (!range || !numbers) throw uncheckable();
  const [start = 0, end = 0, size = 0] = numbers.slice(1).map(Number);
  const first = range.first ?? Math.max(0, size - (range.last ?? 0));
  if (first >= size) {
    const fields = [field("Content-Range", `bytes */${size}`), field("Content-Length", "0")];
    return { head: { status: 416, statusText: "Range Not Satisfiable", fields }, window: slice(0, 0) };
  }
  const wanted = range.first === undefined ? Infinity : (range.last ?? Infinity);
  // A server may send less than it was asked for. The margin is then taken from what it did send.
  const last = Math.min(wanted, end === size - 1 ? end : end - range.margin);
  if (start > Math.max(0, first - range.margin) || last < first) throw uncheckable();
  const fields = [
    ...without(reply.fields, "content-range", "content-length", "content-md5", "content-digest"),
    field("Content-Range", `bytes ${first}-${last}/${size}`),
    field("Content-Length", String(last - first + 1)),
  ];
  return { head: { ...reply, fields }, window: slice(first - start, last - start + 1) };
}

export function uncheckable(): Refusal {
  const message = "the reply is a part that cannot be checked for secrets";
  return new Refusal("unreadable_reply", message, "fetch it whole, or with one Range header on a GET");
}

function slice(from: number, to: number): Filter {
  let seen = 0;
  return {
    push(chunk) {
      const offset = seen;
      seen += chunk.length;
      return chunk.subarray(Math.max(0, from - offset), Math.max(0, to - offset));
    },
    end() {
      if (seen < to) throw uncheckable();
      return NOTHING;
    },
  };
}
