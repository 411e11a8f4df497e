/** Talks to `unseen ui`. The session token is kept where only this tab of this origin can read it. */
import { type ErrorCode, UnseenError } from "../../src/base/errors.ts";

const TOKEN_NAME = "unseen.session";

type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
type Query = Readonly<Record<string, string | number | boolean | undefined>>;

export type Ending = "unauthorised" | "stopped" | "signed-out";

export class Client {
  /**
   * Once this settles, nothing more is sent. Another program may have taken the port of a server that has stopped, and
   * must not be handed a password.
   */
  readonly ended: Promise<Ending>;
  readonly #ending = Promise.withResolvers<Ending>();
  #isOver = false;

  constructor() {
    this.ended = this.#ending.promise;
  }

  /** Trades a link's secret for a session, or else goes on with the one that this tab has. */
  async signIn(secret: string | undefined): Promise<void> {
    if (secret === undefined) return sessionStorage.getItem(TOKEN_NAME) ? undefined : this.#end("unauthorised");
    const { token } = await this.send<{ token: string }>("POST", "/session", {}, { secret });
    sessionStorage.setItem(TOKEN_NAME, token);
  }

  async signOut(): Promise<void> {
    await this.send("DELETE", "/session");
    sessionStorage.removeItem(TOKEN_NAME);
    this.#end("signed-out");
  }

  get<Result>(path: string, query?: Query): Promise<Result> {
    return this.send("GET", path, query);
  }

  async send<Result>(method: Method, path: string, query: Query = {}, body?: object): Promise<Result> {
    const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, `${value}`]]));
    const response = await this.#fetch(`/api${path}?${new URLSearchParams(given)}`, {
      method,
      headers: { authorization: `Bearer ${sessionStorage.getItem(TOKEN_NAME)}`, "content-type": "application/json" },
      body: body && JSON.stringify(body),
    });
    if (response.ok) return response.json();
    if (response.status === 401) this.#end("unauthorised");
    const { error } = (await response.json()) as { error: { code: ErrorCode; message: string; hint: string | null } };
    throw new UnseenError(error.code, error.message, error.hint ?? undefined);
  }

  async #fetch(url: string, init: RequestInit): Promise<Response> {
    try {
      if (!this.#isOver) return await fetch(url, init);
    } catch {
      // A browser also drops requests when the machine's networks change, which one more try tells from a stop.
      if (!(await fetch("/icon.svg").catch(() => false))) this.#end("stopped");
    }
    throw new UnseenError("ERR_UNREACHABLE", "the dashboard's server did not answer");
  }

  #end(ending: Ending): void {
    this.#isOver = true;
    this.#ending.resolve(ending);
  }
}
