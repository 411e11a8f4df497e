/** The host's end of the channel. The supervisor lives among the guests, so nothing that it says is trusted. */
import { UnseenError } from "../base/errors.ts";
import { close } from "../os/descriptors.ts";
import type { Child, Command, StartOptions, Terminal } from "../os/process/types.ts";
import { Channel, type ChannelMessage, type Sockets } from "./channel.ts";
import { MAX_REPORT_BYTES, type Report, type SupervisorAnswer, type SupervisorRequest } from "./protocol.ts";

const KILLED = 137;
/** How long the supervisor may take to report the end of a child that it was told to kill. */
const KILL_GRACE_MS = 10_000;

interface Reply extends SupervisorAnswer {
  readonly descriptors: readonly number[];
}

interface Pending extends PromiseWithResolvers<Reply> {
  readonly descriptorCount: number;
}

const DESCRIPTORS: Partial<Record<SupervisorRequest["kind"], number>> = {
  listen: 1,
  "listen-unix": 1,
  connect: 1,
  terminal: 2,
};

export class SupervisorClient implements Disposable {
  /** Resolves when the channel has closed or broken. */
  readonly ended: Promise<void>;
  readonly #channel: Channel;
  readonly #pending = new Map<number, Pending>();
  readonly #running = new Map<number, (status: number) => void>();
  #lastId = 0;

  constructor(sockets: Sockets) {
    this.#channel = new Channel(sockets, MAX_REPORT_BYTES);
    this.ended = this.#listen()
      .catch(() => {})
      .finally(() => this[Symbol.dispose]());
  }

  async ask(request: SupervisorRequest, more: Omit<ChannelMessage<unknown>, "head"> = {}): Promise<Reply> {
    const id = ++this.#lastId;
    const pending = { ...Promise.withResolvers<Reply>(), descriptorCount: DESCRIPTORS[request.kind] ?? 0 };
    this.#pending.set(id, pending);
    this.#channel.send({ head: { ...request, id }, ...more }).catch(() => this[Symbol.dispose]());
    return await pending.promise;
  }

  /** The caller owns the descriptor. */
  async askForSocket(request: SupervisorRequest): Promise<{ fd: number; port: number }> {
    const { descriptors, port = 0 } = await this.ask(request);
    return { fd: descriptors[0] ?? -1, port };
  }

  async openTerminal(): Promise<Terminal> {
    const { descriptors, path = "" } = await this.ask({ kind: "terminal" });
    const [master = -1, slave = -1] = descriptors;
    return { master, slave, path };
  }

  async start({ argv, env, cwd }: Command, { stdio, terminal }: StartOptions): Promise<Child> {
    const values = [...env.values()].map((value) => (typeof value === "string" ? Buffer.from(value) : value.expose()));
    const variables = [...env.keys()].map((name, index) => [name, values[index]?.length ?? 0] as const);
    const body = Buffer.concat(values);
    const descriptors = [stdio.stdin, stdio.stdout, stdio.stderr];
    const started = this.ask({ kind: "start", argv, cwd, variables, terminal: terminal?.path }, { body, descriptors });
    body.fill(0);
    const child = this.#lastId;
    const exited = new Promise<number>((resolve) => this.#running.set(child, resolve));
    try {
      await started;
    } catch (error) {
      this.#running.delete(child);
      throw error;
    }
    return {
      exited,
      sharesOurGroup: () => false,
      signal: (signal, target) => {
        this.ask({ kind: "signal", child, signal, target }).catch(() => {});
        if (signal !== "SIGKILL") return;
        setTimeout(() => this.#running.has(child) && this[Symbol.dispose](), KILL_GRACE_MS).unref();
      },
    };
  }

  [Symbol.dispose](): void {
    this.#channel[Symbol.dispose]();
    for (const { reject } of this.#pending.values()) reject(new UnseenError("ERR_WALL_ENDED", "the sandbox has ended"));
    for (const finish of this.#running.values()) finish(KILLED);
    this.#pending.clear();
    this.#running.clear();
  }

  async #listen(): Promise<void> {
    for (let message = await this.#channel.receive(); message; message = await this.#channel.receive()) {
      if (this.#accept(readReport(message.head), message.descriptors)) continue;
      close(...message.descriptors);
      return;
    }
  }

  /** False for anything that we did not ask for. */
  #accept({ id, error, exited, ...answer }: Report, descriptors: readonly number[]): boolean {
    if (exited !== undefined) {
      this.#running.get(id)?.(exited);
      return this.#running.delete(id) && descriptors.length === 0;
    }
    const pending = this.#pending.get(id);
    if (!pending || descriptors.length !== (error ? 0 : pending.descriptorCount)) return false;
    this.#pending.delete(id);
    if (error) pending.reject(new UnseenError(error.code as UnseenError["code"], error.message, error.hint));
    else pending.resolve({ ...answer, descriptors });
    return true;
  }
}

function readReport(head: unknown): Report {
  const fields = (value: unknown) => Object(value) as Record<string, unknown>;
  const text = (value: unknown) =>
    typeof value === "string" ? value.replace(/\p{Cc}/gu, "?").slice(0, 8192) : undefined;
  const number = (value: unknown, mask: number) => (typeof value === "number" ? value & mask : undefined);
  const { id, port, path, exited, error } = fields(head);
  const { code, message, hint } = fields(error);
  const knownCode = typeof code === "string" && /^ERR_[A-Z_]{1,40}$/.test(code) ? code : "ERR_WALL";
  return {
    id: number(id, 0x7fffffff) ?? 0,
    port: number(port, 0xffff),
    path: text(path),
    exited: number(exited, 0xff),
    error: error === undefined ? undefined : { code: knownCode, message: text(message) ?? "", hint: text(hint) },
  };
}
