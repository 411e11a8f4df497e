import { UnseenError } from "../base/errors.ts";
import { guestDelivery, isReal } from "../base/guest-delivery.ts";
import { companionBindings } from "../protocols/aws/binding.ts";
import type { Binding } from "../protocols/binding.ts";
import { checkNotSignOnly, existing, type SecretSpec } from "../vault/secrets/contents.ts";

export type Delivery =
  | { readonly kind: "plain" | "stand-in" | "environment" | "file" | "on-demand" | "sign"; readonly spec: SecretSpec }
  | { readonly kind: "placeholder"; readonly spec: SecretSpec; readonly in: "environment" | "file" }
  | { readonly kind: "withheld"; readonly spec: SecretSpec; readonly reason: string };

/** The names that each kind of delivery carries. */
export type Deliveries = Partial<Record<Delivery["kind"], string[]>>;

/** A delivery that the user asked for by name. */
export interface DeliveryGrant {
  readonly kind: "environment" | "file" | "on-demand" | "sign";
  readonly spec: SecretSpec;
}

export interface DeliveryRules {
  /**
   * Which secrets get their real value without a flag. `all` is for the user's own command, which has no broker and
   * heeds no choice made for agents. `server` is the unbound ones, but for those of client scope.
   */
  readonly unbound: "all" | "server" | "none";
  /** For a guest that can be handed no real value, whatever was chosen for sandboxes. */
  readonly neverReal?: boolean;
  /** Whether secret files hold placeholders. */
  readonly placeholderFiles?: boolean;
  /** Bindings that last for this start only. */
  readonly extraBindings?: ReadonlyMap<string, readonly Binding[]>;
  readonly required: readonly string[];
}

/** Works from names alone, so a plan can be shown and audited before anything is decrypted. */
export function planDeliveries(
  specs: readonly SecretSpec[],
  grants: readonly DeliveryGrant[],
  rules: DeliveryRules,
): Delivery[] {
  for (const [key, same] of Map.groupBy(grants, ({ spec }) => spec.key)) {
    if (same.length === 1) continue;
    throw new UnseenError("ERR_USAGE", `${key} is named by two delivery flags`, "a secret arrives in one way only");
  }
  for (const { kind, spec } of grants) if (kind !== "sign") checkNotSignOnly(spec);
  const plan = assignDeliveries(specs, grants, rules);
  const byKey = new Map(plan.map((delivery) => [delivery.spec.key, delivery]));
  checkRequired(byKey, rules.required);
  for (const key of rules.extraBindings?.keys() ?? []) checkBindable(key, byKey.get(key));
  for (const { kind, spec } of plan) if (kind !== "withheld") existing(spec);
  return plan;
}

/** The plan without the checks that stop a start, for following changes while a sandbox runs. */
export function assignDeliveries(
  specs: readonly SecretSpec[],
  grants: readonly DeliveryGrant[],
  rules: DeliveryRules,
): Delivery[] {
  const lent = companionBindings(specs.flatMap(({ bindings }) => bindings));
  const bound = (spec: SecretSpec): SecretSpec => {
    const extra = [...(rules.extraBindings?.get(spec.key) ?? []), ...(lent.get(spec.key) ?? [])];
    // A flag comes before a stored choice.
    const agent = rules.extraBindings?.has(spec.key) ? "auto" : spec.agent;
    return extra.length > 0 ? { ...spec, agent, bindings: [...spec.bindings, ...extra] } : spec;
  };
  const named = new Set(grants.map(({ spec }) => spec.key));
  // Handing a secret over as a file under another name would be pointless if it were in the environment too.
  const guarded = new Set(grants.filter(({ kind }) => kind !== "environment").flatMap(({ spec }) => spec.via));
  return [
    ...grants.map(({ kind, spec }) => granted({ kind, spec: bound(spec) }, rules)),
    ...specs.filter(({ key }) => !named.has(key)).map((spec) => byDefault(bound(spec), rules, guarded)),
  ];
}

/** The names that each kind of delivery carries. A kind that carries none is left out. */
export function namesByDelivery(plan: readonly Delivery[]): Deliveries {
  const groups = Map.groupBy(plan, ({ kind }) => kind);
  return Object.fromEntries([...groups].map(([kind, group]) => [kind, group.map(({ spec }) => spec.key)]));
}

/** Whether the command can have the secret's own value. */
export function givesRealValue({ kind, spec }: Delivery): boolean {
  return spec.kind === "secret" && (kind === "environment" || kind === "file" || kind === "on-demand");
}

function granted({ kind, spec }: DeliveryGrant, rules: DeliveryRules): Delivery {
  if (kind === "file" && rules.placeholderFiles && spec.kind === "secret")
    return { kind: "placeholder", spec, in: "file" };
  return { kind: kind === "environment" && spec.kind === "plain" ? "plain" : kind, spec };
}

function byDefault(spec: SecretSpec, rules: DeliveryRules, guarded: ReadonlySet<string>): Delivery {
  const chosen = rules.neverReal && isReal(spec.agent) ? "auto" : spec.agent;
  const delivery = guestDelivery(
    { ...spec, agent: rules.unbound === "all" ? "real" : chosen },
    rules.unbound === "server",
  );
  if (delivery.kind === "placeholder") return { kind: "placeholder", spec, in: "environment" };
  if (delivery.kind === "environment" && guarded.has(spec.key)) {
    return { kind: "withheld", spec, reason: "delivered under another name" };
  }
  if (delivery.kind === "file") return granted({ kind: "file", spec }, rules);
  return delivery.kind === "withheld" ? { ...delivery, spec } : { kind: delivery.kind, spec };
}

function checkRequired(plan: ReadonlyMap<string, Delivery>, required: readonly string[]): void {
  const missing = required.filter((key) => isMissing(plan.get(key)?.spec));
  if (missing.length === 0) return;
  throw new UnseenError(
    "ERR_MISSING_SECRETS",
    `unseen.toml requires ${missing.join(", ")}, which ${missing.length === 1 ? "has" : "have"} no value`,
    `store ${missing.length === 1 ? "it" : "each"}: unseen set ${missing[0]}`,
  );
}

export function isMissing(spec: SecretSpec | undefined): boolean {
  return !spec || spec.origin.at === "nowhere" || (spec.origin.at === "vault" && spec.origin.length === 0);
}

function checkBindable(key: string, delivery: Delivery | undefined): void {
  if (!delivery) throw new UnseenError("ERR_NOT_FOUND", `--bind names ${key}, which is not set`, `unseen set ${key}`);
  checkNotSignOnly(delivery.spec);
  if (delivery.kind === "placeholder") return;
  const cause = delivery.spec.kind === "plain" ? "is a plain variable" : "does not arrive as a placeholder";
  throw new UnseenError("ERR_INVALID_BINDING", `--bind names ${key}, which ${cause}`);
}
