import { resolve } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES } from "../../base/limits.ts";
import { checkLabel } from "../../base/names.ts";
import { parseConnectTo } from "../../base/net/route.ts";
import { Dialer } from "../../broker/dial/dialer.ts";
import { trustedCertificates } from "../../broker/trust.ts";
import type { Core } from "../../kit/http/core.ts";
import { readBounded } from "../../os/files.ts";
import { lastAuditId } from "../../vault/store/audit.ts";
import { Hook, type HookInfo, type HookSpec } from "./hook.ts";
import { DELIVERY_TIMEOUT_MS, parseDestination, Receiver } from "./receiver.ts";

const MAX_HOOKS = 32;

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
