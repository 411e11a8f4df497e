import type { Credential } from "../protocols/protocol.ts";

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
  /** What else decides what the request does, such as a signed call's action or a header that overrides the method. */
  readonly notes: readonly string[];
  /** The whole body, or null if it is too long, streamed or not text. */
  readonly body: string | null;
  /** Fires when the answer no longer matters. */
  readonly signal: AbortSignal;
}

/** It may throw a Refusal, to give a reason of its own for a no. */
export type Approve = (request: ApprovalRequest) => Promise<boolean>;
