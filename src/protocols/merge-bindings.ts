import { UnseenError } from "../base/errors.ts";
import { type Binding, httpBinding } from "./binding.ts";

/**
 * New bindings replace what a secret had for their hosts, so that binding again with a limit narrows. With `add`
 * the earlier ones stay. So they do beside a binding that asks about some requests only: it picks those out.
 */
export function mergeBindings(
  key: string,
  old: readonly Binding[],
  added: readonly Binding[],
  add: boolean,
): Binding[] {
  const other = old.find(({ kind }) => added.some((binding) => binding.kind !== kind));
  if (other) {
    const message = `${key} has a binding of another kind (${other.kind}), and can have only one kind`;
    throw new UnseenError("ERR_INVALID_BINDING", message, `remove it first: unseen unbind ${key}`);
  }
  const replaces = (binding: Binding, earlier: Binding): boolean =>
    binding.kind === "postgres" || (!add && !picksOut(binding) && binding.host === earlier.host);
  const kept = old.filter((earlier) => !added.some((binding) => replaces(binding, earlier)));
  return [...kept, ...added.map((binding) => (picksOut(binding) ? carriedAsBefore(binding, kept) : binding))];
}

export function picksOut(binding: Binding): boolean {
  return binding.ask && "paths" in binding && binding.methods.length + binding.paths.length > 0;
}

/** A question that names no header does not move the value to the default one. */
function carriedAsBefore(binding: Binding, kept: readonly Binding[]): Binding {
  const earlier = kept.find(({ host }) => host === binding.host);
  if (binding.kind !== "http" || earlier?.kind !== "http") return binding;
  const limits = { methods: binding.methods, paths: binding.paths, ask: binding.ask };
  return Bun.deepEquals(binding, httpBinding(binding.host, limits)) ? { ...earlier, ...limits } : binding;
}
