/** The broker's own login. The guest sees none of it. */
import { readFile } from "node:fs/promises";
import type { Socket } from "node:net";
import { hostAndPort, Refusal, safeCode } from "../../base/net/refusal.ts";
import { peek } from "../../os/peek.ts";
import type { Dial } from "../protocol.ts";
import { certificateHash, SCRAM, SCRAM_PLUS, Scram } from "./scram.ts";
import { md5, type PostgresUrl } from "./url.ts";
import { message, messageReader, type PostgresMessage, PROTOCOL_3_0, ServerRefusal, SSL_REQUEST } from "./wire.ts";

/** As `require_auth` names them. */
export type Method = "none" | "password" | "md5" | "scram-sha-256";

/** A connection to the server, and how far it can be trusted. */
export interface ServerLink {
  readonly socket: Socket;
  /** In DER, if the connection has TLS. */
  readonly certificate?: Uint8Array;
  /** Whether the certificate proves that this is the server that the URL names. */
  readonly verified: boolean;
  readonly loopback: boolean;
}

export interface ServerGreeting {
  /** The server's settings and notices, and that it is ready. */
  readonly messages: readonly PostgresMessage[];
  /** The process id and the secret with which a query is cancelled. */
  readonly cancelKey?: Buffer;
}

const [OK, CLEARTEXT, MD5, SASL, SASL_CONTINUE, SASL_FINAL] = [0, 3, 5, 10, 11, 12];
const METHODS: ReadonlyMap<number, Method> = new Map([
  [OK, "none"],
  [CLEARTEXT, "password"],
  [MD5, "md5"],
  [SASL, "scram-sha-256"],
]);
const MAX_GREETING_MESSAGES = 1000;

/** Connects, with TLS as the URL's sslmode says. */
export async function connectUpstream(url: PostgresUrl, dial: Dial): Promise<ServerLink> {
  const { target, sslMode } = url;
  const roots = url.rootFile === undefined ? undefined : await readRoots(url.rootFile);
  const { socket: plain, startTls } = await dial();
  const link = { socket: plain, verified: false, loopback: /^(127\.|::1$)/.test(plain.remoteAddress ?? "") };
  if (sslMode === "disable") return link;

  plain.write(message("", SSL_REQUEST));
  // All that has come is taken, so that no byte sent in the clear can pass for one sent under TLS.
  const answer = await peek(plain, (bytes) => ({ parsed: bytes.toString("latin1"), length: bytes.length }));
  if (answer === "N" && sslMode === "prefer") return link;
  if (answer !== "S") {
    const cause = answer === "N" ? `offers no TLS, which sslmode=${sslMode} needs` : "does not answer as PostgreSQL";
    throw new Refusal("upstream_failed", `${hostAndPort(target)} ${cause}`);
  }
  const checks = sslMode === "verify-full" ? "name" : sslMode === "verify-ca" ? "issuer" : "nothing";
  const socket = await startTls({ checks, roots });
  // A public CA signs for anyone, so its word without the name proves nothing.
  const verified = checks === "name" || (checks === "issuer" && roots !== undefined);
  return { ...link, socket, verified, certificate: socket.getPeerCertificate().raw };
}

function readRoots(path: string): Promise<string> {
  return readFile(path, "latin1").catch((error: unknown) => {
    throw new Refusal("upstream_certificate", `the URL's sslrootcert cannot be read (${safeCode(error)})`);
  });
}

/** Why the server's choice of method is not answered, if it is not. Anyone on the way can make that choice for it. */
export function whyNotAnswered(method: Method, url: PostgresUrl, link: Omit<ServerLink, "socket">): string | undefined {
  const listed = url.parameters.get("require_auth")?.split(",") ?? [];
  const named = listed.includes(method);
  if (listed.includes(`!${method}`) || (!named && listed.some((each) => !each.startsWith("!")))) {
    return "which the URL's require_auth rules out";
  }
  if (method === "scram-sha-256") return undefined;
  if (url.parameters.get("channel_binding") === "require") return "which cannot give the URL's channel_binding";
  if (method === "none" || link.verified) return undefined;
  if (method === "md5" ? named || link.loopback : named && link.certificate) return undefined;
  const consent = method === "md5" ? "require_auth=md5" : "sslmode=require&require_auth=password";
  return `which would expose the password to an unverified server; put sslmode=verify-full or ${consent} in the URL`;
}

export class Login {
  readonly #read = messageReader(() => this.#failure("does not answer as PostgreSQL"));

  constructor(
    private readonly link: ServerLink,
    private readonly url: PostgresUrl,
    private readonly scrub: (text: string) => string,
  ) {}

  async run(settings: ReadonlyMap<string, string>): Promise<ServerGreeting> {
    const { user, database, parameters } = this.url;
    const options = parameters.get("options");
    const all = [...settings, ["user", user], ["database", database], options ? ["options", options] : []];
    this.link.socket.write(message("", PROTOCOL_3_0, ...all.flat(), ""));
    await this.#authenticate();

    const messages: PostgresMessage[] = [];
    let cancelKey: Buffer | undefined;
    for (let count = 0; count < MAX_GREETING_MESSAGES; count++) {
      const next = await this.#next();
      if (next.type === "K" && next.body.length === 8) cancelKey = next.body;
      else if ("SNZ".includes(next.type)) messages.push(next);
      else break;
      if (next.type === "Z") return { messages, cancelKey };
    }
    throw this.#failure("does not answer as PostgreSQL");
  }

  async #authenticate(): Promise<void> {
    const { user, password } = this.url;
    const { code, data } = await this.#request();
    const method = METHODS.get(code);
    if (!method) throw this.#failure("asks for a kind of login that the broker does not have, such as GSSAPI");
    const objection = whyNotAnswered(method, this.url, this.link);
    if (objection) throw this.#failure(`asks for the login method "${method}", ${objection}`);
    if (code === OK) return;
    if (code === SASL) await this.#scram(data.toString().split("\0"));
    else if (code === CLEARTEXT) this.#answer(password);
    else this.#answer(`md5${md5(Buffer.concat([Buffer.from(md5(password + user)), data]))}`);
    await this.#expect(OK);
  }

  async #scram(offered: readonly string[]): Promise<void> {
    const { certificate } = this.link;
    const wish = this.url.parameters.get("channel_binding");
    const scram = new Scram(offered, certificate && wish !== "disable" ? certificateHash(certificate) : undefined);
    if (!offered.includes(scram.mechanism)) throw this.#failure(`does not offer ${SCRAM}`);
    if (wish === "require" && scram.mechanism !== SCRAM_PLUS) throw this.#failure("cannot give channel_binding");
    this.#answer(scram.mechanism, scram.first.length, scram.first);
    this.#answer(await scram.prove(this.url.password, await this.#expect(SASL_CONTINUE)));
    if (!scram.verifies(await this.#expect(SASL_FINAL)))
      throw this.#failure("did not prove that it knows the password");
  }

  #answer(...parts: readonly (number | string | Uint8Array)[]): void {
    this.link.socket.write(message("p", ...parts));
  }

  async #expect(expected: number): Promise<string> {
    const { code, data } = await this.#request();
    if (code !== expected) throw this.#failure("left out or repeated a step of the login");
    return data.toString();
  }

  async #request(): Promise<{ code: number; data: Buffer }> {
    const { type, body } = await this.#next();
    if (type !== "R" || body.length < 4) throw this.#failure("does not answer as PostgreSQL");
    return { code: body.readUInt32BE(0), data: body.subarray(4) };
  }

  async #next(): Promise<PostgresMessage> {
    const next = await peek(this.link.socket, this.#read);
    if (!next) throw this.#failure("hung up during the login");
    if (next.type !== "E") return next;
    const fields = next.body.toString().split("\0");
    const field = (code: string) => fields.find((each) => each.startsWith(code))?.slice(1) ?? "";
    const sqlState = /^[0-9A-Z]{5}$/.exec(field("C"))?.[0] ?? "08004";
    const hint = sqlState === "28P01" ? "ask the user to store the right URL with unseen set" : undefined;
    throw new ServerRefusal(sqlState, `${hostAndPort(this.url.target)} says: ${this.scrub(field("M"))}`, hint);
  }

  #failure(what: string): Refusal {
    return new Refusal("upstream_failed", `${hostAndPort(this.url.target)} ${what}`);
  }
}
