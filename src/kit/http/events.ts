import { errorBody } from "./errors.ts";

const HEARTBEAT_MS = 15_000;

export interface ServerEvent {
  readonly event: string;
  readonly id?: number;
  readonly data: unknown;
}

/**
 * Server-sent events, made no faster than the client reads them. `signal` fires when the client has gone.
 * A failure becomes a last event, `error`, since the status has been sent by then.
 */
export function eventStream(request: Request, produce: (signal: AbortSignal) => AsyncIterable<ServerEvent>): Response {
  const cancelled = new AbortController();
  const gone = AbortSignal.any([request.signal, cancelled.signal]);
  const frames = framesOf(produce(gone));
  let heartbeat: Timer | undefined;
  const finish = (): void => {
    clearInterval(heartbeat);
    cancelled.abort();
    void frames.return();
  };
  request.signal.addEventListener("abort", finish);
  const body = new ReadableStream<string>({
    start(controller) {
      // The first comment sends the headers. Later ones keep a client from timing out.
      controller.enqueue(":\n\n");
      heartbeat = setInterval(() => Number(controller.desiredSize) > 0 && controller.enqueue(":\n\n"), HEARTBEAT_MS);
    },
    async pull(controller) {
      const { done, value } = await frames.next();
      if (gone.aborted) return finish();
      if (!done) return controller.enqueue(value);
      finish();
      controller.close();
    },
    cancel: finish,
  });
  return new Response(body, { headers: { "content-type": "text/event-stream" } });
}

async function* framesOf(events: AsyncIterable<ServerEvent>): AsyncGenerator<string, void> {
  try {
    for await (const event of events) yield frame(event);
  } catch (error) {
    yield frame({ event: "error", data: errorBody(error) });
  }
}

function frame({ event, id, data }: ServerEvent): string {
  return `event: ${event}\n${id === undefined ? "" : `id: ${id}\n`}data: ${JSON.stringify(data)}\n\n`;
}
