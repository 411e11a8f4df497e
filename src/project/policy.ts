/**
 * The one answer to what a guest gets and may reach. Every start enforces it, a running broker follows it, and the
 * start-up line, doctor and the results of calls only display it. It works from names alone, so it can be shown and
 * audited before anything is decrypted. It trusts its input: the manifest is proven, and the specs are authenticated.
 */

import type { Binding } from "../base/binding.ts";
import { UnseenError } from "../base/errors.ts";
import type { FilePolicy } from "../base/file-rules.ts";
import { guestDelivery, isReal } from "../base/guest-delivery.ts";
import { checkNotSignOnly, existing, type SecretSpec } from "../vault/secrets/contents.ts";
import { referencedFile } from "../vault/sources/reference.ts";
import { DEFAULT_MANIFEST, type Manifest, type NetworkPolicy } from "./manifest/manifest.ts";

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

/**
 * Who gets the secrets. `run` is the user's own command, which has no broker and heeds no choice made for agents.
 * `mcp` is a sandbox around one call. `valueless` is a guest that no real value can be handed to: a tenant or a module.
 */
export type Surface = "run" | "sandbox" | "mcp" | "valueless";

/** What the user asked of one start, beyond the deliveries that they named. */
export interface PolicyFlags {
  /** Checked host patterns. */
  readonly allow?: readonly string[];
  readonly forward?: readonly number[];
  readonly publish?: readonly number[];
  readonly offline?: boolean;
  readonly readOnly?: boolean;
  /** Whether secret files hold placeholders. */
  readonly placeholderSecrets?: boolean;
  /** Bindings that last for this start only. */
  readonly bindings?: ReadonlyMap<string, readonly Binding[]>;
}

export interface PolicyTerms extends PolicyFlags {
  readonly surface: Surface;
  readonly manifest: Manifest;
}

export interface EffectivePolicy {
  readonly plan: readonly Delivery[];
  /** Bound hosts are reachable too, unless it is `offline`. */
  readonly network: NetworkPolicy & { readonly offline: boolean };
  readonly files: FilePolicy;
  /** The files that references read, which stay out of sight whatever `files` says. */
  readonly referenced: readonly string[];
}

export function effectivePolicy(
  terms: PolicyTerms,
  specs: readonly SecretSpec[],
  grants: readonly DeliveryGrant[] = [],
): EffectivePolicy {
  const { files, network } = terms.manifest;
  const plan = assignDeliveries(specs, grants, terms);
  const offline = terms.offline === true;
  const joined = <Item>(own: readonly Item[], more: readonly Item[] = []): Item[] =>
    offline ? [] : [...new Set([...own, ...more])];
  return {
    plan,
    network: {
      allow: joined(network.allow, terms.allow),
      deny: joined(network.deny),
      forward: joined(network.forward, terms.forward),
      publish: joined(network.publish, terms.publish),
      offline,
    },
    files: terms.readOnly ? { ...files, write: [], read: [...files.read, ...files.write] } : files,
    referenced: plan.flatMap(
      ({ spec: { origin } }) => (origin.at === "source" && referencedFile(origin.reference)) || [],
    ),
  };
}

/** The same, or an error if a start under it would not be what the user asked for. One that runs is never stopped so. */
export function startingPolicy(
  terms: PolicyTerms,
  specs: readonly SecretSpec[],
  grants: readonly DeliveryGrant[],
): EffectivePolicy {
  for (const [key, same] of Map.groupBy(grants, ({ spec }) => spec.key)) {
    if (same.length === 1) continue;
    throw new UnseenError("ERR_USAGE", `${key} is named by two delivery flags`, "a secret arrives in one way only");
  }
  for (const { kind, spec } of grants) if (kind !== "sign") checkNotSignOnly(spec);
  const policy = effectivePolicy(terms, specs, grants);
  const byKey = new Map(policy.plan.map((delivery) => [delivery.spec.key, delivery]));
  checkRequired(byKey, terms.manifest.require);
  for (const key of terms.bindings?.keys() ?? []) checkBindable(key, byKey.get(key));
  for (const { kind, spec } of policy.plan) if (kind !== "withheld") existing(spec);
  return policy;
}

/** For a program of the user's that gets these secrets and nothing else, as a deploy's does. */
export function planNamed(specs: readonly SecretSpec[]): readonly Delivery[] {
  const grants = specs.map((spec) => ({ kind: "environment", spec }) as const);
  return startingPolicy({ surface: "run", manifest: DEFAULT_MANIFEST }, [], grants).plan;
}

/** Whether an agent's MCP calls get the real value of a secret that nobody has bound or chosen for. */
export function injectsUnbound({ surface, manifest }: PolicyTerms): boolean {
  return surface === "mcp" && manifest.mcp.unbound === "inject";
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

function assignDeliveries(
  specs: readonly SecretSpec[],
  grants: readonly DeliveryGrant[],
  terms: PolicyTerms,
): Delivery[] {
  const lent = Map.groupBy(
    specs.flatMap(({ companions = [] }) => companions),
    ({ key }) => key,
  );
  const bound = (spec: SecretSpec): SecretSpec => {
    const extra = [
      ...(terms.bindings?.get(spec.key) ?? []),
      ...(lent.get(spec.key) ?? []).map(({ binding }) => binding),
    ];
    // A flag comes before a stored choice.
    const agent = terms.bindings?.has(spec.key) ? "auto" : spec.agent;
    return extra.length > 0 ? { ...spec, agent, bindings: [...spec.bindings, ...extra] } : spec;
  };
  const named = new Set(grants.map(({ spec }) => spec.key));
  // Handing a secret over as a file under another name would be pointless if it were in the environment too.
  const guarded = new Set(grants.filter(({ kind }) => kind !== "environment").flatMap(({ spec }) => spec.via));
  return [
    ...grants.map(({ kind, spec }) => granted({ kind, spec: bound(spec) }, terms)),
    ...specs.filter(({ key }) => !named.has(key)).map((spec) => byDefault(bound(spec), terms, guarded)),
  ];
}

function granted({ kind, spec }: DeliveryGrant, terms: PolicyTerms): Delivery {
  if (kind === "file" && terms.placeholderSecrets && spec.kind === "secret")
    return { kind: "placeholder", spec, in: "file" };
  return { kind: kind === "environment" && spec.kind === "plain" ? "plain" : kind, spec };
}

function byDefault(spec: SecretSpec, terms: PolicyTerms, guarded: ReadonlySet<string>): Delivery {
  const chosen = terms.surface === "valueless" && isReal(spec.agent) ? "auto" : spec.agent;
  const delivery = guestDelivery({ ...spec, agent: terms.surface === "run" ? "real" : chosen }, injectsUnbound(terms));
  if (delivery.kind === "placeholder") return { kind: "placeholder", spec, in: "environment" };
  if (delivery.kind === "environment" && guarded.has(spec.key)) {
    return { kind: "withheld", spec, reason: "delivered under another name" };
  }
  if (delivery.kind === "file") return granted({ kind: "file", spec }, terms);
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
