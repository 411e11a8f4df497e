import type { Readable } from "node:stream";
import { fieldValue, withField } from "../../base/net/fields.ts";
import { filterWhole, join, joinAll, NOTHING } from "../../base/net/filter.ts";
import type { ReplyPlan, Responder } from "../../base/net/messages.ts";
import { MAX_BUFFERED_REPLY_BYTES } from "../limits.ts";
import { decode } from "../scrub/codings.ts";

/** How long a stream's last bytes wait for more, unless they end a line. */
const PAUSE_MS = 25;
const NEWLINE = 0x0a;

/** The exchange, as its reply's body sees it. */
export interface ReplyTarget {
  readonly responder: Responder;
  /** Whether the exchange still goes on. */
  wanted(): boolean;
  /** The head is about to go out, and the reply can no longer be swapped for a refusal. */
  committed(status: number): void;
  finished(): void;
  failed(error: unknown): void;
}

/** Carries a reply to the guest, no faster than the guest reads. */
export function deliver(body: Readable, plan: ReplyPlan, delivery: ReplyTarget): void {
  body.on("error", delivery.failed);
  const short = plan.length !== undefined && plan.length <= MAX_BUFFERED_REPLY_BYTES && plan.codings.length === 0;
  if (plan.bodiless || (short && !isLive(plan))) deliverWhole(body, plan, delivery);
  else if (plan.codings.length === 0) deliverStream(body, plan, delivery);
  else deliverStream(decode(body, plan.codings).on("error", delivery.failed), plan, delivery);
}

function isLive({ head, length }: ReplyPlan): boolean {
  return length === undefined || /^text\/event-stream/i.test(fieldValue(head.fields, "content-type") ?? "");
}

/** Runs a step unless the exchange is over, and turns what it throws into the exchange's failure. */
function guarded<Argument>(delivery: ReplyTarget, step: (argument: Argument) => void): (argument: Argument) => void {
  return (argument) => {
    try {
      if (delivery.wanted()) step(argument);
    } catch (error) {
      delivery.failed(error);
    }
  };
}

function deliverWhole(source: Readable, plan: ReplyPlan, delivery: ReplyTarget): void {
  const { head, bodiless } = plan;
  const { responder } = delivery;
  const chunks: Uint8Array[] = [];
  const send = () => {
    const body = bodiless ? undefined : filterWhole(plan.filter, joinAll(chunks));
    const sized = body ? { ...head, fields: withField(head.fields, "Content-Length", String(body.length)) } : head;
    const trailers = plan.trailers();
    delivery.committed(head.status);
    if (trailers.length === 0) responder.send(sized, body);
    else {
      responder.begin(sized);
      responder.sink.write(body ?? NOTHING);
      responder.end(trailers);
    }
    delivery.finished();
  };
  source.on("data", (chunk) => bodiless || chunks.push(chunk)).on("end", guarded(delivery, send));
}

function deliverStream(source: Readable, plan: ReplyPlan, delivery: ReplyTarget): void {
  const { filter } = plan;
  const { responder } = delivery;
  const live = isLive(plan);
  let pause: Timer | undefined;
  const write = (bytes: Uint8Array) => {
    if (bytes.length === 0) return;
    clearTimeout(pause);
    pause = undefined;
    if (!responder.sink.write(bytes)) source.pause();
  };
  const release = () => filter.release?.() ?? NOTHING;
  const onPause = guarded<void>(delivery, () => {
    pause = undefined;
    if (!source.isPaused()) write(release());
  });
  const awaitPause = () => {
    if (live && filter.release) pause ??= setTimeout(onPause, PAUSE_MS);
  };
  const onData = (chunk: Uint8Array) => {
    const endsLine = live && chunk.at(-1) === NEWLINE;
    write(join(filter.push(chunk), endsLine ? release() : NOTHING));
    if (!endsLine) awaitPause();
  };
  const onEnd = () => {
    write(filter.end());
    responder.end(plan.trailers());
    delivery.finished();
  };
  delivery.committed(plan.head.status);
  responder.begin(plan.head);
  responder.sink.on("close", () => source.readableEnded || source.destroy());
  responder.sink.on("drain", () => {
    source.resume();
    awaitPause();
  });
  source.on("data", guarded(delivery, onData)).on("end", guarded(delivery, onEnd)).resume();
}
