/** A visitor's end of a connection to a keeper. */
import type { Authenticator } from "../../base/crypto/hash.ts";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { close, receiveDescriptors } from "../../os/descriptors.ts";
import { isReadable } from "../../os/streams.ts";
import { Channel, type Sockets } from "../../wall/channel.ts";
import { knock } from "./control-socket.ts";
import type { Folder } from "./folders.ts";
import {
  type Calls,
  type DaemonGreeting,
  type DaemonReply,
  type Events,
  MAX_MESSAGE_BYTES,
  PROTOCOL,
  proofFields,
} from "./protocol.ts";

/** A keeper answers once its sandbox has started. */
const PATIENCE_MS = 90_000;
const LONGEST_RETRY_MS = 20;

interface Answer<Result> {
  readonly result: Result;
  /** The caller closes them. */
  readonly descriptors: readonly number[];
}

export class Visit implements Disposable {
  /** Resolves when either side has left. */
  readonly ended: Promise<void>;
  /** Set by `open`. */
  greeting!: DaemonGreeting;
  readonly #channel: Channel;
  readonly #awaited = new Map<DaemonReply["id"], PromiseWithResolvers<Answer<unknown>>>();
  #lastId = 0;
  #over = false;

  private constructor(
    readonly folder: Folder,
    sockets: Sockets,
  ) {
    this.#channel = new Channel(sockets, MAX_MESSAGE_BYTES);
    this.ended = this.#listen()
      .catch(() => {})
      .finally(() => this[Symbol.dispose]());
  }

  /** Nothing if the sandbox is stopped, and `ERR_SANDBOX_BUSY` if its keeper does not answer in time. */
  static async open(folder: Folder, patienceMs = PATIENCE_MS): Promise<Visit | undefined> {
    const sockets = await admission(folder, patienceMs);
    if (!sockets) return undefined;
    const visit = new Visit(folder, sockets);
    const greeting = await visit.event("greeting").catch(() => undefined);
    return greeting && Object.assign(visit, { greeting });
  }

  /** A visit that may do everything, to a sandbox that must be running. */
  static async enter(folder: Folder, records: Authenticator): Promise<Visit> {
    using unlessProven = new DisposableStack();
    const visit = unlessProven.use(await Visit.open(folder));
    if (!visit) throw folder.exists ? stopped(folder) : folder.missing();
    await visit.prove(records);
    unlessProven.move();
    return visit;
  }

  async prove(records: Authenticator): Promise<void> {
    const { name } = this.folder;
    if (this.greeting.protocol !== PROTOCOL) {
      const hint = `unseen sandbox stop ${name} && unseen sandbox start ${name}`;
      throw new UnseenError("ERR_SANDBOX_FORMAT", `sandbox ${name} was started by another version of Unseen`, hint);
    }
    await this.call("prove", { mac: records.sign(proofFields(this.greeting.challenge)).toHex() });
  }

  call<Kind extends keyof Calls>(
    kind: Kind,
    request: Parameters<Calls[Kind]>[0],
    descriptors?: readonly number[],
  ): Promise<Answer<ReturnType<Calls[Kind]>>> {
    const id = ++this.#lastId;
    this.#channel.send({ head: { ...request, kind, id }, descriptors }).catch(() => this[Symbol.dispose]());
    return this.#await(id);
  }

  /** Ask before doing what brings it about. */
  async event<Name extends keyof Events>(name: Name): Promise<Events[Name]> {
    return (await this.#await<Events[Name]>(name)).result;
  }

  [Symbol.dispose](): void {
    this.#over = true;
    this.#channel[Symbol.dispose]();
    for (const { reject } of this.#awaited.values()) reject(stopped(this.folder));
    this.#awaited.clear();
  }

  #await<Result>(id: DaemonReply["id"]): Promise<Answer<Result>> {
    if (this.#over) return Promise.reject(stopped(this.folder));
    const awaited = Promise.withResolvers<Answer<unknown>>();
    this.#awaited.set(id, awaited);
    return awaited.promise as Promise<Answer<Result>>;
  }

  async #listen(): Promise<void> {
    for (let message = await this.#channel.receive(); message; message = await this.#channel.receive()) {
      const { id, result, error } = message.head as DaemonReply;
      if (error) this.#awaited.get(id)?.reject(new UnseenError(error.code, error.message, error.hint));
      else this.#awaited.get(id)?.resolve({ result, descriptors: message.descriptors });
      this.#awaited.delete(id);
    }
  }
}

export function stopped({ name }: Pick<Folder, "name">): UnseenError {
  return new UnseenError("ERR_SANDBOX_STOPPED", `sandbox ${name} is stopped`, `unseen sandbox start ${name}`);
}

/** The connection carries descriptors alone, and the first is the socket for messages. */
async function admission(folder: Folder, patienceMs: number): Promise<Sockets | undefined> {
  const silent = () => {
    const hint = `if it stays so: unseen sandbox stop ${folder.name}`;
    return new UnseenError("ERR_SANDBOX_BUSY", `sandbox ${folder.name} is starting or stopping, or is stuck`, hint);
  };
  using unlessAdmitted = new DisposableStack();
  try {
    const connection = knock(folder);
    if (connection === undefined) return undefined;
    unlessAdmitted.adopt(connection, close);
    const deadline = Date.now() + patienceMs;
    for (let tries = 0; !isReadable(connection); tries++) {
      if (Date.now() > deadline) throw silent();
      await Bun.sleep(Math.min(tries, LONGEST_RETRY_MS));
    }
    const [control] = receiveDescriptors(connection);
    if (control === undefined) return undefined;
    unlessAdmitted.move();
    return { control, descriptors: connection };
  } catch (error) {
    if (errorCode(error) === "ECONNRESET") return undefined;
    throw errorCode(error) === "EAGAIN" ? silent() : error;
  }
}
