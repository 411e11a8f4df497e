/** The keeper's end of each visit. Any process of the user can knock, so all but status and stop needs a proof. */
import { randomBytes } from "node:crypto";
import { explain, UnseenError } from "../../../base/errors.ts";
import { acceptUnix, close, sendDescriptors, signalConnections, socketPair } from "../../../os/descriptors.ts";
import { Channel, type ChannelMessage } from "../../../wall/channel.ts";
import { type DaemonCall, type DaemonReply, MAX_MESSAGE_BYTES, PROTOCOL, proofFields } from "../protocol.ts";
import { Execution } from "./execution.ts";
import type { RunningSandbox } from "./running.ts";

/** Catches up on connections that could not be taken when they came, as for want of descriptors. */
const RETRY_MS = 1000;

/** The event loop cannot watch the listener for us: it would take the connections, and drop their descriptors. */
export function receiveVisitors(listener: number, kept: RunningSandbox): Disposable {
  let open = true;
  const admitAll = () => {
    while (open && admit(listener, kept));
  };
  process.on("SIGIO", admitAll);
  signalConnections(listener);
  admitAll();
  const timer = setInterval(admitAll, RETRY_MS);
  return {
    [Symbol.dispose]() {
      open = false;
      clearInterval(timer);
    },
  };
}

/** False if nobody was waiting. */
function admit(listener: number, kept: RunningSandbox): boolean {
  let connection: number | undefined;
  try {
    using unlessSent = new DisposableStack();
    connection = unlessSent.adopt(acceptUnix(listener), close);
    const [control, theirs] = socketPair();
    unlessSent.adopt(control, close);
    try {
      sendDescriptors(connection, [theirs]);
    } finally {
      close(theirs);
    }
    unlessSent.move();
    const channel = new Channel({ control, descriptors: connection }, MAX_MESSAGE_BYTES);
    new Visitor(channel, kept).serve().catch(() => {});
  } catch {
    // A visitor may give up before its turn.
  }
  return connection !== undefined;
}

class Visitor {
  readonly #challenge = randomBytes(32).toString("hex");
  readonly #execution: Execution;
  readonly #hold = new AsyncDisposableStack();
  #holding: Promise<unknown> = Promise.resolve();
  #proven = false;

  constructor(
    private readonly channel: Channel,
    private readonly kept: RunningSandbox,
  ) {
    this.#execution = new Execution(kept, (id, result) => this.#send({ id, result }));
  }

  async serve(): Promise<void> {
    using channel = this.channel;
    using _execution = this.#execution;
    this.#send({ id: "greeting", result: { ...this.kept.status, protocol: PROTOCOL, challenge: this.#challenge } });
    try {
      for (let message = await channel.receive(); message; message = await channel.receive()) this.#answer(message);
    } finally {
      await this.#release().catch((error: unknown) => this.kept.session.user.warn(explain(error).message));
    }
  }

  /** Calls overlap, so that a signal or the end of the visit is seen while a command waits to start. */
  async #answer({ head, descriptors }: Required<ChannelMessage<unknown>>): Promise<void> {
    const { id } = Object(head) as DaemonCall;
    const toSend: number[] = [];
    const reply: DaemonReply = await this.#perform(head as DaemonCall, descriptors, toSend).then(
      (result) => ({ id, result }),
      (thrown: unknown) => {
        const { code, message, hint } = explain(thrown);
        return { id, error: { code, message, hint } };
      },
    );
    close(...descriptors);
    await this.#send(reply, toSend);
    close(...toSend);
  }

  async #perform(call: DaemonCall, received: readonly number[], toSend: number[]): Promise<unknown> {
    if (call.kind === "stop") return this.kept.requestStop("asked");
    if (call.kind === "prove") {
      const { records } = this.kept.session.vault.identity;
      this.#proven = records.verify(proofFields(this.#challenge), Buffer.from(call.mac, "hex"));
    }
    if (!this.#proven) throw new UnseenError("ERR_DENIED", "this sandbox is open only to whoever started it");
    switch (call.kind) {
      case "prove":
        return undefined;
      case "proxy":
        return this.kept.proxy;
      case "terminal": {
        const { path, descriptors } = await this.#execution.openTerminal();
        toSend.push(...descriptors);
        return { path };
      }
      case "exec":
        return this.#execution.start(call, received);
      case "detach":
        return this.#execution.detach(call);
      case "signal":
        return this.#execution.child?.signal(call.signal, call.target);
      case "typed":
        return this.#execution.typed(call.length, call.entered);
      case "hold":
        this.#holding = this.kept.hold(this.#hold);
        return { purged: await this.#holding };
      case "release":
        return this.#release();
    }
  }

  async #release(): Promise<void> {
    await this.#holding.catch(() => {});
    await this.#hold.disposeAsync();
  }

  #send(reply: DaemonReply, descriptors?: readonly number[]): Promise<void> {
    return this.channel.send({ head: reply, descriptors }).catch(() => {});
  }
}
