/**
 * The pipeline for every protocol that logs in on a stream: greet, admit, ask, record, dial, log in, relay. The
 * protocol reads and writes the wire. Which secret is used, where it goes and for how long is decided here.
 */
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { sameText } from "../base/crypto/hash.ts";
import { UnseenError } from "../base/errors.ts";
import { admit, hostAndPort, Refusal, toRefusal } from "../base/net/refusal.ts";
import { hangUp, peek } from "../os/peek.ts";
import type {
  Account,
  Conversation,
  Dial,
  Errand,
  Grant,
  GuestLogin,
  Protocol,
  StreamProtocol,
} from "../protocols/protocol.ts";
import type { Dialer } from "./dial/dialer.ts";
import { newAttempt } from "./journal.ts";
import { MAX_CONNECTIONS, type Timeouts } from "./limits.ts";
import type { Rules } from "./rules.ts";
import type { Tenant, Watcher } from "./tenant.ts";

export interface StreamPortOptions {
  readonly protocol: Protocol;
  readonly wire: StreamProtocol;
  readonly tenant: Tenant;
  readonly dialer: Dialer;
  readonly timeouts: Timeouts;
}

export interface StreamPort extends Disposable {
  /** By key, what the guest is given in place of the bare placeholder. */
  readonly guestValues: readonly (readonly [key: string, value: string])[];
}

/** What the guest was told about one secret. A later value may have other names, and is used all the same. */
interface Ticket {
  readonly key: string;
  readonly password: string;
  readonly told?: Account;
}

/** One port serves every secret of a kind: the throw-away password says which is meant. */
export async function serveStream(
  options: StreamPortOptions,
  { fd, port }: { fd: number; port: number },
): Promise<StreamPort> {
  const { protocol, wire, tenant } = options;
  const tickets = tenant.rules.grantsOf(protocol).map((grant): Ticket => {
    const account = accountOf(wire, grant);
    const { key, placeholder } = grant.credential;
    return { key, password: placeholder, told: account instanceof Refusal ? undefined : account };
  });
  const server = createServer({ noDelay: true, allowHalfOpen: true }, (guest) =>
    new Connection(options, tickets, guest).start(),
  );
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen({ fd, backlog: MAX_CONNECTIONS }), "listening");
  // One connection that cannot be accepted must not end the others.
  server.on("error", () => {});
  return {
    guestValues: tickets.map(({ key, password, told }) => [key, wire.guestValue(told, password, port)]),
    [Symbol.dispose]: () => void server.close(),
  };
}

/** One connection of a guest. It ends exactly once. */
class Connection implements Watcher {
  readonly #attempt = newAttempt();
  readonly #over = new AbortController();
  readonly #conversation: Conversation;
  #grant?: Grant;

  constructor(
    private readonly options: StreamPortOptions,
    private readonly tickets: readonly Ticket[],
    private readonly guest: Socket,
  ) {
    this.#attempt.method = options.protocol.kind.toUpperCase();
    this.#conversation = options.wire.converse({
      scrubber: options.tenant.scrubber,
      signal: this.#over.signal,
      read: (parser) => peek(guest, parser, options.timeouts.greeting),
      write: (bytes) => void guest.write(bytes),
    });
  }

  start(): void {
    this.options.tenant.watchers.add(this);
    this.guest.on("error", () => this.stop()).on("close", () => this.stop());
    this.#run().catch((error: unknown) => this.#fail(toRefusal(error)));
  }

  /** A login outlives its password, so unlike a request it ends when the value changes. */
  review(rules: Rules): void {
    if (!this.#grant) return;
    const { credential } = this.#grant;
    try {
      const { grant } = this.#admit(credential.key, rules);
      if (rules.upholds(this.#grant) && grant.credential.value.equals(credential.value)) return;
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
    const opening = await this.#conversation.greet();
    if (opening && "password" in opening) return await this.#logIn(opening);
    if (opening) await this.#runErrand(opening);
    this.stop();
  }

  async #logIn(login: GuestLogin): Promise<void> {
    const { tenant } = this.options;
    const { signal } = this.#over;
    const ticket = this.tickets.find(({ password }) => sameText(password, login.password));
    if (!ticket) {
      throw new Refusal("token_required", "the password is not this sandbox's", "use the whole URL in the variable");
    }
    const { key, told } = ticket;
    tenant.journal.checkWorking();
    const { grant, account } = this.#admit(key, tenant.rules);
    this.#grant = grant;
    const { host, ask } = grant.binding;
    const { path, notes } = login.describe(account);
    const { method } = Object.assign(this.#attempt, { host, url: path });
    login.check(key, account, told);
    if (ask) {
      const leave = () => this.stop();
      this.guest.once("end", leave);
      await tenant.ask({ keys: [key], method, host, path, query: "", notes, body: "", signal });
      this.guest.off("end", leave);
    }
    await tenant.journal.firstUse(key, host);
    this.#attempt.keys = [key];

    const { server, welcome } = await this.#reach(account, (dial) => login.logIn(key, account, dial));
    signal.throwIfAborted();
    tenant.journal.answered(this.#attempt, 200);
    this.guest.write(welcome);
    this.#relay(server);
  }

  async #runErrand(errand: Errand): Promise<void> {
    const { tenant } = this.options;
    const { grant, account } = this.#admit(errand.key, tenant.rules);
    Object.assign(this.#attempt, { method: errand.method, host: grant.binding.host });
    await this.#reach(account, (dial) => errand.run(account, dial));
    tenant.journal.answered(this.#attempt, 200);
  }

  /** The key's account as it is now, if the policy lets it be used. */
  #admit(key: string, rules: Rules): { grant: Grant; account: Account } {
    const { protocol, wire } = this.options;
    const rebind = `ask the user to run: unseen bind ${key} ${protocol.schema.chosenBy?.flag}`;
    const grants = rules.grantsOf(protocol).filter(({ credential }) => credential.key === key);
    if (!grants[0]) throw new Refusal("revoked", `${key} is no longer bound`, rebind);
    const account = accountOf(wire, grants[0]);
    if (account instanceof Refusal) throw account;
    const grant = grants.find(({ binding }) => binding.host === hostAndPort(account.target));
    if (!grant) throw new Refusal("outside_limits", `${key} now names another host than it was bound to`, rebind);
    const verdict = rules.judge(account.target);
    if (verdict.kind === "denied") admit(verdict, account.target);
    return { grant, account };
  }

  /** Lends `work` the way to one server. Its deadline allows for a server that has to wake up first. */
  async #reach<Result>({ target }: Account, work: (dial: Dial) => Promise<Result>): Promise<Result> {
    const { dialer, timeouts } = this.options;
    const late = () => this.#fail(new Refusal("upstream_timeout", `${hostAndPort(target)} did not answer in time`));
    const timer = setTimeout(late, timeouts.read);
    try {
      return await work(async () => {
        const socket = this.#own(await dialer.tunnel(dialer.directRoute(target)));
        return { socket, startTls: async (trust) => this.#own(await dialer.upgrade(socket, target, trust)) };
      });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Has a socket cut when this connection ends. */
  #own<Owned extends Socket>(socket: Owned): Owned {
    const { signal } = this.#over;
    if (signal.aborted) socket.destroy();
    signal.throwIfAborted();
    signal.addEventListener("abort", () => socket.destroy());
    return socket;
  }

  #relay(server: Duplex): void {
    const { guest } = this;
    server.on("data", (chunk: Buffer) => {
      try {
        if (!guest.write(this.#conversation.scrub(chunk))) server.pause();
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

  #fail(refusal: Refusal): void {
    if (!this.#end()) return;
    this.options.tenant.journal.refused(this.#attempt, refusal);
    hangUp(this.guest.unpipe(), this.#conversation.lastWords(refusal));
  }

  /** Cuts the connection to the server. Returns false if that was done before. */
  #end(): boolean {
    if (this.#over.signal.aborted) return false;
    this.options.tenant.watchers.delete(this);
    this.#over.abort();
    return true;
  }
}

function accountOf(wire: StreamProtocol, grant: Grant): Account | Refusal {
  try {
    return wire.account(grant);
  } catch (error) {
    if (error instanceof UnseenError) return new Refusal("unusable_value", error.message, error.hint);
    throw error;
  }
}
