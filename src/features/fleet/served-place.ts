import { isUtf8 } from "node:buffer";
import { errorCode, explain, UnseenError } from "../../base/errors.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { Scrubber } from "../../broker/scrub/scrubber.ts";
import type { BrokerPolicy } from "../../broker/types.ts";
import { LivePolicy } from "../../launch/live-policy.ts";
import { auditAndResolve } from "../../launch/prepare.ts";
import { startSession } from "../../launch/session.ts";
import { plannedStandIns } from "../../launch/stand-ins.ts";
import { whyNotAVariable } from "../../os/process/environment.ts";
import { DEFAULT_MANIFEST } from "../../project/manifest/manifest.ts";
import { effectivePolicy, type PolicyTerms } from "../../project/policy.ts";
import type { Session } from "../../project/trust.ts";
import { workspaceOf } from "../../project/workspace.ts";
import { protocolOf } from "../../protocols/kinds.ts";
import { Contents, type SecretSpec } from "../../vault/secrets/contents.ts";
import { readAll } from "../../vault/secrets/reading.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { TenantRecord } from "../../vault/team/fleet.ts";
import type { Vault } from "../../vault/vault.ts";

export const NO_ACCESS: BrokerPolicy = { credentials: [], variables: new Map(), allow: [], deny: [] };

const TERMS: PolicyTerms = { surface: "valueless", manifest: DEFAULT_MANIFEST };

/** Failures that concern one place. Any other stops its whole project. */
const OWN_FAILURES = ["ERR_NOT_FOUND", "ERR_DECRYPT_AUTH", "ERR_TOKEN_SCOPE"];

export interface PlaceOwner {
  readonly vault: Vault;
  readonly user: Surroundings;
  readonly project: string;
  readonly seed: string;
}

/** The secrets of one environment or folder, held once for all its tenants. */
export class ServedPlace implements AsyncDisposable {
  readonly #stack = new AsyncDisposableStack();
  readonly scrubber = this.#stack.use(new Scrubber());
  /** It is another object only when something in it has changed. */
  policy: BrokerPolicy = NO_ACCESS;
  /** As they were at the last change. There are none while there is an obstacle. */
  contents: Contents | undefined;
  obstacle: Refusal | undefined = unavailable("this tenant's environment is not open yet");
  #live: { readonly owner: PlaceOwner; readonly session: Session; readonly policy: LivePolicy } | undefined;
  #specs: Promise<SecretSpec[]> | undefined;
  #standIns: { readonly of: SecretSpec[]; readonly made: Map<string, string> } | undefined;

  constructor(private readonly where: Pick<TenantRecord, "place" | "environment" | "folder">) {}

  async refresh(owner: PlaceOwner): Promise<void> {
    try {
      const isSame = this.#live?.owner.project === owner.project && this.#live.owner.seed === owner.seed;
      if (this.#live && isSame) await this.#live.policy.refresh(() => {});
      else this.#live = await this.#open(owner);
      this.contents = await this.#contentsOf(this.#live.session);
      this.#specs = undefined;
      this.#adopt(this.#live.policy.current);
      this.obstacle = undefined;
    } catch (error) {
      if (!OWN_FAILURES.includes(errorCode(error) ?? "")) throw error;
      const obstacle =
        errorCode(error) === "ERR_NOT_FOUND"
          ? new Refusal("revoked", "this tenant's environment was removed or renamed")
          : unavailable("the broker cannot open this tenant's environment");
      if (obstacle.message !== this.obstacle?.message) {
        owner.user.warn(`tenants of ${owner.project}/${this.where.environment} are refused: ${explain(error).message}`);
      }
      [this.obstacle, this.contents] = [obstacle, undefined];
    }
  }

  /** Read once for each change, so that a tenant that keeps asking cannot keep the store busy. */
  async specs(): Promise<SecretSpec[]> {
    this.#specs ??= this.contents?.all().catch((error: unknown) => {
      this.#specs = undefined;
      throw error;
    });
    return (await this.#specs) ?? [];
  }

  /** By name. Like `specs`, they are made once for each change. */
  async standIns(): Promise<Map<string, string>> {
    const [specs, contents] = [await this.specs(), this.contents];
    if (!contents) return new Map();
    if (this.#standIns?.of !== specs) this.#standIns = { of: specs, made: await textStandIns(contents, specs) };
    return this.#standIns.made;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#stack.disposeAsync();
  }

  async #open(owner: PlaceOwner): Promise<{ owner: PlaceOwner; session: Session; policy: LivePolicy }> {
    const { vault, user, project } = owner;
    const { environment, folder, place } = this.where;
    const workspace = workspaceOf(user.cwd, DEFAULT_MANIFEST, { project, environment, folder });
    const session = await startSession(vault, workspace, { env: {}, cwd: user.cwd, warn: user.warn, storedOnly: true });
    const contents = await this.#contentsOf(session);
    const specs = (await contents.all()).filter(({ origin }) => origin.at === "vault");
    const policy = effectivePolicy(TERMS, specs);
    // Stand-ins are made when a tenant asks for them.
    const plan = policy.plan.filter(({ kind }) => kind !== "stand-in");
    const planned = { ...policy, plan, contents, revision: undefined, grants: [], terms: TERMS };
    const resolved = this.#stack.use(await auditAndResolve(planned, { action: "broker", argv: [] }));
    const seeds = { seed: `${owner.seed} ${place}` };
    return { owner, session, policy: this.#stack.use(new LivePolicy(session, planned, resolved, seeds)) };
  }

  async #contentsOf(session: Session): Promise<Contents> {
    const contents = await Contents.open(session);
    if (contents.place.id === this.where.place) return contents;
    throw new UnseenError("ERR_NOT_FOUND", "another environment has taken the name of theirs");
  }

  /** The other kinds of binding need ports and files beside the guest. Their values are still scrubbed. */
  #adopt(current: BrokerPolicy): void {
    this.scrubber.learn(current.credentials);
    const credentials = current.credentials.map((credential) => ({
      ...credential,
      bindings: credential.bindings.filter((binding) => protocolOf(binding)?.servesTenants),
    }));
    const next = { ...current, credentials };
    const sameValues = credentials.every(({ value }, index) => value === this.policy.credentials[index]?.value);
    if (!sameValues || !Bun.deepEquals(next, this.policy)) this.policy = next;
  }
}

async function textStandIns(contents: Contents, specs: readonly SecretSpec[]): Promise<Map<string, string>> {
  const plan = effectivePolicy(TERMS, specs).plan.filter(
    ({ kind, spec }) => kind === "stand-in" && spec.origin.at === "vault",
  );
  using values = await readAll(
    contents,
    plan.map(({ spec }) => spec),
  );
  using made = await plannedStandIns(plan, values, { id: contents.place.project.id });
  const texts = [...made].filter(([key, value]) => isUtf8(value.expose()) && !whyNotAVariable(key, value));
  return new Map(texts.map(([key, value]) => [key, value.expose().toString()]));
}

export function unavailable(cause: string): Refusal {
  return new Refusal("unavailable", cause, "try again; if it lasts, the broker's operator can see why");
}
