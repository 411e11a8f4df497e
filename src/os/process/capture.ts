import { openSync } from "node:fs";
import { UnseenError } from "../../base/errors.ts";
import type { Redactor, RedactStream } from "../../base/redact/redactor.ts";
import { close, pipe } from "../descriptors.ts";
import { inputPipe } from "../streams.ts";
import { ChildOutput } from "./child-output.ts";
import { Ending } from "./ending.ts";
import type { Command, Starter } from "./types.ts";

export type StreamName = "stdout" | "stderr";

export interface CaptureOptions {
  readonly redactor: Redactor;
  readonly timeoutMs: number;
  /** For each stream, before redaction and after. The command runs on past it, and the rest is dropped. */
  readonly maxBytes: number;
  /** Ends the command as a timeout does. If it has not started yet, the call fails with `ERR_CANCELLED`. */
  readonly signal?: AbortSignal;
  /** Without it, stdin is /dev/null. */
  readonly input?: Uint8Array;
  /** Redacted output, as it comes. */
  onOutput?(stream: StreamName, bytes: Uint8Array): void;
}

export interface Captured {
  readonly status: number;
  readonly stdout: Uint8Array;
  readonly stderr: Uint8Array;
  readonly timedOut: boolean;
  readonly truncated: StreamName[];
  /** The names of the values that were replaced. */
  readonly redacted: string[];
}

/** Runs a command in a session of its own and returns its redacted output. Nothing that we can find outlives it. */
export async function runCaptured(starter: Starter, command: Command, options: CaptureOptions): Promise<Captured> {
  const { signal, input } = options;
  if (signal?.aborted) throw new UnseenError("ERR_CANCELLED", "the run was cancelled before it started");
  await using cleanup = new AsyncDisposableStack();
  using childEnds = new DisposableStack();
  const collect = (name: StreamName) => {
    const { read, write } = pipe();
    return cleanup.use(new Collector(name, { read, write: childEnds.adopt(write, close) }, options));
  };
  const [stdout, stderr] = [collect("stdout"), collect("stderr")];
  const stdin = childEnds.adopt(input ? inputPipe(input, cleanup) : openSync("/dev/null", "r"), close);
  const stdio = { stdin, stdout: stdout.pipe.write, stderr: stderr.pipe.write };
  const child = await starter.start(command, { stdio, session: true });
  childEnds.dispose();
  cleanup.defer(() => child.signal("SIGKILL", "tree"));

  const ending = cleanup.use(new Ending(child));
  const end = () => ending.begin();
  let timedOut = false;
  const timer = setTimeout(() => {
    timedOut = !ending.begun;
    end();
  }, options.timeoutMs);
  signal?.addEventListener("abort", end);
  cleanup.defer(() => signal?.removeEventListener("abort", end));
  if (signal?.aborted) end();

  const exited = child.exited.finally(() => clearTimeout(timer));
  const [status] = await Promise.all([exited, stdout.read(ending.over()), stderr.read(ending.over())]);
  const interrupted = ending.begun || status > 128;
  return {
    status,
    stdout: stdout.finish(interrupted),
    stderr: stderr.finish(interrupted),
    timedOut,
    truncated: [stdout, stderr].filter(({ truncated }) => truncated).map(({ name }) => name),
    redacted: [...stdout.stream.found.union(stderr.stream.found)],
  };
}

/** Caps one stream and redacts it. */
class Collector implements Disposable {
  truncated = false;
  readonly stream: RedactStream;
  readonly #output: ChildOutput;
  readonly #kept: Uint8Array[] = [];
  #readBytes = 0;
  #keptBytes = 0;

  constructor(
    readonly name: StreamName,
    readonly pipe: { read: number; write: number },
    private readonly options: CaptureOptions,
  ) {
    this.#output = new ChildOutput(pipe.read);
    this.stream = options.redactor.stream();
  }

  async read(over: Promise<void>): Promise<void> {
    this.#output.endSoonAfter(over);
    for await (const chunk of this.#output) {
      if (!this.truncated) {
        const wanted = this.#within(chunk, this.#readBytes);
        this.#readBytes += wanted.length;
        this.#keep(this.stream.push(wanted));
      }
      chunk.fill(0);
    }
  }

  /** Where the output was cut short, its last bytes may be part of a value, and are dropped. */
  finish(interrupted: boolean): Uint8Array {
    this.#keep(interrupted || this.truncated || this.#output.abandoned ? this.stream.cut() : this.stream.end());
    return Buffer.concat(this.#kept);
  }

  [Symbol.dispose](): void {
    this.#output[Symbol.dispose]();
  }

  #keep(redacted: Uint8Array): void {
    const bytes = Buffer.from(this.#within(redacted, this.#keptBytes));
    if (bytes.length === 0) return;
    this.#keptBytes += bytes.length;
    this.#kept.push(bytes);
    this.options.onOutput?.(this.name, bytes);
  }

  #within(bytes: Uint8Array, used: number): Uint8Array {
    const room = this.options.maxBytes - used;
    if (bytes.length > room) this.truncated = true;
    return bytes.subarray(0, room);
  }
}
