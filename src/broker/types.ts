import type { SecretValue } from "../base/crypto/secret-value.ts";
import type { Binding } from "../protocols/binding.ts";

/** A secret that the broker may put to use. */
export interface Credential {
  readonly key: string;
  readonly placeholder: string;
  readonly value: SecretValue;
  /** Empty once the secret is unbound or removed: it then joins no request, and is still scrubbed from replies. */
  readonly bindings: readonly Binding[];
}

/** All that can change while a broker runs. The caller owns the values, and wipes them after the broker stops. */
export interface BrokerPolicy {
  readonly credentials: readonly Credential[];
  /** Plain variables, for `{{var:KEY}}`. */
  readonly variables: ReadonlyMap<string, string>;
  readonly allow: readonly string[];
  readonly deny: readonly string[];
}

/** A request that waits for the user. The guest chose the method and path: show them as inert text. */
export interface ApprovalRequest {
  readonly keys: readonly string[];
  readonly method: string;
  readonly host: string;
  /** Without the query, and redacted. */
  readonly path: string;
  /** Without its `?`. */
  readonly query: string;
  /** What else decides what the request does, such as an AWS action or a header that overrides the method. */
  readonly notes: readonly string[];
  /** The whole body, or null if it is too long, streamed or not text. */
  readonly body: string | null;
  /** Fires when the answer no longer matters. */
  readonly signal: AbortSignal;
}

/** It may throw a Refusal, to give a reason of its own for a no. */
export type Approve = (request: ApprovalRequest) => Promise<boolean>;
