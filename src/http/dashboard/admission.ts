/** Who may use the dashboard. A link's secret buys one session token, once. */
import { hash, randomBytes } from "node:crypto";
import { UnseenError } from "../../base/errors.ts";

export const LINK_MS = 2 * 60 * 1000;
export const SESSION_MS = 12 * 60 * 60 * 1000;

export class DashboardGate {
  #link: { readonly digest: string; readonly expires: number; onUse(): void } | undefined;
  /** When each ends, by the digest of its token, so that the time of a look-up says nothing of a token. */
  readonly #sessions = new Map<string, number>();

  /** The wall clock, because a timer stands still while the machine sleeps. */
  constructor(private readonly now: () => number = Date.now) {}

  /** Ends the link before it. */
  newLink(onUse: () => void = () => {}): string {
    const secret = newSecret();
    this.#link = { digest: digestOf(secret), expires: this.now() + LINK_MS, onUse };
    return secret;
  }

  /** Gives a session token. Wrong guesses are not counted: they cannot succeed, and a limit could lock the user out. */
  redeem(secret: string): string {
    const link = this.#link;
    if (link?.digest !== digestOf(secret) || this.now() >= link.expires) {
      throw new UnseenError("ERR_UNAUTHORIZED", "this link has been used, or has expired");
    }
    this.#link = undefined;
    link.onUse();
    const token = newSecret();
    this.#sessions.set(digestOf(token), this.now() + SESSION_MS);
    return token;
  }

  check(token: string): void {
    if (this.now() < (this.#sessions.get(digestOf(token)) ?? 0)) return;
    throw new UnseenError("ERR_UNAUTHORIZED", "this session has ended");
  }

  end(token: string): void {
    this.#sessions.delete(digestOf(token));
  }
}

/** A header and not a cookie: a browser sends a cookie to every port of loopback, a guest's published one too. */
export function tokenOf(request: Request): string {
  return /^Bearer (\S+)$/.exec(request.headers.get("authorization") ?? "")?.[1] ?? "";
}

function newSecret(): string {
  return randomBytes(32).toString("base64url");
}

function digestOf(secret: string): string {
  return hash("sha256", secret);
}
