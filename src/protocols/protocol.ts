/** What a kind of binding adds to the broker. Policy, approvals, audit and scrubbing are the broker's, for all. */
import type { Readable } from "node:stream";
import type { Origin, RequestHead } from "../base/net/messages.ts";
import type { Dialer } from "../broker/dial/dialer.ts";
import type { Timeouts } from "../broker/limits.ts";
import type { Grant, Rules } from "../broker/rules.ts";
import type { Handling } from "../broker/scrub/reply.ts";
import type { Scrubber } from "../broker/scrub/scrubber.ts";
import type { Tenant } from "../broker/tenant.ts";
import type { Credential } from "../broker/types.ts";
import type { Binding } from "./binding.ts";

export interface Protocol<Bound extends Binding> {
  /** Patterns of the hosts whose requests the proxy intercepts. */
  hosts(binding: Bound): readonly string[];
  /** The spellings of the value to scrub, each with what takes its place. The default is the value alone. */
  spellings?(credential: Credential, binding: Bound): readonly Spelling[];
  /** Takes an HTTP request that is meant for a binding of this kind, or refuses it. */
  claim?(request: RequestHead, origin: Origin, rules: Rules): Claim | undefined;
  /** Sets up what the guest needs, such as a port. It is called at the start, if there is a binding of this kind. */
  serve?(site: ProtocolSite): Promise<Service>;
}

export type Spelling = readonly [secret: string | Uint8Array, standIn: string];

export interface Claim {
  /** Set when the body must be read first: the most that it may hold. */
  readonly bodyLimit?: number;
  prepare(body?: Buffer): Prepared;
}

export interface Prepared {
  /** The grants under which values join. Nothing may be sent before their use is on record. */
  readonly used: readonly Grant<Binding>[];
  /** For a user who is asked: what the request does, beyond its method and URL. */
  readonly notes?: readonly string[];
  /** The last step before sending. `stream` is the body, if it was not read. */
  seal(scrubber: Scrubber, stream?: Readable): Sealed | Promise<Sealed>;
}

export interface Sealed extends Handling {
  readonly url: string;
  readonly body?: Readable | Buffer;
}

export interface ProtocolSite {
  readonly tenant: Tenant;
  readonly dialer: Dialer;
  readonly timeouts: Timeouts;
  listen(): Promise<{ fd: number; port: number }>;
}

export interface Service extends Partial<Disposable> {
  /** By key, what the guest is given in place of the bare placeholder. */
  readonly guestValues?: ReadonlyMap<string, string>;
}
