import { readHostPattern, type Scheme, type Target } from "../base/net/host.ts";
import { type HostLists, judgeTarget, type Verdict } from "../base/net/network.ts";
import { protocolOf } from "../protocols/kinds.ts";
import type { Grant, Protocol } from "../protocols/protocol.ts";
import type { BrokerPolicy } from "./types.ts";

/** One policy, parsed. It never changes: an update makes another. */
export class Rules {
  readonly variables: ReadonlyMap<string, string>;
  readonly lists: HostLists;
  readonly grants: readonly Grant[];

  constructor(policy: BrokerPolicy) {
    this.variables = policy.variables;
    this.grants = policy.credentials.flatMap((credential) =>
      credential.bindings.map((binding) => {
        const hosts = protocolOf(binding)?.requests?.hosts(binding) ?? [];
        return { credential, binding, patterns: hosts.map(readHostPattern) };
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

  grantsOf({ kind }: Protocol): Grant[] {
    return this.grants.filter(({ binding }) => binding.kind === kind);
  }

  /** Whether a grant of an earlier policy still stands. A new value alone does not end it. */
  upholds(earlier: Grant): boolean {
    return this.grants.some(
      ({ credential, binding }) =>
        credential.key === earlier.credential.key && Bun.deepEquals(binding, earlier.binding),
    );
  }
}
