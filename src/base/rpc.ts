/**
 * Typed calls and events between two processes. The client calls, and the server answers and announces; calls overlap.
 * A client ends the connection on anything that it did not ask for.
 *
 *     call      { id: NUMBER, kind, ...request }
 *     answer    { id: NUMBER, result } or { id: NUMBER, error: { code, message, hint } }
 *     event     { id: NAME, result }
 *
 * These shapes must stay, because a lasting sandbox's daemon outlives an upgrade.
 */
import { type ErrorCode, explain, UnseenError } from "./errors.ts";

/** A `Handle` is a stream that travels with a message: a descriptor, where the transport can pass those. */
export interface RpcMessage<Handle> {
  readonly head: unknown;
  /** It may hold values, so whoever receives it wipes it. */
  readonly body: Uint8Array;
  /** Whoever receives them releases them. */
  readonly handles: readonly Handle[];
}

/** Delivers messages whole and in order. */
export interface RpcTransport<Handle> extends Disposable {
  /** Copies the body before it returns. The handles must stay open until it resolves. */
  send(message: Partial<RpcMessage<Handle>>): Promise<void>;
  /** Nothing once either side has closed. */
  receive(): Promise<RpcMessage<Handle> | undefined>;
  release(handles: readonly Handle[]): void;
}

export interface RpcFailure {
  readonly code: ErrorCode;
  readonly message: string;
  readonly hint?: string;
}

export interface RpcReply {
  readonly id: number | string;
  readonly result?: unknown;
  readonly error?: RpcFailure;
}

/** A protocol's `Calls` is an interface with one method for each kind of call. */
export type RpcRequest<Method> = Method extends (request: infer Request) => unknown ? Request : never;
type RpcResult<Method> = Method extends (request: never) => infer Result ? Result : never;

interface Answer<Result, Handle> {
  readonly result: Result;
  /** The caller releases them. */
  readonly handles: readonly Handle[];
}

interface Expectations<Calls> {
  /** How many handles come with the answer to each kind of call. None by default. */
  readonly handles?: { readonly [Kind in keyof Calls]?: number };
  /** Rebuilds each reply of a server that is not trusted, from the fields that pass its checks. */
  sanitize?(head: unknown): RpcReply;
  /** What calls and events fail with once the connection has ended. */
  ended(): Error;
}

export class RpcClient<Calls, Events, Handle> implements Disposable {
  /** Resolves when either side has left, or the connection has broken. */
  readonly ended: Promise<void>;
  readonly #awaited = new Map<RpcReply["id"], PromiseWithResolvers<Answer<unknown, Handle>> & { count: number }>();
  #lastId = 0;
  #over = false;

  constructor(
    private readonly transport: RpcTransport<Handle>,
    private readonly expected: Expectations<Calls>,
  ) {
    this.ended = this.#listen()
      .catch(() => {})
      .finally(() => this[Symbol.dispose]());
  }

  call<Kind extends keyof Calls>(
    kind: Kind,
    request: RpcRequest<Calls[Kind]>,
    attached?: Partial<Omit<RpcMessage<Handle>, "head">>,
  ): Promise<Answer<RpcResult<Calls[Kind]>, Handle>> {
    const id = ++this.#lastId;
    this.transport
      .send({ ...attached, head: { ...(request as object), kind, id } })
      .catch(() => this[Symbol.dispose]());
    return this.#await(id, this.expected.handles?.[kind] ?? 0);
  }

  /** Expects an event, once. Ask before doing what brings it about. */
  async event<Name extends keyof Events & string>(name: Name): Promise<Events[Name]> {
    return (await this.#await<Events[Name]>(name, 0)).result;
  }

  /** For an event that will not come after all. */
  forget(name: keyof Events & string): void {
    this.#awaited.delete(name);
  }

  [Symbol.dispose](): void {
    this.#over = true;
    this.transport[Symbol.dispose]();
    for (const { reject } of this.#awaited.values()) reject(this.expected.ended());
    this.#awaited.clear();
  }

  #await<Result>(id: RpcReply["id"], count: number): Promise<Answer<Result, Handle>> {
    if (this.#over) return Promise.reject(this.expected.ended());
    const awaited = { ...Promise.withResolvers<Answer<unknown, Handle>>(), count };
    this.#awaited.set(id, awaited);
    return awaited.promise as Promise<Answer<Result, Handle>>;
  }

  async #listen(): Promise<void> {
    for (let message = await this.transport.receive(); message; message = await this.transport.receive()) {
      const { head, handles } = message;
      const { id, result, error } = this.expected.sanitize?.(head) ?? (Object(head) as RpcReply);
      const awaited = this.#awaited.get(id);
      if (!awaited || handles.length !== (error ? 0 : awaited.count)) return this.transport.release(handles);
      this.#awaited.delete(id);
      if (error) awaited.reject(new UnseenError(error.code, error.message, error.hint));
      else awaited.resolve({ result, handles });
    }
  }
}

/** What came with a call is the handler's only until it has finished. */
interface Exchange<Handle> extends Omit<RpcMessage<Handle>, "head"> {
  /** What the handler adds here goes with its answer, and is then released. */
  readonly outgoing: Handle[];
}

export type RpcHandlers<Calls, Handle> = {
  readonly [Kind in keyof Calls]: (
    request: RpcRequest<Calls[Kind]>,
    exchange: Exchange<Handle>,
  ) => RpcResult<Calls[Kind]> | Promise<RpcResult<Calls[Kind]>>;
};

interface ServerRules<Calls> {
  /** Runs before each handler, and throws to refuse the call. */
  authorize?(kind: keyof Calls): void;
  /** What the client is told of a failure. By default, nothing that might quote an input. */
  describe?(thrown: unknown): RpcFailure;
}

export class RpcServer<Calls, Events, Handle> {
  constructor(
    private readonly transport: RpcTransport<Handle>,
    private readonly rules: ServerRules<Calls> = {},
  ) {}

  /** Resolves when the client has left, without waiting for the handlers that still run. */
  async serve(handlers: RpcHandlers<Calls, Handle>): Promise<void> {
    for (let message = await this.transport.receive(); message; message = await this.transport.receive()) {
      this.answer(message, handlers);
    }
  }

  /** Resolves once the answer is sent. If it cannot be, the connection ends, so that the client does not wait. */
  async answer({ head, body, handles }: RpcMessage<Handle>, handlers: RpcHandlers<Calls, Handle>): Promise<void> {
    const { authorize, describe = explain } = this.rules;
    const { id, kind } = Object(head) as { id: number; kind: keyof Calls };
    const outgoing: Handle[] = [];
    let reply: RpcReply;
    try {
      authorize?.(kind);
      if (!Object.hasOwn(handlers, kind)) throw new UnseenError("ERR_USAGE", "there is no such call");
      reply = { id, result: await handlers[kind](head as never, { body, handles, outgoing }) };
    } catch (thrown) {
      const { code, message, hint } = describe(thrown);
      reply = { id, error: { code, message, hint } };
    }
    body.fill(0);
    this.transport.release(handles);
    const sent = this.transport.send({ head: reply, handles: reply.error ? [] : outgoing });
    await sent.catch(() => this.transport[Symbol.dispose]());
    this.transport.release(outgoing);
  }

  announce<Name extends keyof Events & string>(name: Name, result: Events[Name]): void {
    this.transport.send({ head: { id: name, result } }).catch(() => {});
  }
}
