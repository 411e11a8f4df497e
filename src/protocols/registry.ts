import type { Origin, RequestHead } from "../base/net/messages.ts";
import type { Rules } from "../broker/rules.ts";
import { aws } from "./aws/kind.ts";
import type { Binding } from "./binding.ts";
import { http } from "./http/kind.ts";
import { postgres } from "./postgres/kind.ts";
import type { Claim, Protocol } from "./protocol.ts";

const KINDS: { readonly [Name in Binding["kind"]]: Protocol<Extract<Binding, { kind: Name }>> } = {
  aws,
  postgres,
  http,
};

/** A binding that a later version stored is of no kind here, and so opens nothing. */
export function kindOf({ kind }: Binding): Protocol<Binding> {
  return KINDS[kind] ?? { hosts: () => [] };
}

/** Plain HTTP bindings take whatever request no other kind does. */
export function claimRequest(request: RequestHead, origin: Origin, rules: Rules): Claim {
  return aws.claim?.(request, origin, rules) ?? http.claim(request, origin, rules);
}
