import { DEFAULT_PORTS, type HostPattern, matchesHost, type Scheme, type Target } from "./host.ts";

export interface HostLists {
  readonly bound: readonly HostPattern[];
  readonly allow: readonly HostPattern[];
  readonly deny: readonly HostPattern[];
}

export type Verdict =
  | { readonly kind: "denied" | "unlisted" }
  /** `exact` says that the user named this very host, which may then lead to an address that is not public. */
  | { readonly kind: "bound" | "allowed"; readonly exact: boolean };

/** Deny wins, then a binding. `scheme` is absent for a tunnel, where it is not known yet. */
export function judgeTarget(lists: HostLists, target: Target, scheme?: Scheme): Verdict {
  if (lists.deny.some((pattern) => denies(pattern, target))) return { kind: "denied" };
  const bound = lists.bound.filter((pattern) => binds(pattern, target, scheme));
  const allowed = lists.allow.filter((pattern) => allows(pattern, target));
  if (bound.length + allowed.length === 0) return { kind: "unlisted" };
  const exact = [...bound, ...allowed].some((pattern) => !pattern.wildcard);
  return { kind: bound.length > 0 ? "bound" : "allowed", exact };
}

/** A binding is for one scheme and one port: the scheme's own, unless it names another. */
export function binds(pattern: HostPattern, target: Target, scheme: Scheme = pattern.scheme): boolean {
  const port = pattern.port ?? DEFAULT_PORTS[pattern.scheme];
  return scheme === pattern.scheme && port === target.port && matchesHost(pattern, target.host);
}

/** Without a port, the web's two. */
function allows(pattern: HostPattern, target: Target): boolean {
  const ports: readonly number[] = pattern.port === undefined ? Object.values(DEFAULT_PORTS) : [pattern.port];
  return ports.includes(target.port) && matchesHost(pattern, target.host);
}

/** Without a port, all of them. */
function denies(pattern: HostPattern, target: Target): boolean {
  return (pattern.port ?? target.port) === target.port && matchesHost(pattern, target.host);
}
