import { errorCode, UnseenError } from "../errors.ts";
import { DEFAULT_PORTS, type Target } from "./host.ts";
import type { Verdict } from "./network.ts";

const STATUSES = {
  bad_request: 400,
  host_not_allowed: 403,
  host_denied: 403,
  address_not_allowed: 403,
  authority_mismatch: 403,
  outside_limits: 403,
  not_approved: 403,
  cannot_sign: 403,
  mints_credentials: 403,
  revoked: 403,
  expired: 403,
  unknown_secret: 404,
  token_required: 407,
  request_timeout: 408,
  body_too_large: 413,
  too_many_requests: 429,
  headers_too_large: 431,
  client_closed: 499,
  internal_error: 500,
  unusable_value: 502,
  upstream_failed: 502,
  upstream_certificate: 502,
  unreadable_reply: 502,
  audit_failed: 503,
  unavailable: 503,
  upstream_timeout: 504,
} as const;

export type RefusalCode = keyof typeof STATUSES;

/** Why the broker answers in the upstream's place. The guest reads it, so it quotes nothing that an upstream sent. */
export class Refusal extends Error {
  readonly status: number;

  constructor(
    readonly code: RefusalCode,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
    this.status = STATUSES[code];
  }

  /** Whether `unseen allow` would lift it. */
  get allowable(): boolean {
    return this.code === "host_not_allowed" || this.code === "address_not_allowed";
  }

  /** Most clients show nothing else of a refused CONNECT. */
  get statusText(): string {
    return `unseen: ${this.message}${this.hint ? `; ${this.hint}` : ""}`.replace(/[^\x20-\x7e]/g, "?").slice(0, 900);
  }

  get body(): Buffer {
    return Buffer.from(`unseen: ${this.message}\n${this.hint ? `hint: ${this.hint}\n` : ""}`);
  }

  get headers(): [string, string][] {
    const headers: [string, string][] = [
      ["Content-Type", "text/plain; charset=utf-8"],
      ["Content-Length", String(this.body.length)],
      ["Unseen-Refusal", this.code],
    ];
    if (this.code === "token_required") headers.push(["Proxy-Authenticate", 'Basic realm="unseen"']);
    return headers;
  }
}

/** The message of an unforeseen error may hold anything, so only its code goes on. */
export function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof UnseenError) return new Refusal("internal_error", error.message, error.hint);
  return new Refusal("internal_error", `the broker failed (${safeCode(error)})`);
}

export function upstreamFailure(target: Target, error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  return new Refusal("upstream_failed", `the connection to ${hostAndPort(target)} failed (${safeCode(error)})`);
}

export function safeCode(error: unknown): string {
  return /^[A-Z][A-Z0-9_]{1,63}$/.exec(errorCode(error) ?? "")?.[0] ?? "no error code";
}

export function hostAndPort(target: Target): string {
  return `${target.host}:${target.port}`;
}

export const ALLOW_COMMAND = "unseen allow";

export function allowHint(target: Target, command = ALLOW_COMMAND): string {
  const usual = target.port === DEFAULT_PORTS.https || target.port === DEFAULT_PORTS.http;
  const host = usual ? target.host : hostAndPort(target);
  return `ask the user to run: ${command} ${host.startsWith("[") ? `'${host}'` : host}`;
}

export type Admission = Extract<Verdict, { exact: boolean }>;

export function isAdmitted(verdict: Verdict): verdict is Admission {
  return verdict.kind === "bound" || verdict.kind === "allowed";
}

export function admit(verdict: Verdict, target: Target, allowCommand?: string): Admission {
  if (isAdmitted(verdict)) return verdict;
  if (verdict.kind === "denied") {
    throw new Refusal("host_denied", `${hostAndPort(target)} is on this project's deny list`);
  }
  const hint = allowHint(target, allowCommand);
  throw new Refusal("host_not_allowed", `${hostAndPort(target)} is not allowed in this sandbox`, hint);
}

export function tokenRequired(): Refusal {
  return new Refusal(
    "token_required",
    "this proxy needs its token",
    "use the whole URL in HTTPS_PROXY, with its password",
  );
}
