import type { Binding, BindingKinds } from "../../base/binding.ts";
import { IV_BYTES, TAG_BYTES } from "../../base/crypto/ciphertext.ts";
import { UnseenError } from "../../base/errors.ts";
import { type AgentChoice, aliasFacts, type DeliveryFacts, type StandInState } from "../../base/guest-delivery.ts";
import type { Scope } from "../../base/values/classify.ts";
import type { ValueType } from "../../base/values/value-types.ts";
import type { CurrentSecret, VersionFacts } from "../store/secrets.ts";

/** All that is known of a secret without its value. Every surface prints this very shape as JSON. */
export interface SecretInfo extends VersionTraits {
  readonly key: string;
  readonly scope: Scope;
  readonly type: ValueType;
  readonly hosts: readonly string[];
  readonly bindings: readonly Binding[];
  readonly agent: AgentChoice;
  readonly stand_in: StandInState;
  /** The environment and folder that hold it, where those are not the ones that were asked about. */
  readonly inherited_from?: string;
  readonly tags: readonly string[];
  readonly description: string;
  readonly created_at: string;
  readonly updated_at: string;
}

export interface VersionInfo extends VersionTraits {
  readonly created_at: string;
}

interface VersionTraits {
  readonly version: number;
  readonly kind: "secret" | "plain";
  readonly sign_only: boolean;
  readonly reference: string | null;
  /** In bytes. A reference has none until it is resolved. */
  readonly length: number | null;
}

export function secretInfo(row: CurrentSecret): SecretInfo {
  const bindings = parseList<Binding>(row, row.bindings);
  return {
    key: row.name,
    ...versionTraits(row),
    scope: row.scope,
    type: row.type as ValueType,
    hosts: [...new Set(bindings.map((binding) => binding.host))],
    bindings,
    agent: row.agent,
    stand_in: row.stand_in,
    tags: parseList(row, row.tags),
    description: row.description,
    created_at: isoTime(row.created_at),
    updated_at: isoTime(row.updated_at),
  };
}

export function deliveryFacts({ kind, scope, sign_only, bindings, agent, stand_in }: SecretInfo): DeliveryFacts {
  return { kind, scope, signOnly: sign_only, bindings, agent, standIn: stand_in };
}

/**
 * For showing how a guest gets a secret where no start is planned. Gives a secret the facts that it has from the others
 * of its place: an alias those of what it names, and a companion the bindings that it is lent.
 */
export function withBorrowedFacts(all: readonly SecretInfo[], kinds: BindingKinds): (secret: SecretInfo) => SecretInfo {
  const byReference = new Map(all.map((secret) => [`secret:${secret.key}`, secret]));
  const lent = Map.groupBy(kinds.companions(all.flatMap(({ bindings }) => bindings)), ({ key }) => key);
  const follow = (secret: SecretInfo, trail: readonly string[]): SecretInfo => {
    const named = trail.includes(secret.key) ? undefined : byReference.get(secret.reference ?? "");
    if (!named) return secret;
    const { signOnly, standIn, ...facts } = aliasFacts(
      deliveryFacts(secret),
      deliveryFacts(follow(named, [...trail, secret.key])),
    );
    return { ...secret, ...facts, sign_only: signOnly, stand_in: standIn };
  };
  return (secret) => {
    const followed = follow(secret, []);
    const bindings = [...followed.bindings, ...(lent.get(secret.key) ?? []).map(({ binding }) => binding)];
    return { ...followed, bindings, hosts: [...new Set(bindings.map(({ host }) => host))] };
  };
}

export function versionInfo(row: VersionFacts): VersionInfo {
  return { ...versionTraits(row), created_at: isoTime(row.created_at) };
}

export function valueLength(row: { sealed_bytes: number }): number {
  return row.sealed_bytes - IV_BYTES - TAG_BYTES;
}

export function isoTime(milliseconds: number): string {
  return new Date(milliseconds).toJSON();
}

export function tampered(what: string): UnseenError {
  return new UnseenError(
    "ERR_DECRYPT_AUTH",
    `${what} fails authentication: the vault was edited or damaged`,
    "run unseen doctor to see what is affected; a backup restores it",
  );
}

function versionTraits(row: CurrentSecret | VersionFacts): VersionTraits {
  return {
    version: row.version,
    kind: row.kind,
    sign_only: row.sign_only === 1,
    reference: row.reference,
    length: row.reference === null ? valueLength(row) : null,
  };
}

function parseList<Item>(row: CurrentSecret, json: string): Item[] {
  try {
    const list: unknown = JSON.parse(json);
    if (Array.isArray(list) && !list.includes(null)) return list;
  } catch {}
  throw tampered(row.name);
}
