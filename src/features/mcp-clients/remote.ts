/** Presents an HTTP server to a client on stdio, and adds the headers that the client's config only refers to. */

import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { FetchLike, Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import { type JSONRPCMessage, JSONRPCMessageSchema } from "@modelcontextprotocol/sdk/types.js";
import { UnseenError } from "../../base/errors.ts";
import { Mutex } from "../../base/locks.ts";
import { isLoopbackUrl } from "../../base/net/host.ts";
import type { Redactor } from "../../base/redact/redactor.ts";
import { whenClientLeaves } from "../../os/process/signals.ts";
import { Reader, writeAll } from "../../os/streams.ts";
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import { INTERNAL_ERROR, JsonLineRedactor, linesOf } from "./json-lines.ts";
import { filled, referencedKeys, resolveReferences } from "./references.ts";
import { GRACE_MS } from "./server-process.ts";

const MAX_REASON_LENGTH = 500;

interface RemoteServer {
  readonly url: string;
  /** Each is `Name: text`. */
  readonly headers: readonly string[];
  readonly sse?: boolean;
}

type RemoteTransport = Transport & { terminateSession?(): Promise<void> };

/** No error quotes the address or a header: by now they hold values. */
export function remoteTransport({ url, headers, sse }: RemoteServer): RemoteTransport {
  const address = URL.parse(url);
  if (!address || !(address.protocol === "https:" || (address.protocol === "http:" && isLoopbackUrl(address))))
    throw new UnseenError("ERR_USAGE", "a server's address must be https, or http on loopback");
  const options = { requestInit: { headers: Object.fromEntries(headers.map(parseHeader)) }, fetch: onlyAt(address) };
  return sse ? new SSEClientTransport(address, options) : new StreamableHTTPClientTransport(address, options);
}

function parseHeader(header: string): [string, string] {
  const [, name, text] = /^([!#$%&'*+.^_`|~\w-]+):[ \t]*([\t\x20-\x7e]*)$/.exec(header) ?? [];
  if (name !== undefined && text !== undefined) return [name, text];
  throw new UnseenError("ERR_USAGE", "a header must be Name: text, on one line and in ASCII, its secrets included");
}

/** The headers go to this origin alone, whatever the server redirects to. */
function onlyAt({ origin }: URL): FetchLike {
  return async (url, init) => {
    if (new URL(url).origin !== origin) throw new Error("the server named another origin, which was not followed");
    const response = await fetch(url, { ...init, redirect: "manual", timeout: false } as RequestInit);
    if (response.status < 300 || response.status >= 400) return response;
    throw new Error(`the server redirected (${response.status}), which is not followed; configure its final address`);
  };
}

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
export function parseMessage(line: Buffer): JSONRPCMessage | undefined {
  try {
    const message = JSON.parse(line.toString());
    return JSONRPCMessageSchema.safeParse(message).success ? message : undefined;
  } catch {
    return undefined;
  }
}
