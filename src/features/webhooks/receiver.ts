import { Agent, request } from "node:http";
import type { Duplex } from "node:stream";
import { UnseenError } from "../../base/errors.ts";
import { classifyAddress } from "../../base/net/address.ts";
import { DEFAULT_PORTS, isAddress, parseTarget, type Scheme, type Target, unbracketed } from "../../base/net/host.ts";
import { Refusal, safeCode } from "../../base/net/refusal.ts";
import type { Dialer } from "../../broker/dial/dialer.ts";

export const DELIVERY_TIMEOUT_MS = 5000;

export interface Destination {
  readonly url: URL;
  readonly scheme: Scheme;
  readonly target: Target;
  /** Whether the caller named the address itself. Any other name must lead to a public one. */
  readonly exact: boolean;
}

/** The URL is never quoted in an error: a webhook's is often a credential. */
export function parseDestination(text: string): Destination {
  const url = URL.parse(text);
  const scheme = url?.protocol === "https:" ? "https" : url?.protocol === "http:" ? "http" : undefined;
  const target = url && scheme && parseTarget(url.host, DEFAULT_PORTS[scheme]);
  if (!url || !scheme || !target || url.username || url.password) {
    throw new UnseenError("ERR_INVALID_HOST", "a webhook's URL must be http:// or https://, with no user or password");
  }
  const kind = isAddress(target.host) ? classifyAddress(unbracketed(target.host)) : undefined;
  if (kind === "link-local" || kind === "reserved") {
    throw new UnseenError("ERR_INVALID_HOST", `a webhook cannot go to a ${kind} address`);
  }
  return { url, scheme, target, exact: kind !== undefined || target.host === "localhost" };
}

/** Posts to one URL, over a connection whose address was checked. */
export class Receiver implements Disposable {
  readonly #agent = new Agent({ keepAlive: true });
  readonly #url: URL;

  constructor(dialer: Dialer, { url, scheme, target, exact }: Destination) {
    this.#url = url;
    const connect = async (): Promise<Duplex> => {
      const route = dialer.route(target, exact, scheme);
      return scheme === "https" ? dialer.secure(route, { ...target, scheme }, ["http/1.1"]) : dialer.tunnel(route);
    };
    this.#agent.createConnection = (_options, done) => {
      connect().then(
        (socket) => done?.(null, socket),
        (error: Error) => done?.(error, undefined as never),
      );
      return undefined;
    };
  }

  /** Gives the reason if the receiver did not take it. A redirect is such a reason, and is not followed. */
  post(payload: unknown, stop: AbortSignal): Promise<string | undefined> {
    const { host, pathname, search } = this.#url;
    const headers = { host, "content-type": "application/json", "user-agent": "unseen" };
    const outgoing = request({ agent: this.#agent, method: "POST", path: pathname + search, headers });
    const { promise, resolve } = Promise.withResolvers<string | undefined>();
    const fail = (reason: string): void => {
      resolve(reason);
      outgoing.destroy();
    };
    const timer = setTimeout(fail, DELIVERY_TIMEOUT_MS, "the receiver took too long");
    const stopped = (): void => fail("the hook was removed");
    stop.addEventListener("abort", stopped);
    const failed = (error: Error): void =>
      fail(error instanceof Refusal ? error.message : `the connection failed (${safeCode(error)})`);
    outgoing.on("error", failed).on("response", (reply) => {
      const { statusCode = 0 } = reply;
      if (statusCode < 200 || statusCode > 299) fail(`the receiver answered ${statusCode}`);
      else
        reply
          .on("error", failed)
          .on("end", () => resolve(undefined))
          .resume();
    });
    outgoing.end(JSON.stringify(payload));
    return promise.finally(() => {
      clearTimeout(timer);
      stop.removeEventListener("abort", stopped);
    });
  }

  [Symbol.dispose](): void {
    this.#agent.destroy();
  }
}
