import { resolve } from "node:path";
import { z } from "zod";
import { type AuditEntry, readAudit } from "../../audit/log.ts";
import { explain, UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES } from "../../base/limits.ts";
import { checkLabel } from "../../base/names.ts";
import { parseConnectTo } from "../../base/net/route.ts";
import { Dialer } from "../../broker/dial/dialer.ts";
import { trustedCertificates } from "../../broker/trust.ts";
import type { Core } from "../../kit/http/core.ts";
import { readBounded } from "../../os/files.ts";
import { PROTOCOLS } from "../../protocols/kinds.ts";
import { lastAuditId } from "../../vault/store/audit.ts";
import type { Queries } from "../../vault/store/database.ts";
import { DELIVERY_TIMEOUT_MS, parseDestination, Receiver } from "./receiver.ts";

const MAX_HOOKS = 32;
export const MAX_QUEUED = 1000;
const REREAD_MS = 1000;

export const hookSpec = z.strictObject({
  name: z.string(),
  event: z.literal("on_request"),
  target: z.strictObject({ type: z.literal("webhook"), url: z.string().max(2048) }),
  sandbox: z.string().optional().describe("The default is every sandbox of the vault."),
});

export const hookInfo = z.object({
  ...hookSpec.shape,
  delivered: z.int(),
  failed: z.int(),
  dropped: z.int().describe("Events that were pushed out of a full queue."),
  queued: z.int(),
  last_error: z.string().nullable(),
});

type HookSpec = z.output<typeof hookSpec>;
type HookInfo = z.output<typeof hookInfo>;

/** One server's webhooks. They end with it. */
export class Hooks implements AsyncDisposable {
  readonly #hooks = new Map<string, Hook>();
  readonly #dialer: Dialer;

  constructor(private readonly core: Core) {
    const { env, cwd } = core.user;
    const { connectTo = [], upstreamCa = [] } = core.sandboxes;
    const extra = upstreamCa.map((file) => readBounded(resolve(cwd, file), MAX_FILE_BYTES).expose().toString());
    this.#dialer = new Dialer({
      redirects: connectTo.map(parseConnectTo),
      hostEnv: env,
      trusted: trustedCertificates(env, extra),
      timeoutMs: DELIVERY_TIMEOUT_MS,
    });
  }

  list(): HookInfo[] {
    return [...this.#hooks.values()].map(({ info }) => info);
  }

  async add(spec: HookSpec): Promise<HookInfo> {
    const { vault, database } = this.core;
    const name = checkLabel("hook", spec.name);
    const destination = parseDestination(spec.target.url);
    this.#checkRoom(name);
    await vault.recordOwn({ action: "hook.add", detail: { name, host: destination.url.host } });
    const after = await lastAuditId(database);
    // Another request may have come in meanwhile.
    this.#checkRoom(name);
    const hook = new Hook(spec, new Receiver(this.#dialer, destination), { queries: database, after });
    this.#hooks.set(name, hook);
    return hook.info;
  }

  async remove(name: string): Promise<HookInfo> {
    await using hook = this.#hooks.get(checkLabel("hook", name));
    if (!hook) throw new UnseenError("ERR_NOT_FOUND", `there is no hook ${name}`, "GET /proxy/hooks lists them");
    this.#hooks.delete(name);
    await this.core.vault.recordOwn({ action: "hook.rm", detail: { name } });
    return hook.info;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([...this.#hooks.values()].map((hook) => hook[Symbol.asyncDispose]()));
  }

  #checkRoom(name: string): void {
    const hint = "remove one: DELETE /proxy/hooks/NAME";
    if (this.#hooks.has(name)) throw new UnseenError("ERR_EXISTS", `the hook ${name} already exists`, hint);
    if (this.#hooks.size >= MAX_HOOKS) {
      throw new UnseenError("ERR_TOO_LARGE", `a server has at most ${MAX_HOOKS} hooks`, hint);
    }
  }
}

/** Follows the audit log and posts each request in it, in order. No broker knows of it, so none can wait for it. */
class Hook implements AsyncDisposable {
  readonly #stop = new AbortController();
  readonly #queue: AuditEntry[] = [];
  readonly #counts = { delivered: 0, failed: 0, dropped: 0 };
  readonly #following: Promise<void>;
  #sending: Promise<void> | undefined;
  #lastError: string | null = null;

  /** Takes over `receiver`, and starts past the entry `log.after`. */
  constructor(
    private readonly spec: HookSpec,
    private readonly receiver: Pick<Receiver, "post" | typeof Symbol.dispose>,
    log: { readonly queries: Queries; readonly after: number },
  ) {
    this.#following = this.#follow(log.queries, log.after);
  }

  get info(): HookInfo {
    return { ...this.spec, ...this.#counts, queued: this.#queue.length, last_error: this.#lastError };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop.abort();
    await Promise.all([this.#following, this.#sending]);
    this.receiver[Symbol.dispose]();
  }

  async #follow(queries: Queries, start: number): Promise<void> {
    const filter = { action: "request", sandbox: this.spec.sandbox };
    const follow = this.#stop.signal;
    for (let after = start; !follow.aborted; ) {
      try {
        for await (const page of readAudit(queries, filter, { after, follow })) {
          after = page.at(-1)?.id ?? after;
          this.#enqueue(page);
        }
      } catch (error) {
        this.#lastError = explain(error).message;
        await Bun.sleep(REREAD_MS);
      }
    }
  }

  #enqueue(entries: readonly AuditEntry[]): void {
    const excess = this.#queue.push(...entries) - MAX_QUEUED;
    this.#counts.dropped += this.#queue.splice(0, Math.max(excess, 0)).length;
    if (!this.#stop.signal.aborted) this.#sending ??= this.#send();
  }

  async #send(): Promise<void> {
    const { signal } = this.#stop;
    for (let entry = this.#queue.shift(); entry && !signal.aborted; entry = this.#queue.shift()) {
      const failure = await this.receiver.post(payloadOf(this.spec, entry), signal);
      this.#counts[failure ? "failed" : "delivered"]++;
      this.#lastError = failure ?? this.#lastError;
    }
    this.#sending = undefined;
  }
}

function payloadOf({ name, event }: HookSpec, entry: AuditEntry): Record<string, unknown> {
  const { id, time, project, environment, sandbox, outcome, keys } = entry;
  const { method, scheme = "https", host, path, status, latency_ms } = entry.detail;
  const login = PROTOCOLS.find(({ kind, stream }) => stream && kind.toUpperCase() === method);
  const url = `${login?.kind ?? scheme}://${host}${path ?? ""}`;
  const request = { method, url, host, status, latency_ms };
  const use = { outcome, secret_used: keys.length > 0, keys };
  return { event, hook: name, id, time, project, environment, sandbox, ...request, ...use };
}
