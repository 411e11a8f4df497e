import type { SecretValue } from "../base/crypto/secret-value.ts";
import { UnseenError } from "../base/errors.ts";
import { makePlaceholder } from "../base/values/placeholder.ts";
import type { BrokerPolicy } from "../broker/types.ts";
import { parseManifest } from "../project/manifest/file.ts";
import { type Delivery, effectivePolicy, type PolicyTerms } from "../project/policy.ts";
import { allSpecs } from "../project/specs.ts";
import { provenContent, type Session } from "../project/trust.ts";
import { ProjectWatcher } from "../project/watcher.ts";
import { MANIFEST_NAME } from "../project/workspace.ts";
import { protocolOf } from "../protocols/kinds.ts";
import type { Credential } from "../protocols/protocol.ts";
import { Contents, type SecretSpec, sameOrigin } from "../vault/secrets/contents.ts";
import type { Planned, Resolved } from "./prepare.ts";
import { lookUpGrants } from "./request.ts";

interface Held {
  readonly spec: SecretSpec;
  readonly credential: Credential;
}

export interface PlaceholderSeeds {
  /** Makes each placeholder depend on nothing but this, the key's name and the value's public prefix. */
  readonly seed?: string;
  /** Whether a key has the same placeholder at every start, for an agent that asks about each new one. */
  readonly steadyPlaceholders?: boolean;
}

/** A broker's policy, kept in step with the vault for as long as a sandbox runs. */
export class LivePolicy implements AsyncDisposable {
  readonly #session: Session;
  readonly #planned: Planned;
  readonly #resolved: Resolved;
  readonly #seeds: PlaceholderSeeds;
  readonly #held = new Map<string, Held>();
  /** Values read since the start. One that was replaced must still be scrubbed, so all are kept to the end. */
  readonly #later = new DisposableStack();
  #variables = new Map<string, string>();
  #terms: PolicyTerms;
  #watcher: ProjectWatcher | undefined;
  #suspended = false;
  /** Counts refreshes, so that a slow source's answer is dropped if the vault has changed again meanwhile. */
  #round = 0;

  constructor(session: Session, planned: Planned, resolved: Resolved, seeds: PlaceholderSeeds) {
    this.#session = session;
    this.#planned = planned;
    this.#resolved = resolved;
    this.#seeds = seeds;
    this.#terms = planned.terms;
    for (const { kind, spec } of planned.plan) {
      const value = resolved.values.get(spec.key);
      if (value && kind === "placeholder") this.#hold(spec, value);
      if (value && kind === "plain") this.#variables.set(spec.key, value.expose().toString());
    }
  }

  get current(): BrokerPolicy {
    const { allow, deny, offline } = effectivePolicy(this.#terms, []).network;
    const inUse = !offline && !this.#suspended;
    const credentials = [...this.#held.values()].map(({ credential }) => (inUse ? credential : unbound(credential)));
    return { credentials, variables: this.#variables, allow, deny };
  }

  get placeholders(): Map<string, string> {
    return new Map([...this.#held].map(([key, { credential }]) => [key, credential.placeholder]));
  }

  /** Calls `update` after each change. While the store fails or stays silent, no secret is used. */
  watch(update: (policy: BrokerPolicy) => void): void {
    const { contents, revision } = this.#planned;
    const publish = () => update(this.current);
    this.#watcher = new ProjectWatcher(this.#session.vault, contents.place.project.id, {
      revision,
      lease: "patient",
      refresh: () => this.refresh(publish),
      review: () => {
        const trouble = this.#watcher?.trouble;
        if (this.#suspended === (trouble !== undefined)) return;
        this.#suspended = !this.#suspended;
        publish();
        if (trouble) this.#session.user.warn(`the sandbox's secrets are suspended: ${trouble}`);
      },
    }).start();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#watcher?.[Symbol.asyncDispose]();
    this.#round++;
    this.#later.dispose();
  }

  /** Reads the vault again. It is for a caller that does its own watching. */
  async refresh(publish: () => void): Promise<void> {
    const round = ++this.#round;
    const { vault, workspace } = this.#session;
    const trusted = await provenContent(vault, vault.database, workspace.root);
    const { network } = trusted === undefined ? this.#terms.manifest : parseManifest(trusted, MANIFEST_NAME);
    this.#terms = { ...this.#terms, manifest: { ...this.#terms.manifest, network } };
    const contents = await Contents.open(this.#session);
    const grants = await lookUpGrants(contents, this.#planned.grants);
    const { plan } = effectivePolicy(this.#terms, await allSpecs(this.#session, contents), grants);
    this.#variables = await plainVariables(contents, plan);

    const current = new Set<string>();
    const slow: SecretSpec[] = [];
    for (const { spec } of plan.filter(isUsable)) {
      const held = this.#held.get(spec.key);
      if (held && sameOrigin(held.spec, spec)) this.#hold(spec, held.credential.value);
      else if (spec.origin.at === "vault") this.#adopt(spec, await contents.read(spec));
      else {
        slow.push(spec);
        continue;
      }
      current.add(spec.key);
    }
    for (const [key, held] of this.#held) {
      if (!current.has(key)) this.#held.set(key, { ...held, credential: unbound(held.credential) });
    }
    publish();

    // A source may take its time, and must not hold up the next change that takes something away.
    for (const spec of slow) {
      contents.read(spec).then(
        (value) => {
          if (round !== this.#round) return value[Symbol.dispose]();
          this.#adopt(spec, value);
          return publish();
        },
        (error: unknown) => this.#session.user.warn(`${spec.key} is suspended in the sandbox: ${causeOf(error)}`),
      );
    }
  }

  #adopt(spec: SecretSpec, value: SecretValue): void {
    this.#resolved.recordRedactor.add({ name: spec.key, value });
    this.#hold(spec, this.#later.use(value));
  }

  /** A key keeps its placeholder through every change, since the guest cannot be handed a new one. */
  #hold(spec: SecretSpec, value: SecretValue): void {
    const { seed } = this.#seeds;
    const placeholder = seed
      ? makePlaceholder(value.expose(), `${seed} ${spec.key}`)
      : (this.#held.get(spec.key)?.credential.placeholder ?? makePlaceholder(value.expose(), this.#steadySeed(spec)));
    this.#held.set(spec.key, { spec, credential: { key: spec.key, placeholder, value, bindings: spec.bindings } });
  }

  /** A login's placeholder is all that guards its port, so it is never used twice. */
  #steadySeed({ key, bindings }: SecretSpec): string | undefined {
    if (!this.#seeds.steadyPlaceholders || bindings.some((binding) => protocolOf(binding)?.stream)) return undefined;
    return this.#session.vault.identity.records.sign(["placeholder", this.#planned.contents.place.id, key]).toHex();
  }
}

async function plainVariables(contents: Contents, plan: readonly Delivery[]): Promise<Map<string, string>> {
  const variables = new Map<string, string>();
  for (const { spec } of plan.filter(({ kind }) => kind === "plain")) {
    using value = await contents.read(spec);
    variables.set(spec.key, value.expose().toString());
  }
  return variables;
}

function isUsable({ kind, spec }: Delivery): boolean {
  return kind === "placeholder" && !spec.signOnly && spec.origin.at !== "nowhere";
}

function unbound(credential: Credential): Credential {
  return { ...credential, bindings: [] };
}

function causeOf(error: unknown): string {
  return error instanceof UnseenError ? error.message : "internal error";
}
