/**
 * What a kind of binding is, and the little that the broker lends it. Each folder here is one kind, and no code
 * outside names one. A protocol knows a wire: the broker admits, asks, records, dials and revokes for all of them.
 *
 * A protocol distrusts the guest and the server alike, and its errors quote neither a value nor a server unscrubbed.
 * Every command and the dashboard load the descriptors, so whatever reads or writes a wire is behind an `import()`.
 */
import type { Socket } from "node:net";
import type { Duplex, Readable } from "node:stream";
import type { TLSSocket } from "node:tls";
import type { Binding, Companion, Recognition, Siblings } from "../base/binding.ts";
import type { SecretValue } from "../base/crypto/secret-value.ts";
import type { Filter } from "../base/net/filter.ts";
import type { HostPattern, Target } from "../base/net/host.ts";
import type { Handling, Origin, RequestHead } from "../base/net/messages.ts";
import type { Refusal } from "../base/net/refusal.ts";
import type { Parser } from "../os/peek.ts";
import type { BindingSchema } from "./schema.ts";

export type Protocol<Bound extends Binding = Binding> = Descriptor<Bound> &
  (
    | { readonly requests: RequestProtocol<Bound>; readonly stream?: undefined }
    | { readonly requests?: undefined; stream(): Promise<StreamProtocol> }
  );

interface Descriptor<Bound extends Binding> {
  /** As it is stored. In upper case, it is the method of a stream in the audit log. */
  readonly kind: Bound["kind"];
  readonly schema: BindingSchema<Bound>;
  /** Whether a shared broker serves it, which has no port or file beside the guest. */
  readonly servesTenants?: true;
  /** One line for people. See `describeAs`. */
  describe(binding: Bound): string;
  /** The bindings that a value gets unasked, so any doubt gives nothing. */
  recognise?(key: string, value: Uint8Array, siblings: Siblings): Recognition | undefined;
  /** A guess, which the user is only offered. */
  suggest?(key: string, siblings: Siblings): Recognition | undefined;
  /** Whether a value that another kind cannot use looks like one for this kind. */
  resembles?(value: Uint8Array): boolean;
  /** Why the binding cannot work. Where `value` is not at hand, the name and the host alone are judged. */
  whyUnusable?(key: string, value: Uint8Array | undefined, binding: Bound): string | undefined;
  /** What the user should hear of a value that has these bindings. */
  warnings?(key: string, value: Uint8Array, bindings: readonly Bound[]): string[];
  companions?(binding: Bound): Companion[];
  /** The same binding, with each companion under the name that `keyOf` gives. */
  withCompanions?(binding: Bound, keyOf: (name: string) => string): Bound;
  /** The spellings of the value to scrub, each with what takes its place. The default is the value alone. */
  spellings?(credential: Credential, binding: Bound): readonly Spelling[];
}

export type Spelling = readonly [secret: string | Uint8Array, standIn: string];

/** A secret that the broker may put to use. */
export interface Credential {
  readonly key: string;
  readonly placeholder: string;
  readonly value: SecretValue;
  /** Empty once the secret is unbound or removed: it then joins no request, and is still scrubbed from replies. */
  readonly bindings: readonly Binding[];
}

/** A secret with one of its bindings. */
export interface Grant<Bound extends Binding = Binding> {
  readonly credential: Credential;
  readonly binding: Bound;
  readonly patterns: readonly HostPattern[];
}

/** A claim on HTTP requests. */
export interface RequestProtocol<Bound extends Binding> {
  /** Patterns of the hosts whose requests the broker intercepts. */
  hosts(binding: Bound): readonly string[];
  load(): Promise<Claimant<Bound>>;
  /** Whether this host's clients show the reason only if their request is refused, and not their tunnel. */
  refusesByRequest?(host: string): boolean;
  /** A refusal's body in the form that this request's client shows, if it is one of this kind's. */
  refusal?(refusal: Refusal, request: RequestHead): { type: string; body: Buffer } | undefined;
}

export interface Claimant<Bound extends Binding = Binding> {
  /** Takes a request that is meant for this kind, or refuses it. The default kind is asked last, and takes any. */
  claim(request: RequestHead, context: ClaimContext<Bound>): Claim | undefined;
}

export interface ClaimContext<Bound extends Binding> {
  readonly origin: Origin;
  /** All of this kind, for whichever host. */
  readonly grants: readonly Grant<Bound>[];
  /** The plain variables. */
  readonly variables: ReadonlyMap<string, string>;
}

export interface Claim {
  /** Set when the body must be read first: the most that it may hold. */
  readonly bodyLimit?: number;
  prepare(body?: Buffer): Prepared;
}

export interface Prepared {
  /** The grants under which values join. Nothing may be sent before their use is on record. */
  readonly used: readonly Grant[];
  /** For a user who is asked: what the request does, beyond its method and URL. */
  readonly notes?: readonly string[];
  /** The last step before sending. `stream` is the body, if it was not read. */
  seal(scrubbed: Scrubbed, stream?: Readable): Sealed | Promise<Sealed>;
}

/** Arranges for a request's reply to be scrubbed. `counted` says that the client relies on every reply's length. */
export type Scrubbed = (request: RequestHead, counted?: boolean) => Handling;

export interface Sealed extends Handling {
  readonly url: string;
  readonly body?: Readable | Buffer;
}

/** Where a secret logs in. A protocol adds as whom, and how. */
export interface Account {
  readonly target: Target;
}

/** A login on a stream. One of these serves one port of the guest's, for every secret of its kind. */
export interface StreamProtocol<Own extends Account = Account> {
  /** Throws an UnseenError if the value cannot be used. */
  account(grant: Grant): Own;
  /** What the guest gets for the value. Without an account it still leads to the port, where a client is told why. */
  guestValue(account: Own | undefined, password: string, port: number): string;
  converse(guest: GuestStream): Conversation<Own>;
}

/** One connection of a guest, as its protocol sees it. */
export interface GuestStream {
  readonly scrubber: Scrubbing;
  /** Fires when the connection is over. */
  readonly signal: AbortSignal;
  /** Gives nothing if the guest hangs up, and refuses if it stalls. */
  read<Parsed>(parser: Parser<Parsed>): Promise<Parsed | undefined>;
  write(bytes: Uint8Array): void;
}

export interface Scrubbing {
  finds(bytes: Uint8Array): boolean;
  /** With `keepLength`, for formats that count their bytes, the placeholder is cut or padded to fit. */
  stream(keepLength?: boolean): Filter;
  text(text: string): string;
}

export interface Conversation<Own extends Account = Account> {
  /** Talks to the guest until it has shown a password. Gives nothing if it hangs up. */
  greet(): Promise<GuestLogin<Own> | Errand<Own> | undefined>;
  /** What the guest gets of the server's next bytes. */
  scrub(chunk: Buffer): Uint8Array;
  /** A refusal as the guest's client shows one, or no bytes where none can be put in. */
  lastWords(refusal: Refusal): Uint8Array;
}

export interface GuestLogin<Own extends Account = Account> {
  /** The placeholder, which says which secret is meant. */
  readonly password: string;
  /** For the audit log, and for a user who is asked. */
  describe(account: Own): { path: string; notes: readonly string[] };
  /** Refuses what the guest may not choose. `told` is the account at its start, which a new value may differ from. */
  check(key: string, account: Own, told?: Own): void;
  /** `welcome` goes to the guest, and all that the guest sends from then on goes to `server`. */
  logIn(key: string, account: Own, dial: Dial): Promise<{ server: Duplex; welcome: Uint8Array }>;
}

/** A short connection on behalf of one that is open, such as the cancelling of its query. Nobody is asked again. */
export interface Errand<Own extends Account = Account> {
  /** For the audit log. */
  readonly method: string;
  readonly key: string;
  run(account: Own, dial: Dial): Promise<void>;
}

/** Connects to the account's server, and can reach no other. The connection is cut when the guest's ends. */
export type Dial = () => Promise<{ socket: Socket; startTls(trust: TlsTrust): Promise<TLSSocket> }>;

export interface TlsTrust {
  /** The name, and so the issuer too, by default. Only a secret's own value can ask for less. */
  readonly checks?: "name" | "issuer" | "nothing";
  /** In PEM, in the place of all that is trusted otherwise. */
  readonly roots?: string;
}
