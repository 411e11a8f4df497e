/** A page on loopback that takes one value, once. The agent knows its address, so the address proves nothing more. */

import { randomBytes, timingSafeEqual } from "node:crypto";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { explain } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { Mutex } from "../../base/locks.ts";
import { normalisedPassword } from "../../vault/keys/password.ts";
import { formPage, messagePage } from "./request-html.ts";
import type { WantedSecret, WishAnswer } from "./wanted-secret.ts";

const LIFETIME_MS = 10 * 60 * 1000;
const MAX_WRONG_PASSWORDS = 3;
/** A form spells a byte with up to three. */
const MAX_FORM_BYTES = 3 * MAX_VALUE_BYTES + 16 * 1024;

export class RequestPage {
  readonly expires: Date;
  readonly url: string;
  isOpen = true;
  declined = false;
  readonly #path = `/${randomBytes(32).toString("base64url")}`;
  readonly #server: Bun.Server<undefined>;
  readonly #timer: Timer;
  #wrongPasswords = 0;
  /** One answer at a time, so that neither the limit on guesses nor the single use can be raced. */
  readonly #answering = new Mutex();

  constructor(
    private readonly wanted: WantedSecret,
    private readonly store: (answer: WishAnswer) => Promise<void>,
    lifetimeMs = LIFETIME_MS,
  ) {
    this.#server = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      development: false,
      maxRequestBodySize: MAX_FORM_BYTES,
      fetch: (request) => this.#handle(request),
      error: () => messagePage(400, "The request could not be read."),
    });
    this.url = `http://127.0.0.1:${this.#server.port}${this.#path}`;
    this.expires = new Date(Date.now() + lifetimeMs);
    this.#timer = setTimeout(() => this.close(), lifetimeMs);
  }

  close(): void {
    this.isOpen = false;
    clearTimeout(this.#timer);
    void this.#server.stop();
  }

  async #handle(request: Request): Promise<Response> {
    const { host, origin } = new URL(this.url);
    const foreign = request.headers.get("host") !== host || (request.headers.get("origin") ?? origin) !== origin;
    if (foreign) return messagePage(403, "This page answers only at its own address.");
    const path = Buffer.from(new URL(request.url).pathname);
    if (path.length !== this.#path.length || !timingSafeEqual(path, Buffer.from(this.#path)))
      return messagePage(404, "There is no such page.");
    if (request.method === "GET") return this.#gone() ?? formPage(200, this.wanted);
    if (request.method !== "POST") return messagePage(405, "This page takes GET and POST.");
    const form = new URLSearchParams(await request.text());
    return this.#answering.run(() => this.#gone() ?? this.#answer(form));
  }

  /** The clock is asked too, because a timer stands still while the machine sleeps. */
  #gone(): Response | undefined {
    if (Date.now() >= this.expires.getTime()) this.close();
    return this.isOpen ? undefined : messagePage(410, "This page has been used, or has expired.");
  }

  async #answer(form: URLSearchParams): Promise<Response> {
    if (form.has("decline")) {
      this.declined = true;
      return this.#last(200, "Declined. Nothing was stored.");
    }
    try {
      using value = SecretValue.copy(form.get("value") ?? "");
      const typed = form.get("password");
      using password = typed ? normalisedPassword(SecretValue.copy(typed)) : undefined;
      await this.store({ value, password, bind: form.has("bind"), host: form.get("host")?.trim() });
      return this.#last(200, `${this.wanted.key} is stored. You can close this page and tell the agent to go on.`);
    } catch (thrown) {
      const { code, message } = explain(thrown);
      if (code === "ERR_EXISTS") return this.#last(409, `${message}.`);
      if (code === "ERR_WRONG_PASSWORD" && ++this.#wrongPasswords >= MAX_WRONG_PASSWORDS)
        return this.#last(403, "Too many wrong passwords. Nothing was stored.");
      return formPage(400, this.wanted, code === "ERR_LOCKED" ? `${message}: give the master password` : message);
    }
  }

  #last(status: number, message: string): Response {
    this.close();
    return messagePage(status, message);
  }
}
