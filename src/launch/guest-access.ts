import { hmacSha256 } from "../base/crypto/hash.ts";
import type { SecretValue } from "../base/crypto/secret-value.ts";
import { UnseenError } from "../base/errors.ts";
import type { RedactTarget } from "../base/redact/redactor.ts";
import type { GuestAccess, GuestListing } from "../broker/guest/socket.ts";
import type { Delivery } from "../project/policy.ts";
import type { Session } from "../project/trust.ts";
import type { AuditEvent } from "../vault/audit-chain.ts";
import { Contents, checkNotSignOnly } from "../vault/secrets/contents.ts";
import type { Planned, Resolved } from "./prepare.ts";

type Action = "fetch" | "sign" | "stat";

interface Inside {
  readonly name: string;
  readonly placeholders: ReadonlyMap<string, string>;
  /** Called before a fetched secret is handed over. If it throws, the fetch fails. */
  onFetch?(target: RedactTarget): void;
}

const NEEDS: Readonly<Record<Action, { kinds: readonly Delivery["kind"][]; flag: string }>> = {
  fetch: { kinds: ["on-demand"], flag: "--secret-on-demand" },
  sign: { kinds: ["sign"], flag: "--sign" },
  stat: {
    kinds: ["plain", "environment", "file", "on-demand", "sign", "placeholder"],
    flag: "a binding or a delivery flag",
  },
};

/** Answers a running command. Each access reads the vault afresh, and is on record before it is answered. */
export class PlannedAccess implements GuestAccess {
  readonly #session: Session;
  readonly #planned: Planned;
  readonly #resolved: Resolved;
  readonly #sandbox: Inside | undefined;
  readonly #deliveries: ReadonlyMap<string, Delivery>;

  constructor(session: Session, planned: Planned, resolved: Resolved, sandbox?: Inside) {
    this.#session = session;
    this.#planned = planned;
    this.#resolved = resolved;
    this.#sandbox = sandbox;
    this.#deliveries = new Map(planned.plan.map((delivery) => [delivery.spec.key, delivery]));
  }

  async get(name: string): Promise<SecretValue> {
    const value = await this.#read("fetch", name);
    if (this.#deliveries.get(name)?.spec.kind !== "secret") return value;
    using unlessHandedOver = new DisposableStack();
    this.#resolved.redactor.add({ name, value: unlessHandedOver.use(value) });
    this.#resolved.recordRedactor.add({ name, value });
    this.#sandbox?.onFetch?.({ name, value });
    unlessHandedOver.move();
    return value;
  }

  async sign(name: string, message: Uint8Array): Promise<string> {
    using value = await this.#read("sign", name);
    return hmacSha256(value, message).toHex();
  }

  async length(name: string): Promise<number> {
    using value = await this.#read("stat", name);
    return value.length;
  }

  list(): GuestListing {
    const secrets = this.#planned.plan.map(({ kind: delivery, spec: { key, kind, scope, bindings } }) => {
      const hosts = [...new Set(bindings.map(({ host }) => host))];
      return { key, kind, scope, delivery, hosts, placeholder: this.#sandbox?.placeholders.get(key) };
    });
    return { ...this.#session.workspace.address, secrets };
  }

  async #read(action: Action, name: string): Promise<SecretValue> {
    const delivery = this.#deliveries.get(name);
    const record = (event: Omit<AuditEvent, "action">): Promise<void> =>
      this.#planned.contents.record({
        action,
        sandbox: this.#sandbox?.name,
        keys: [delivery ? name : this.#inert(name)],
        ...event,
      });
    if (!delivery || !NEEDS[action].kinds.includes(delivery.kind)) {
      await record({ outcome: "denied" });
      throw new UnseenError("ERR_DENIED", `denied: this command was not granted that name with ${NEEDS[action].flag}`);
    }
    const value = await this.#readAfresh(action, name).catch(async (error: unknown) => {
      await record({
        outcome: "error",
        detail: { reason: error instanceof UnseenError ? error.code : "ERR_INTERNAL" },
      });
      throw error;
    });
    await record({}).catch((error: unknown) => {
      value[Symbol.dispose]();
      throw error;
    });
    return value;
  }

  async #readAfresh(action: Action, name: string): Promise<SecretValue> {
    const contents = await Contents.open(this.#session);
    const spec = await contents.spec(name, this.#planned.grants.find((grant) => grant.name === name)?.reference);
    return contents.read(action === "fetch" ? checkNotSignOnly(spec) : spec);
  }

  /** A name that the plan does not know is the guest's own text, and may be a value. */
  #inert(name: string): string {
    return this.#resolved.recordRedactor
      .redactText(name)
      .slice(0, 255)
      .replace(/[^\x21-\x7e]/g, "?");
  }
}
