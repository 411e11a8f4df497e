import { randomBytes } from "node:crypto";
import type { Socket } from "node:net";
import { sameText } from "../../base/crypto/hash.ts";
import { NOTHING } from "../../base/net/filter.ts";
import { hostAndPort, Refusal, toRefusal } from "../../base/net/refusal.ts";
import { newAttempt } from "../../broker/journal.ts";
import type { Rules } from "../../broker/rules.ts";
import type { Watcher } from "../../broker/tenant.ts";
import { hangUp, type Parser, peek } from "../../os/peek.ts";
import type { ProtocolSite } from "../protocol.ts";
import { type Admitted, admitKey, checkNames, type Ticket } from "./admission.ts";
import { connectUpstream } from "./connect.ts";
import { Login, type ServerGreeting } from "./login.ts";
import { MessageScrubber } from "./scrub.ts";
import { parseStartup, type Startup } from "./startup.ts";
import type { PostgresUrl } from "./url.ts";
import {
  CANCEL_REQUEST,
  errorResponse,
  GSS_REQUEST,
  message,
  messageReader,
  readOpening,
  SSL_REQUEST,
} from "./wire.ts";

/** What all connections share. */
export interface Shared extends ProtocolSite {
  readonly tickets: readonly Ticket[];
  /** The server's cancel keys, by those that the guest was given, in hex. */
  readonly cancellers: Map<string, { readonly url: PostgresUrl; readonly key: Buffer }>;
}

const [AUTHENTICATED, SEND_PASSWORD] = [message("R", 0), message("R", 3)];
const notAPassword = () => new Refusal("bad_request", "a password was expected");

/** One connection of a guest: greet, admit, record, log in, relay. It ends exactly once. */
export class Connection implements Watcher {
  readonly #attempt = newAttempt("POSTGRES");
  readonly #over = new AbortController();
  readonly #replies: MessageScrubber;
  #admitted?: Admitted;

  constructor(
    private readonly shared: Shared,
    private readonly guest: Socket,
  ) {
    this.#replies = new MessageScrubber(shared.tenant.scrubber);
  }

  start(): void {
    this.shared.tenant.watchers.add(this);
    this.guest.on("error", () => this.stop()).on("close", () => this.stop());
    this.#run().catch((error: unknown) => this.#fail(toRefusal(error)));
  }

  /** A login outlives its password, so unlike a request it ends when the value changes. */
  review(rules: Rules): void {
    if (!this.#admitted) return;
    const { credential } = this.#admitted.grant;
    try {
      const { grant } = admitKey(credential.key, rules);
      if (rules.upholds(this.#admitted.grant) && grant.credential.value.equals(credential.value)) return;
      this.#fail(new Refusal("revoked", `${credential.key} has changed`, "connect again"));
    } catch (error) {
      this.#fail(toRefusal(error));
    }
  }

  stop(): void {
    this.#end();
    this.guest.destroy();
  }

  async #run(): Promise<void> {
    const { tenant } = this.shared;
    const packet = await this.#opening();
    if (!packet) return this.stop();
    if (packet.readUInt32BE(0) === CANCEL_REQUEST) return await this.#cancel(packet.toString("hex", 4));
    const startup = parseStartup(packet);
    const ticket = await this.#identify(startup);
    if (!ticket) return this.stop();

    tenant.journal.checkWorking();
    this.#admitted = admitKey(ticket.key, tenant.rules);
    const { grant, url } = this.#admitted;
    const [host, path] = [grant.binding.host, `/${url.database}`];
    Object.assign(this.#attempt, { host, url: path });
    checkNames(startup, ticket, url);
    const { signal } = this.#over;
    if (grant.binding.ask) {
      const notes = [`as user ${url.user}; its queries are not shown`];
      const leave = () => this.stop();
      this.guest.once("end", leave);
      await tenant.ask({ keys: [ticket.key], method: "POSTGRES", host, path, query: "", notes, body: "", signal });
      this.guest.off("end", leave);
    }
    await tenant.journal.firstUse(ticket.key, host);
    this.#attempt.keys = [ticket.key];

    using _ = this.#deadline(url);
    const link = await connectUpstream(this.shared.dialer, url, signal);
    const greeting = await new Login(link, url, (text) => tenant.scrubber.text(text)).run(startup.settings);
    signal.throwIfAborted();
    tenant.journal.answered(this.#attempt, 200);
    this.#greet(greeting, url);
    this.#relay(link.socket);
  }

  /** Declines each kind of encryption once: this connection never leaves the machine. */
  async #opening(): Promise<Buffer | undefined> {
    const declinable = new Set([SSL_REQUEST, GSS_REQUEST]);
    for (;;) {
      const packet = await this.#read(readOpening);
      if (!packet || !declinable.delete(packet.readUInt32BE(0))) return packet;
      this.guest.write("N");
    }
  }

  async #identify({ negotiation }: Startup): Promise<Ticket | undefined> {
    this.guest.write(Buffer.concat([negotiation ?? NOTHING, SEND_PASSWORD]));
    const answer = await this.#read(messageReader(notAPassword));
    // psql hangs up here when it has to ask its user for a password.
    if (!answer) return undefined;
    if (answer.type !== "p") throw notAPassword();
    const ticket = this.shared.tickets.find(({ password }) => sameText(`${password}\0`, answer.body.toString()));
    if (ticket) return ticket;
    throw new Refusal("token_required", "the password is not this sandbox's", "use the whole URL in the variable");
  }

  /** The process id stays, since clients compare it with those of notifications. The secret is our own. */
  #greet({ messages, cancelKey }: ServerGreeting, url: PostgresUrl): void {
    const parts = messages.map(({ type, body }) => this.#replies.push(message(type, body)));
    if (cancelKey) {
      const { cancellers } = this.shared;
      const ours = Buffer.concat([cancelKey.subarray(0, 4), randomBytes(4)]);
      cancellers.set(ours.toHex(), { url, key: cancelKey });
      this.#over.signal.addEventListener("abort", () => cancellers.delete(ours.toHex()));
      parts.splice(-1, 0, message("K", ours));
    }
    this.guest.write(Buffer.concat([AUTHENTICATED, ...parts]));
  }

  #relay(server: Socket): void {
    const { guest } = this;
    server.on("data", (chunk: Buffer) => {
      try {
        if (!guest.write(this.#replies.push(chunk))) server.pause();
      } catch (error) {
        this.#fail(toRefusal(error));
      }
    });
    server.on("close", () => {
      if (!this.#end()) return;
      guest.unpipe().resume();
      guest.end(() => guest.destroy());
    });
    guest.on("drain", () => server.resume()).pipe(server);
    server.resume();
  }

  /** The protocol gives no answer. A client takes our hanging up to mean that the server has the request. */
  async #cancel(given: string): Promise<void> {
    const known = this.shared.cancellers.get(given);
    if (!known) return this.stop();
    Object.assign(this.#attempt, { method: "CANCEL", host: hostAndPort(known.url.target) });
    using _ = this.#deadline(known.url);
    const { socket } = await connectUpstream(this.shared.dialer, known.url, this.#over.signal);
    socket.write(message("", CANCEL_REQUEST, known.key));
    await peek(socket, () => ({ parsed: true, length: 0 }));
    this.shared.tenant.journal.answered(this.#attempt, 200);
    this.stop();
  }

  #read<Parsed>(parser: Parser<Parsed>): Promise<Parsed | undefined> {
    return peek(this.guest, parser, this.shared.timeouts.greeting);
  }

  /** It allows for a server that has to wake up first. */
  #deadline({ target }: PostgresUrl): Disposable {
    const late = () => this.#fail(new Refusal("upstream_timeout", `${hostAndPort(target)} did not answer in time`));
    const timer = setTimeout(late, this.shared.timeouts.read);
    return { [Symbol.dispose]: () => clearTimeout(timer) };
  }

  #fail(refusal: Refusal): void {
    if (!this.#end()) return;
    this.shared.tenant.journal.refused(this.#attempt, refusal);
    hangUp(this.guest.unpipe(), this.#replies.isBetweenMessages ? errorResponse(refusal) : NOTHING);
  }

  /** Cuts the connection to the server. Returns false if that was done before. */
  #end(): boolean {
    if (this.#over.signal.aborted) return false;
    this.shared.tenant.watchers.delete(this);
    this.#over.abort();
    return true;
  }
}
