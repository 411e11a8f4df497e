import { type HostPattern, readHostPattern, type Scheme, type Target } from "../base/net/host.ts";
import type { Origin } from "../base/net/messages.ts";
import { binds, type HostLists, judgeTarget, type Verdict } from "../base/net/network.ts";
import type { Binding, HttpBinding } from "../protocols/binding.ts";
import { kindOf } from "../protocols/registry.ts";
import type { BrokerPolicy, Credential } from "./types.ts";

/** A secret with one of its bindings. */
export interface Grant<Bound extends Binding = HttpBinding> {
  readonly credential: Credential;
  readonly binding: Bound;
  readonly patterns: readonly HostPattern[];
}

type GrantOf<Name extends Binding["kind"]> = Grant<Extract<Binding, { kind: Name }>>;

/** One policy, parsed. It never changes: an update makes another. */
export class Rules {
  readonly variables: ReadonlyMap<string, string>;
  readonly lists: HostLists;
  readonly grants: readonly Grant<Binding>[];

  constructor(policy: BrokerPolicy) {
    this.variables = policy.variables;
    this.grants = policy.credentials.flatMap((credential) =>
      credential.bindings.map((binding) => {
        return { credential, binding, patterns: kindOf(binding).hosts(binding).map(readHostPattern) };
      }),
    );
    this.lists = {
      bound: this.grants.flatMap(({ patterns }) => patterns),
      allow: policy.allow.map(readHostPattern),
      deny: policy.deny.map(readHostPattern),
    };
  }

  judge(target: Target, scheme?: Scheme): Verdict {
    return judgeTarget(this.lists, target, scheme);
  }

  grantsOf<Name extends Binding["kind"]>(kind: Name): GrantOf<Name>[] {
    return this.grants.filter((grant): grant is GrantOf<Name> => grant.binding.kind === kind);
  }

  grantsAt<Name extends Binding["kind"]>(origin: Origin, kind: Name): GrantOf<Name>[] {
    return this.grantsOf(kind).filter((grant) => reaches(grant, origin));
  }

  /** Whether a grant of an earlier policy still stands. A new value alone does not end it. */
  upholds(earlier: Grant<Binding>): boolean {
    return this.grants.some(
      ({ credential, binding }) =>
        credential.key === earlier.credential.key && Bun.deepEquals(binding, earlier.binding),
    );
  }
}

export function reaches({ patterns }: Grant<Binding>, origin: Origin): boolean {
  return patterns.some((pattern) => binds(pattern, origin, origin.scheme));
}
