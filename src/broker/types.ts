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

/** One request, tunnel or refusal. It holds names, never values. */
export interface RequestRecord {
  readonly time: number;
  readonly method: string;
  /** With its port, unless that is the scheme's own. */
  readonly host: string;
  /** Set for plain HTTP alone. */
  readonly scheme?: "http";
  /** As the client sent it, without the query, and redacted. Empty for a tunnel. */
  readonly path: string;
  readonly status: number;
  readonly latencyMs: number;
  readonly keys: readonly string[];
  /** Set when the broker refused. `allowable` says that `unseen allow` would lift the refusal. */
  readonly refused?: { readonly code: string; readonly reason: string; readonly allowable: boolean };
}

export interface Recorder {
  /** Awaited before a secret first goes to a host. If it fails, the request is refused. */
  firstUse(key: string, host: string): Promise<void>;
  /** May be batched. Throws once the record can no longer be kept, and the broker then refuses requests. */
  request(record: RequestRecord): void;
  /** Told of every refusal, even one of too many to be listed. */
  refusal?(code: string): void;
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
