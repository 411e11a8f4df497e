import { PassThrough } from "node:stream";
import { z } from "zod";
import { eventStream, type ServerEvent } from "../../kit/http/events.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { nameParam } from "../../kit/http/schemas.ts";
import type { Captured, CaptureOptions, StreamName } from "../../os/process/capture.ts";
import { execCaptured } from "./exec.ts";
import { describeSandbox } from "./status.ts";

const MAX_OUTPUT_BYTES = 16 * 1024 * 1024;
const MAX_BODY_BYTES = 16 * 1024 * 1024;
const DEFAULT_TIMEOUT_MS = 10 * 60 * 1000;
const MAX_TIMEOUT_MS = 24 * 60 * 60 * 1000;

const order = z.strictObject({
  command: z
    .union([z.string().min(1), z.array(z.string()).min(1)], "expected a text or a list of texts")
    .describe("A program and its arguments, or a text for `sh -c`."),
  cwd: z.string().optional().describe("Relative to the project's folder."),
  stdin: z.string().optional(),
  timeout_ms: z.int().min(1).max(MAX_TIMEOUT_MS).default(DEFAULT_TIMEOUT_MS),
  stream: z.boolean().default(false).describe("Answer with server-sent events."),
});

const output = z.object({ text: z.string() });

const exit = z.object({
  exit_code: z.int(),
  timed_out: z.boolean(),
  truncated: z.array(z.enum(["stdout", "stderr"])),
  redacted: z.array(z.string()).describe("The names of the values that were taken out of the output."),
});

type Run = (options: Pick<CaptureOptions, "signal" | "onOutput">) => Promise<Captured>;

export const execRoute: Route = route({
  id: "exec",
  method: "POST",
  path: "/sandboxes/:name/exec",
  summary: "Run a command in a sandbox; closing the connection ends it",
  params: nameParam,
  body: order,
  maxBodyBytes: MAX_BODY_BYTES,
  result: exit.extend({ stdout: z.string(), stderr: z.string() }),
  events: { stdout: output, stderr: output, exit },
  async handle({ core, request }, { params: { name }, body }) {
    const { command, cwd, stdin, timeout_ms: timeoutMs } = body;
    const argv = typeof command === "string" ? ["sh", "-c", command] : command;
    const input = stdin === undefined ? undefined : Buffer.from(stdin);
    const run: Run = (options) =>
      execCaptured(core, name, { argv, cwd, input, timeoutMs, maxBytes: MAX_OUTPUT_BYTES, ...options });
    // A sandbox that is not there, or is stopped, is an HTTP error, not a stream.
    if (body.stream && (await describeSandbox(core.home, name)).state === "running") {
      return eventStream(request, (signal) => streamed(run, signal));
    }
    const captured = await run({ signal: request.signal });
    const [stdout, stderr] = [Buffer.from(captured.stdout).toString(), Buffer.from(captured.stderr).toString()];
    return { ...exitOf(captured), stdout, stderr };
  },
});

/** What a slow reader has not taken waits here, within the limit on output. */
async function* streamed(run: Run, signal: AbortSignal): AsyncGenerator<ServerEvent> {
  const events = new PassThrough({ objectMode: true });
  const decoder = (): TextDecoder => new TextDecoder("utf-8", { ignoreBOM: true });
  const decoders = { stdout: decoder(), stderr: decoder() };
  const onOutput = (event: StreamName, bytes?: Uint8Array): void => {
    const text = decoders[event].decode(bytes, { stream: bytes !== undefined });
    if (text !== "" && events.writable) events.write({ event, data: { text } });
  };
  const running = run({ signal, onOutput });
  const finish = (): void => {
    onOutput("stdout");
    onOutput("stderr");
    events.end();
  };
  running.then(finish, finish);
  yield* events;
  yield { event: "exit", data: exitOf(await running) };
}

function exitOf({ status, timedOut, truncated, redacted }: Captured): z.output<typeof exit> {
  return { exit_code: status, timed_out: timedOut, truncated, redacted };
}
