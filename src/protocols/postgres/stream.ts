/** What a guest's client is told, from its first packet until its queries are relayed. */
import { randomBytes } from "node:crypto";
import { NOTHING } from "../../base/net/filter.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { peek } from "../../os/peek.ts";
import type { Conversation, Errand, GuestLogin, GuestStream, StreamProtocol } from "../protocol.ts";
import { connectUpstream, Login, type ServerGreeting } from "./login.ts";
import { MessageScrubber } from "./scrub.ts";
import { parseStartup, type Startup } from "./startup.ts";
import { guestUrl, type PostgresUrl, parsePostgresUrl } from "./url.ts";
import {
  CANCEL_REQUEST,
  errorResponse,
  GSS_REQUEST,
  message,
  messageReader,
  readOpening,
  SSL_REQUEST,
} from "./wire.ts";

/** For each open connection, by the cancel key that its guest was given, in hex. */
type Cancellers = Map<string, Errand<PostgresUrl>>;

const [AUTHENTICATED, SEND_PASSWORD] = [message("R", 0), message("R", 3)];
const notAPassword = () => new Refusal("bad_request", "a password was expected");

export function postgresStream(): StreamProtocol<PostgresUrl> {
  const cancellers: Cancellers = new Map();
  return {
    account: ({ credential }) => parsePostgresUrl(credential.key, credential.value.expose()),
    guestValue: (url, password, port) =>
      url ? guestUrl(url, password, port) : `postgres://unseen:${password}@127.0.0.1:${port}/unseen`,
    converse: (guest) => new PostgresConversation(guest, cancellers),
  };
}

class PostgresConversation implements Conversation<PostgresUrl> {
  readonly #replies: MessageScrubber;

  constructor(
    private readonly guest: GuestStream,
    private readonly cancellers: Cancellers,
  ) {
    this.#replies = new MessageScrubber(guest.scrubber);
  }

  async greet(): Promise<GuestLogin<PostgresUrl> | Errand<PostgresUrl> | undefined> {
    const packet = await this.#opening();
    if (!packet) return undefined;
    if (packet.readUInt32BE(0) === CANCEL_REQUEST) return this.cancellers.get(packet.toString("hex", 4));
    const startup = parseStartup(packet);
    this.guest.write(Buffer.concat([startup.negotiation ?? NOTHING, SEND_PASSWORD]));
    const answer = await this.guest.read(messageReader(notAPassword));
    // psql hangs up here when it has to ask its user for a password.
    if (!answer) return undefined;
    if (answer.type !== "p") throw notAPassword();
    return this.#login(startup, answer.body.at(-1) === 0 ? answer.body.subarray(0, -1).toString() : "");
  }

  scrub(chunk: Buffer): Uint8Array {
    return this.#replies.push(chunk);
  }

  lastWords(refusal: Refusal): Uint8Array {
    return this.#replies.isBetweenMessages ? errorResponse(refusal) : NOTHING;
  }

  /** Declines each kind of encryption once: this connection never leaves the machine. */
  async #opening(): Promise<Buffer | undefined> {
    const declinable = new Set([SSL_REQUEST, GSS_REQUEST]);
    for (;;) {
      const packet = await this.guest.read(readOpening);
      if (!packet || !declinable.delete(packet.readUInt32BE(0))) return packet;
      this.guest.write(Buffer.from("N"));
    }
  }

  #login(startup: Startup, password: string): GuestLogin<PostgresUrl> {
    return {
      password,
      describe: (url) => ({ path: `/${url.database}`, notes: [`as user ${url.user}; its queries are not shown`] }),
      check(key, url, told) {
        for (const name of ["user", "database"] as const) {
          if (startup[name] === url[name] || startup[name] === told?.[name]) continue;
          throw new Refusal("outside_limits", `${key} is for another ${name}, and a sandbox cannot choose its own`);
        }
      },
      logIn: async (key, url, dial) => {
        const link = await connectUpstream(url, dial);
        const greeting = await new Login(link, url, (text) => this.guest.scrubber.text(text)).run(startup.settings);
        return { server: link.socket, welcome: this.#welcome(key, greeting) };
      },
    };
  }

  /** The process id stays, since clients compare it with those of notifications. The secret is our own. */
  #welcome(key: string, { messages, cancelKey }: ServerGreeting): Buffer {
    const { signal } = this.guest;
    signal.throwIfAborted();
    const parts = messages.map(({ type, body }) => this.scrub(message(type, body)));
    if (cancelKey) {
      const ours = Buffer.concat([cancelKey.subarray(0, 4), randomBytes(4)]);
      this.cancellers.set(ours.toHex(), cancelling(key, cancelKey));
      signal.addEventListener("abort", () => this.cancellers.delete(ours.toHex()));
      parts.splice(-1, 0, message("K", ours));
    }
    return Buffer.concat([AUTHENTICATED, ...parts]);
  }
}

/** The protocol gives no answer. A client takes our hanging up to mean that the server has the request. */
function cancelling(key: string, cancelKey: Buffer): Errand<PostgresUrl> {
  return {
    method: "CANCEL",
    key,
    async run(url, dial) {
      const { socket } = await connectUpstream(url, dial);
      socket.write(message("", CANCEL_REQUEST, cancelKey));
      await peek(socket, () => ({ parsed: true, length: 0 }));
    },
  };
}
