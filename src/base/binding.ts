/** All that the layers beneath protocols/ know of a binding, and what they may ask about one. */
import { UnseenError } from "./errors.ts";
import { DEFAULT_PORTS, formatHostPattern, readHostPattern } from "./net/host.ts";

/** Where a secret may go. Each kind adds how it is applied there. They are stored as JSON, so fields are only added. */
export interface Binding {
  readonly kind: string;
  readonly host: string;
  /** Whether each request or connection waits for the user's approval. */
  readonly ask: boolean;
}

/** Whom a value seems to be for, and how it would be bound there. */
export interface Recognition {
  readonly provider: string;
  readonly bindings: readonly Binding[];
}

export interface Obstacle {
  readonly cause: string;
  /** The command that would work. */
  readonly hint: string;
}

/** A variable that goes wherever a bound secret does, as a key's id does, and so has that binding too. */
export interface Companion {
  readonly key: string;
  readonly binding: Binding;
  /** The warning, if the binding cannot work without it. */
  readonly ifUnset?: string;
}

/** The other variables beside a secret, name to value. */
export type Siblings = ReadonlyMap<string, string>;

/** What a session carries, to answer for every kind. `Protocol` says what each answer means. */
export interface BindingKinds {
  describe(binding: Binding): string;
  recognise(key: string, value: Uint8Array, siblings?: Siblings): Recognition | undefined;
  suggest(key: string, siblings: Siblings): Recognition | undefined;
  whyUnusable(key: string, value: Uint8Array | undefined, binding: Binding): Obstacle | undefined;
  warnings(key: string, value: Uint8Array, bindings: readonly Binding[]): string[];
  /** What follows `unseen bind KEY` to make the first of these, and those that are like it. */
  bindArguments(bindings: readonly Binding[]): string;
  /** What a secret has once `added` join the `old`. */
  merge(key: string, old: readonly Binding[], added: readonly Binding[], add: boolean): Binding[];
  companions(bindings: readonly Binding[]): Companion[];
  withCompanions(binding: Binding, keyOf: (name: string) => string): Binding;
}

/** Top-level names that are not open to registration, so a wildcard over one cannot reach a stranger. */
const PRIVATE_SUFFIX = /^(test|example|invalid|localhost|local|internal)$/;

/** Gives the host pattern as a binding holds it. */
export function checkBoundHost(text: string): string {
  const pattern = readHostPattern(text);
  if (pattern.wildcard && !pattern.host.includes(".") && !PRIVATE_SUFFIX.test(pattern.host)) {
    const cause = `*.${pattern.host} would send the secret to anyone who registers a name`;
    throw invalidBinding(cause, "name the API's domain");
  }
  return formatHostPattern(pattern.port === DEFAULT_PORTS[pattern.scheme] ? { ...pattern, port: undefined } : pattern);
}

export function invalidBinding(message: string, hint?: string): UnseenError {
  return new UnseenError("ERR_INVALID_BINDING", message, hint);
}
