/** Presents an HTTP server to a client on stdio, and adds the headers that the client's config only refers to. */
import { type JSONRPCMessage, JSONRPCMessageSchema } from "@modelcontextprotocol/sdk/types.js";
import { attempt, UnseenError } from "../../base/errors.ts";
import { Mutex } from "../../base/locks.ts";
import type { Redactor } from "../../base/redact/redactor.ts";
import { referencedKeys } from "../../kit/mcp-config/references.ts";
import { whenClientLeaves } from "../../os/process/signals.ts";
import { Reader, writeAll } from "../../os/streams.ts";
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import { JsonLineRedactor } from "./json-lines.ts";
import { linesOf } from "./lines.ts";
import { type RemoteServer, type RemoteTransport, remoteTransport } from "./remote.ts";
import { GRACE_MS } from "./server-process.ts";
import { filled, resolveReferences } from "./values.ts";

const INTERNAL_ERROR = -32603;
const MAX_REASON_LENGTH = 500;

export async function wrapRemote(user: Surroundings, flags: Partial<Address>, remote: RemoteServer): Promise<void> {
  const client = process.ppid;
  const keys = referencedKeys([remote.url, ...remote.headers]);
  using resolved = await resolveReferences(user, { keys, flags, argv: [URL.parse(remote.url)?.origin ?? "--url"] });
  const headers = remote.headers.map((header) => filled(header, resolved));
  const transport = remoteTransport({ ...remote, url: filled(remote.url, resolved), headers });
  await new Bridge(transport, resolved.redactor, user).run(client);
}

class Bridge {
  readonly #messages: JsonLineRedactor;
  readonly #left = Promise.withResolvers<void>();
  /** The method of each request that has no answer yet. */
  readonly #unanswered = new Map<unknown, string>();
  readonly #output = new Mutex();
  #inputEnded = false;

  constructor(
    private readonly transport: RemoteTransport,
    private readonly redactor: Redactor,
    private readonly user: Surroundings,
  ) {
    this.#messages = new JsonLineRedactor(redactor);
  }

  async run(client: number): Promise<void> {
    const { transport } = this;
    using _watch = whenClientLeaves(client, this.#left.resolve);
    using input = new Reader(0);
    transport.onmessage = (message) => this.#toClient(message);
    transport.onerror = (error) => this.user.warn(this.#reason(error));
    const started = transport.start().catch((error: unknown) => {
      throw new UnseenError("ERR_MCP_SERVER", `the server cannot be reached: ${this.#reason(error)}`);
    });
    this.#forward(input, started).catch(this.#left.reject);
    await Promise.race([started.then(() => this.#left.promise), this.#left.promise]);
    transport.onerror = undefined;
    const farewell = Promise.all([this.#output.drained(), transport.terminateSession?.().catch(() => {})]);
    await Promise.race([farewell, Bun.sleep(GRACE_MS)]);
    await transport.close();
  }

  async #forward(input: Reader, started: Promise<void>): Promise<void> {
    let turn = started;
    for await (const line of linesOf(input)) {
      const message = parseMessage(line);
      if (!message) continue;
      const isRequest = "method" in message && "id" in message;
      if (isRequest) this.#unanswered.set(message.id, message.method);
      const sent = turn.then(() => this.#toServer(message)).catch(() => {});
      // Requests overlap. The handshake and notifications keep their order.
      if (!isRequest || message.method === "initialize") turn = sent;
    }
    this.#inputEnded = true;
    setTimeout(this.#left.resolve, GRACE_MS);
    void turn.then(
      () => this.#leaveIfDone(),
      () => {},
    );
  }

  async #toServer(message: JSONRPCMessage): Promise<void> {
    try {
      await this.transport.send(message);
    } catch (error) {
      if (!("method" in message && "id" in message)) return;
      this.#toClient({ jsonrpc: "2.0", id: message.id, error: { code: INTERNAL_ERROR, message: this.#reason(error) } });
    }
  }

  #toClient(message: JSONRPCMessage): void {
    if ("result" in message && this.#unanswered.get(message.id) === "initialize")
      this.transport.setProtocolVersion?.(String(message.result.protocolVersion));
    if (!("method" in message)) this.#unanswered.delete(message.id);
    const bytes = Buffer.concat(this.#messages.line(Buffer.from(`${JSON.stringify(message)}\n`)));
    this.#output.run(() => writeAll(1, bytes)).catch(() => this.#left.resolve());
    this.#leaveIfDone();
  }

  #leaveIfDone(): void {
    if (this.#inputEnded && this.#unanswered.size === 0) this.#left.resolve();
  }

  /** A server's error may echo the header that it refused. */
  #reason(error: unknown): string {
    const { message = "", code } = error as { message?: string; code?: unknown };
    const status = typeof code === "number" && code > 0 ? `HTTP ${code}: ` : "";
    return this.redactor.redactText(status + message).slice(0, MAX_REASON_LENGTH);
  }
}

/** The message as it was written, once the schema has accepted it. */
function parseMessage(line: Buffer): JSONRPCMessage | undefined {
  const message = attempt(() => JSON.parse(line.toString()));
  return JSONRPCMessageSchema.safeParse(message).success ? message : undefined;
}
