import { fstatSync, read } from "node:fs";
import type { Redactor } from "../../base/redact/redactor.ts";
import { close, duplicate, pipe, setNonBlocking } from "../descriptors.ts";
import { writeAll } from "../streams.ts";
import { LiveRedaction } from "../terminal/live-redaction.ts";
import { Relay } from "../terminal/relay.ts";
import { isTerminal } from "../terminal/terminal.ts";
import { OutputCopy } from "./child-output.ts";
import type { Child, Starter, Stdio } from "./types.ts";

/** What one of our standard descriptors is. A `stream` is a pipe or a socket; `file` is all the rest. */
type StreamKind = "terminal" | "stream" | "file";

export interface StdioFacts {
  readonly stdin: StreamKind;
  readonly stdout: StreamKind;
  readonly stderr: StreamKind;
  /** Whether stdout and stderr are the same file. */
  readonly sameOutput: boolean;
}

interface WiringOptions {
  readonly redact: boolean;
  readonly redactTerminal: boolean;
  readonly walled: boolean;
}

/** The child gets our own descriptor, a pipe that we copy through, or a pseudo-terminal that we relay. */
export type OutputRoute = "direct" | "pipe" | "relay";

export interface Wiring {
  readonly stdin: OutputRoute;
  readonly stdout: OutputRoute;
  /** Sharing stdout's pipe keeps the two in order. */
  readonly stderr: OutputRoute | "stdout";
}

/**
 * A guest never gets our terminal, which it could type into, or a file, which it could reopen through /proc with more
 * rights than the redirection gave.
 */
export function planWiring(around: StdioFacts, { redact, redactTerminal, walled }: WiringOptions): Wiring {
  const relays = walled || (redact && redactTerminal && [around.stdout, around.stderr].includes("terminal"));
  const route = (kind: StreamKind, piped: boolean): OutputRoute => {
    if (kind === "terminal") return relays ? "relay" : "direct";
    return piped ? "pipe" : "direct";
  };
  const stdout = route(around.stdout, redact || walled);
  return {
    stdin: route(around.stdin, walled && around.stdin === "file"),
    stdout,
    stderr: stdout === "pipe" && around.sameOutput ? "stdout" : route(around.stderr, redact || walled),
  };
}

export interface AttachOptions {
  /** Without one, nothing is redacted. With one, all output that is not a terminal is. */
  readonly redactor?: Redactor;
  readonly redactTerminal: boolean;
  /** The child leads its own session, and never holds our terminal or our files. */
  readonly walled: boolean;
}

/** The pipes and the pseudo-terminal between our stdio and a child's. */
export class Connections implements Disposable {
  readonly outputs: OutputCopy[] = [];
  relay: Relay | undefined;
  readonly #ours = new DisposableStack();
  readonly #childEnds = new DisposableStack();
  /** Held until the child exits, since it may close its descriptors and open /dev/tty later. */
  readonly #slave = new DisposableStack();

  constructor(private readonly options: AttachOptions) {}

  /** Returns the child's descriptors. */
  async open(starter: Starter, onSuspend: () => void): Promise<Stdio> {
    const { redactor, redactTerminal, walled } = this.options;
    const wiring = planWiring(surroundings(), { redact: redactor !== undefined, redactTerminal, walled });
    const relayed = [wiring.stdin, wiring.stdout, wiring.stderr].flatMap((route, fd) => (route === "relay" ? fd : []));
    const slave = relayed.length > 0 ? await this.#openRelay(starter, relayed, onSuspend) : -1;
    const connect = (route: OutputRoute, fd: number) => {
      if (route === "pipe") return this.#childEnds.adopt(fd === 0 ? this.#inputPipe() : this.#outputPipe(fd), close);
      return route === "relay" ? slave : fd;
    };
    const stdout = connect(wiring.stdout, 1);
    const stderr = wiring.stderr === "stdout" ? stdout : connect(wiring.stderr, 2);
    return { stdin: connect(wiring.stdin, 0), stdout, stderr };
  }

  /** Closes our copies of the child's ends, so that its output can end. */
  started(child: Child): void {
    this.#childEnds.dispose();
    const closeSlave = () => this.#slave.dispose();
    child.exited.then(closeSlave, closeSlave);
    this.relay?.start();
  }

  [Symbol.dispose](): void {
    this.#childEnds.dispose();
    this.#slave.dispose();
    this.#ours.dispose();
  }

  async #openRelay(starter: Starter, relayed: readonly number[], onSuspend: () => void): Promise<number> {
    const { redactor, redactTerminal } = this.options;
    const inner = await starter.openTerminal();
    this.#slave.adopt(inner.slave, close);
    const live = redactor && redactTerminal ? new LiveRedaction(redactor) : undefined;
    const [outer = 0] = relayed;
    const exclusive = relayed.includes(0) && relayed.includes(1);
    const onKeys = (keys: Uint8Array) => (inner.filter ?? live)?.typed(keys, performance.now());
    this.relay = this.#ours.use(new Relay(inner, { outer, exclusive, onKeys, onSuspend }));
    const screen = relayed.find((fd) => fd > 0) ?? outer;
    this.outputs.push(this.#ours.use(new OutputCopy(inner.filter?.output ?? duplicate(inner.master), screen, live)));
    return inner.slave;
  }

  #outputPipe(to: number): number {
    const ends = pipe();
    this.outputs.push(this.#ours.use(new OutputCopy(ends.read, to, this.options.redactor?.stream())));
    return ends.write;
  }

  #inputPipe(): number {
    const ends = pipe();
    const closed = this.#ours.adopt(new AbortController(), (controller) => controller.abort());
    // Input that cannot be read, or that the child does not want, just ends.
    copyInput(setNonBlocking(ends.write), closed.signal)
      .catch(() => {})
      .finally(() => close(ends.write));
    return ends.read;
  }
}

async function copyInput(to: number, signal: AbortSignal): Promise<void> {
  const buffer = Buffer.alloc(64 * 1024);
  while (!signal.aborted) {
    const bytesRead = await readOnThread(0, buffer);
    if (bytesRead === 0) return;
    await writeAll(to, buffer.subarray(0, bytesRead), signal);
  }
}

function readOnThread(fd: number, into: Buffer): Promise<number> {
  return new Promise((resolve, reject) => read(fd, into, (error, count) => (error ? reject(error) : resolve(count))));
}

function surroundings(): StdioFacts {
  const [stdout, stderr] = [fstatSync(1, { bigint: true }), fstatSync(2, { bigint: true })];
  const sameOutput = stdout.dev === stderr.dev && stdout.ino === stderr.ino;
  return { stdin: kindOf(0), stdout: kindOf(1), stderr: kindOf(2), sameOutput };
}

function kindOf(fd: number): StreamKind {
  if (isTerminal(fd)) return "terminal";
  const facts = fstatSync(fd);
  return facts.isFIFO() || facts.isSocket() ? "stream" : "file";
}
