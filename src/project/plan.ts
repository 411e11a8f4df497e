import { UnseenError } from "../base/errors.ts";
import { guestDelivery, isReal } from "../base/guest-delivery.ts";
import { companionBindings } from "../protocols/aws/binding.ts";
import type { Binding } from "../protocols/binding.ts";
import { checkNotSignOnly, existing, type Offer } from "../vault/secrets/contents.ts";

export type Delivery =
  | { readonly kind: "plain" | "stand-in" | "environment" | "file" | "on-demand" | "sign"; readonly offer: Offer }
  | { readonly kind: "placeholder"; readonly offer: Offer; readonly in: "environment" | "file" }
  | { readonly kind: "withheld"; readonly offer: Offer; readonly reason: string };

/** A delivery that the user asked for by name. */
export interface Grant {
  readonly kind: "environment" | "file" | "on-demand" | "sign";
  readonly offer: Offer;
}

export interface Rules {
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
export function planDeliveries(offers: readonly Offer[], grants: readonly Grant[], rules: Rules): Delivery[] {
  for (const [key, same] of Map.groupBy(grants, ({ offer }) => offer.key)) {
    if (same.length === 1) continue;
    throw new UnseenError("ERR_USAGE", `${key} is named by two delivery flags`, "a secret arrives in one way only");
  }
  for (const { kind, offer } of grants) if (kind !== "sign") checkNotSignOnly(offer);
  const plan = assignDeliveries(offers, grants, rules);
  const byKey = new Map(plan.map((delivery) => [delivery.offer.key, delivery]));
  checkRequired(byKey, rules.required);
  for (const key of rules.extraBindings?.keys() ?? []) checkBindable(key, byKey.get(key));
  for (const { kind, offer } of plan) if (kind !== "withheld") existing(offer);
  return plan;
}

/** The plan without the checks that stop a start, for following changes while a sandbox runs. */
export function assignDeliveries(offers: readonly Offer[], grants: readonly Grant[], rules: Rules): Delivery[] {
  const lent = companionBindings(offers.flatMap(({ bindings }) => bindings));
  const bound = (offer: Offer): Offer => {
    const extra = [...(rules.extraBindings?.get(offer.key) ?? []), ...(lent.get(offer.key) ?? [])];
    // A flag comes before a stored choice.
    const agent = rules.extraBindings?.has(offer.key) ? "auto" : offer.agent;
    return extra.length > 0 ? { ...offer, agent, bindings: [...offer.bindings, ...extra] } : offer;
  };
  const named = new Set(grants.map(({ offer }) => offer.key));
  // Handing a secret over as a file under another name would be pointless if it were in the environment too.
  const guarded = new Set(grants.filter(({ kind }) => kind !== "environment").flatMap(({ offer }) => offer.via));
  return [
    ...grants.map(({ kind, offer }) => granted({ kind, offer: bound(offer) }, rules)),
    ...offers.filter(({ key }) => !named.has(key)).map((offer) => byDefault(bound(offer), rules, guarded)),
  ];
}

/** The names that each kind of delivery carries. A kind that carries none is left out. */
export function namesByDelivery(plan: readonly Delivery[]): Partial<Record<Delivery["kind"], string[]>> {
  const groups = Map.groupBy(plan, ({ kind }) => kind);
  return Object.fromEntries([...groups].map(([kind, group]) => [kind, group.map(({ offer }) => offer.key)]));
}

/** Whether the command can have the secret's own value. */
export function givesRealValue({ kind, offer }: Delivery): boolean {
  return offer.kind === "secret" && (kind === "environment" || kind === "file" || kind === "on-demand");
}

function granted({ kind, offer }: Grant, rules: Rules): Delivery {
  if (kind === "file" && rules.placeholderFiles && offer.kind === "secret")
    return { kind: "placeholder", offer, in: "file" };
  return { kind: kind === "environment" && offer.kind === "plain" ? "plain" : kind, offer };
}

function byDefault(offer: Offer, rules: Rules, guarded: ReadonlySet<string>): Delivery {
  const chosen = rules.neverReal && isReal(offer.agent) ? "auto" : offer.agent;
  const delivery = guestDelivery(
    { ...offer, agent: rules.unbound === "all" ? "real" : chosen },
    rules.unbound === "server",
  );
  if (delivery.kind === "placeholder") return { kind: "placeholder", offer, in: "environment" };
  if (delivery.kind === "environment" && guarded.has(offer.key)) {
    return { kind: "withheld", offer, reason: "delivered under another name" };
  }
  if (delivery.kind === "file") return granted({ kind: "file", offer }, rules);
  return delivery.kind === "withheld" ? { ...delivery, offer } : { kind: delivery.kind, offer };
}

function checkRequired(plan: ReadonlyMap<string, Delivery>, required: readonly string[]): void {
  const missing = required.filter((key) => isMissing(plan.get(key)?.offer));
  if (missing.length === 0) return;
  throw new UnseenError(
    "ERR_MISSING_SECRETS",
    `unseen.toml requires ${missing.join(", ")}, which ${missing.length === 1 ? "has" : "have"} no value`,
    `store ${missing.length === 1 ? "it" : "each"}: unseen set ${missing[0]}`,
  );
}

export function isMissing(offer: Offer | undefined): boolean {
  return !offer || offer.origin.at === "nowhere" || (offer.origin.at === "vault" && offer.origin.length === 0);
}

function checkBindable(key: string, delivery: Delivery | undefined): void {
  if (!delivery) throw new UnseenError("ERR_NOT_FOUND", `--bind names ${key}, which is not set`, `unseen set ${key}`);
  checkNotSignOnly(delivery.offer);
  if (delivery.kind === "placeholder") return;
  const cause = delivery.offer.kind === "plain" ? "is a plain variable" : "does not arrive as a placeholder";
  throw new UnseenError("ERR_INVALID_BINDING", `--bind names ${key}, which ${cause}`);
}
