/** The host's end of the channel. The supervisor lives among the guests, so nothing that it says is trusted. */
import { type ErrorCode, UnseenError } from "../base/errors.ts";
import { RpcClient, type RpcReply, type RpcRequest } from "../base/rpc.ts";
import { Channel, type Sockets } from "../os/channel.ts";
import { type Child, type Command, KILLED, type StartOptions, type Terminal } from "../os/process/types.ts";
import { ANSWER_DESCRIPTORS, MAX_REPORT_BYTES, type SupervisorCalls, type SupervisorEvents } from "./protocol.ts";

/** How long the supervisor may take to report the end of a child that it was told to kill. */
const KILL_GRACE_MS = 10_000;

export class SupervisorClient extends RpcClient<SupervisorCalls, SupervisorEvents, number> {
  #lastChild = 0;

  constructor(sockets: Sockets) {
    const ended = () => new UnseenError("ERR_WALL_ENDED", "the sandbox has ended");
    super(new Channel(sockets, MAX_REPORT_BYTES), { handles: ANSWER_DESCRIPTORS, sanitize, ended });
  }

  /** The caller owns the descriptor. */
  async openSocket<Kind extends "listen" | "listenUnix" | "connect">(
    kind: Kind,
    request: RpcRequest<SupervisorCalls[Kind]>,
  ): Promise<{ fd: number; port: number }> {
    const { result, handles } = await this.call(kind, request);
    return { fd: handles[0] ?? -1, port: (result as { port?: number }).port ?? 0 };
  }

  async openTerminal(): Promise<Terminal> {
    const { result, handles } = await this.call("terminal", {});
    const [master = -1, slave = -1] = handles;
    return { master, slave, path: result.path ?? "" };
  }

  async start({ argv, env, cwd }: Command, { stdio, terminal }: StartOptions): Promise<Child> {
    const child = ++this.#lastChild;
    const values = [...env.values()].map((value) => (typeof value === "string" ? Buffer.from(value) : value.expose()));
    const variables = [...env.keys()].map((name, index) => [name, values[index]?.length ?? 0] as const);
    const body = Buffer.concat(values);
    const handles = [stdio.stdin, stdio.stdout, stdio.stderr];
    const started = this.call("start", { child, argv, cwd, variables, terminal: terminal?.path }, { body, handles });
    body.fill(0);
    const exited = this.event(`exited ${child}`).then(
      ({ status }) => status,
      () => KILLED,
    );
    await started.catch((error: unknown) => {
      this.forget(`exited ${child}`);
      throw error;
    });
    return {
      exited,
      sharesOurGroup: () => false,
      signal: (signal, target) => {
        this.call("signal", { child, signal, target }).catch(() => {});
        if (signal !== "SIGKILL") return;
        const timer = setTimeout(() => this[Symbol.dispose](), KILL_GRACE_MS).unref();
        exited.then(() => clearTimeout(timer));
      },
    };
  }
}

/** Keeps only the fields that some reply has, each in its range. No call has the id 0, so that ends the channel. */
function sanitize(head: unknown): RpcReply {
  const fields = (value: unknown) => Object(value) as Record<string, unknown>;
  const text = (value: unknown) =>
    typeof value === "string" ? value.replace(/\p{Cc}/gu, "?").slice(0, 8192) : undefined;
  const number = (value: unknown, mask: number) => (typeof value === "number" ? value & mask : undefined);
  const { id, result, error } = fields(head);
  const { port, path, status } = fields(result);
  if (typeof id === "string" && typeof status === "number") return { id, result: { status: status & 0xff } };
  const { code, message, hint } = fields(error);
  const knownCode = typeof code === "string" && /^ERR_[A-Z_]{1,40}$/.test(code) ? (code as ErrorCode) : "ERR_WALL";
  return {
    id: number(id, 0x7fffffff) ?? 0,
    result: { port: number(port, 0xffff), path: text(path) },
    error: error === undefined ? undefined : { code: knownCode, message: text(message) ?? "", hint: text(hint) },
  };
}
