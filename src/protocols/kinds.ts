/** Answers for every kind of binding, by asking its descriptor. A kind that a later version stored opens nothing. */
import { type Binding, type BindingKinds, invalidBinding, type Obstacle } from "../base/binding.ts";
import { keyArguments } from "../base/packages.ts";
import type { Protocol } from "./protocol.ts";
import * as registry from "./registry.ts";
import { picksOut } from "./request-limits.ts";
import { describeAs } from "./schema.ts";

const rank = ({ schema, stream }: Protocol): number => (schema.chosenBy ? (stream ? 1 : 2) : 0);

/** As the help and the form list them: the default, the logins, then the other claims on requests. */
export const PROTOCOLS: readonly Protocol[] = Object.values<Protocol>(registry).sort(
  (one, other) => rank(one) - rank(other) || (one.kind < other.kind ? -1 : 1),
);

/** The kind that a bare host is bound with. */
export const DEFAULT_PROTOCOL = PROTOCOLS[0] as Protocol;

export function protocolOf({ kind }: Pick<Binding, "kind">): Protocol | undefined {
  return PROTOCOLS.find((protocol) => protocol.kind === kind);
}

/** Of the default kind, which needs neither the secret's name nor its value. */
export function hostBindings(hosts: readonly string[], terms: object = {}, ask = false): readonly Binding[] {
  return DEFAULT_PROTOCOL.schema.make({ key: "", hosts, terms, ask }) as readonly Binding[];
}

export function describeBinding(binding: Binding): string {
  return protocolOf(binding)?.describe(binding) ?? describeAs(binding, ["of a kind that this version does not know"]);
}

export const KINDS: BindingKinds = {
  describe: describeBinding,
  recognise: (key, value, siblings = new Map()) => firstAnswer((each) => each.recognise?.(key, value, siblings)),
  suggest: (key, siblings) => firstAnswer((each) => each.suggest?.(key, siblings)),
  whyUnusable,
  warnings: (key, value, bindings) =>
    [...Map.groupBy(bindings, protocolOf)].flatMap(([protocol, own]) => protocol?.warnings?.(key, value, own) ?? []),
  bindArguments,
  merge,
  companions: (bindings) => bindings.flatMap((binding) => protocolOf(binding)?.companions?.(binding) ?? []),
  withCompanions: (binding, keyOf) => protocolOf(binding)?.withCompanions?.(binding, keyOf) ?? binding,
};

function firstAnswer<Answer>(ask: (protocol: Protocol) => Answer | undefined): Answer | undefined {
  return PROTOCOLS.values().map(ask).find(Boolean);
}

function whyUnusable(key: string, value: Uint8Array | undefined, binding: Binding): Obstacle | undefined {
  const cause = protocolOf(binding)?.whyUnusable?.(key, value, binding);
  if (cause === undefined) return undefined;
  const named = keyArguments(key);
  const better = value && PROTOCOLS.find((protocol) => protocol.resembles?.(value))?.schema.chosenBy;
  const hint = better
    ? `unseen bind ${named} ${better.flag}`
    : `give an agent a made-up value with unseen edit ${named} --agent stand-in, or the real one with --agent real`;
  return { cause, hint };
}

function bindArguments(bindings: readonly Binding[]): string {
  const [first] = bindings;
  const schema = first && protocolOf(first)?.schema;
  return (first && schema?.bindArguments?.(first, bindings)) ?? schema?.chosenBy?.flag ?? "";
}

/**
 * New bindings replace what a secret had for their hosts, so that binding again with a limit narrows. With `add`
 * the earlier ones stay. So they do beside a binding that asks about some requests only: it picks those out.
 */
function merge(key: string, old: readonly Binding[], added: readonly Binding[], add: boolean): Binding[] {
  const other = old.find(({ kind }) => added.some((binding) => binding.kind !== kind));
  if (other) {
    const message = `${key} has a binding of another kind (${other.kind}), and can have only one kind`;
    throw invalidBinding(message, `remove it first: unseen unbind ${key}`);
  }
  const replaces = (binding: Binding, earlier: Binding): boolean =>
    protocolOf(binding)?.schema.single ?? (!add && !picksOut(binding) && binding.host === earlier.host);
  const kept = old.filter((earlier) => !added.some((binding) => replaces(binding, earlier)));
  const beside = (binding: Binding): Binding => {
    const earlier = picksOut(binding) ? kept.find(({ host }) => host === binding.host) : undefined;
    return (earlier && protocolOf(binding)?.schema.beside?.(binding, earlier)) ?? binding;
  };
  return [...kept, ...added.map(beside)];
}
