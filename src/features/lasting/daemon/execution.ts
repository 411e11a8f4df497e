/** One client's command. Its output passes through here to be redacted, so the client never holds a value. */
import { openSync } from "node:fs";
import { UnseenError } from "../../../base/errors.ts";
import type { RedactStream } from "../../../base/redact/redactor.ts";
import type { RpcServer } from "../../../base/rpc.ts";
import { close, duplicate, pipe, setNonBlocking } from "../../../os/descriptors.ts";
import { OutputCopy } from "../../../os/process/child-output.ts";
import { Ending } from "../../../os/process/ending.ts";
import type { Child, Terminal } from "../../../os/process/types.ts";
import { Reader } from "../../../os/streams.ts";
import { LiveRedaction } from "../../../os/terminal/live-redaction.ts";
import type { DaemonCalls, DaemonEvents, ExecRequest } from "../protocol.ts";
import type { RunningSandbox } from "./running.ts";

/** From the guest to the client. It owns both descriptors. */
interface Passage {
  readonly from: number;
  readonly to: number;
  readonly stream?: RedactStream;
}

const MAX_KEYS = 64 * 1024;

export class Execution implements Disposable {
  child: Child | undefined;
  #terminal: (Passage & { readonly path: string }) | undefined;
  #live: LiveRedaction | undefined;
  #state: "new" | "running" | "exited" | "deserted" = "new";

  constructor(
    private readonly running: RunningSandbox,
    private readonly server: RpcServer<DaemonCalls, DaemonEvents, number>,
  ) {}

  /** Adds to `outgoing` the master, the slave, and the pipe with the output. */
  async openTerminal(outgoing: number[]): Promise<{ path: string }> {
    const { master, slave, path } = await this.running.sandbox.wall.openTerminal();
    const { read, write } = pipe();
    this.#dropTerminal();
    this.#terminal = { from: duplicate(master), to: write, path };
    if (this.#state === "deserted") this.#dropTerminal();
    outgoing.push(master, slave, read);
    return { path };
  }

  typed(length: number, entered: boolean): void {
    this.#live?.typed(Buffer.alloc(Math.min(length, MAX_KEYS), entered ? "\r" : " "), performance.now());
  }

  /** The caller keeps its descriptors. */
  async start(request: ExecRequest, [stdin = -1, ...given]: readonly number[]): Promise<void> {
    if (this.#state !== "new") throw new UnseenError("ERR_USAGE", "a client runs one command");
    this.#state = "running";
    using guestEnds = new DisposableStack();
    using unlessStarted = new DisposableStack();
    const passages: Passage[] = [];
    const add = ({ from, to }: Passage, stream: RedactStream | undefined) => {
      unlessStarted.defer(() => close(from, to));
      passages.push({ from, to: setNonBlocking(to), stream });
    };
    const redactor = request.redact ? this.running.sandbox.redactor : undefined;
    const connect = (kind: string, fd = -1): number => {
      if (kind === "terminal") return fd;
      const { read, write } = pipe();
      add({ from: read, to: duplicate(fd) }, redactor?.stream());
      return guestEnds.adopt(write, close);
    };
    const stdout = connect(request.outputs[0], given[0]);
    const stderr = request.outputs[1] === "stdout" ? stdout : connect(request.outputs[1], given[1]);

    let terminal: Terminal | undefined;
    if (this.#terminal) {
      this.#live = redactor && new LiveRedaction(redactor);
      add(this.#terminal, this.#live);
      terminal = { master: -1, slave: -1, path: this.#terminal.path };
      this.#terminal = undefined;
    }
    const child = await this.running.start(request, { stdio: { stdin, stdout, stderr }, session: true, terminal });
    unlessStarted.move();
    this.#follow(child, passages);
  }

  async detach(request: Pick<ExecRequest, "argv" | "cwd">): Promise<void> {
    using cleanup = new DisposableStack();
    const nothing = cleanup.adopt(openSync("/dev/null", "r+"), close);
    await this.running.start(request, { stdio: { stdin: nothing, stdout: nothing, stderr: nothing }, session: true });
  }

  /** A command does not outlive its client. What it left running when it exited does. */
  [Symbol.dispose](): void {
    if (this.child && this.#state === "running") new Ending(this.child).begin();
    this.#state = "deserted";
    this.#dropTerminal();
  }

  #follow(child: Child, passages: readonly Passage[]): void {
    this.child = child;
    if (this.#state === "deserted") new Ending(child).begin();
    child.exited.then((status) => {
      if (this.#state === "running") this.#state = "exited";
      this.server.announce("exited", { status });
    });
    Promise.all([child.exited, ...passages.map((passage) => carry(passage, child))]).then(() => {
      const redacted = new Set(passages.flatMap(({ stream }) => [...(stream?.found ?? [])]));
      this.server.announce("flushed", { redacted: [...redacted] });
    });
  }

  #dropTerminal(): void {
    if (this.#terminal) close(this.#terminal.from, this.#terminal.to);
    this.#terminal = undefined;
  }
}

async function carry({ from, to, stream }: Passage, child: Child): Promise<void> {
  try {
    using copy = new OutputCopy(duplicate(from), to, stream);
    await copy.run(child.exited);
    if (copy.abandoned) discard(duplicate(from)).catch(() => {});
  } catch {
    // The client has stopped reading, and so do we: the guest's next write fails, as it would have there.
  } finally {
    close(from, to);
  }
}

/** A process that the command left running would die of SIGPIPE at its next line of log, unless someone reads on. */
async function discard(fd: number): Promise<void> {
  using reader = new Reader(fd);
  for await (const chunk of reader) chunk.fill(0);
}
