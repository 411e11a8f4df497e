import type { Companion } from "../../base/binding.ts";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { aliasFacts, type DeliveryFacts } from "../../base/guest-delivery.ts";
import { checkValue, DEFAULT_VALUE_TYPE, type ValueType } from "../../base/values/value-types.ts";
import type { AuditEvent } from "../audit-chain.ts";
import { layeredSecret, layeredSecrets, notSet } from "../listing.ts";
import type { VaultSession } from "../session.ts";
import { anchorReference, parseReference } from "../sources/reference.ts";
import { type OutsideReference, Sources } from "../sources/sources.ts";
import type { PlaceRow } from "../store/places.ts";
import type { CurrentSecret } from "../store/secrets.ts";
import { acrossRotation, type Place } from "../vault.ts";
import { deliveryFacts, secretInfo, valueLength } from "./secret-info.ts";
import { readVersion } from "./secret-rows.ts";

/** A name that a process could be given, with every `secret:` reference followed. It holds no value. */
export interface SecretSpec extends DeliveryFacts {
  readonly key: string;
  readonly type: ValueType;
  /** The other variables to which it lends its bindings. */
  readonly companions?: readonly Companion[];
  /** The names through which it is reached, other than its own. */
  readonly via: readonly string[];
  readonly origin: ValueOrigin;
}

export type ValueOrigin =
  | { readonly at: "vault"; readonly row: CurrentSecret; readonly length: number }
  | { readonly at: "source"; readonly text: string; readonly reference: OutsideReference }
  | { readonly at: "sandbox"; readonly value: SecretValue }
  /** Reported only when the value is wanted, so that one dangling reference does not stop unrelated work. */
  | { readonly at: "nowhere"; readonly error: UnseenError };

const MAX_HOPS = 16;

/**
 * The authenticated contents of a place and of those that it inherits, under the references of unseen.toml. Make one for each start or fetch:
 * what it has read, it does not read again.
 */
export class Contents {
  readonly #session: VaultSession;
  readonly #rows = new Map<string, CurrentSecret>();
  readonly #sources: Sources;
  readonly #layers: readonly PlaceRow[];
  #place: Place;

  private constructor(session: VaultSession, place: Place, layers: readonly PlaceRow[]) {
    this.#place = place;
    this.#layers = layers;
    this.#session = session;
    this.#sources = new Sources(session.user.env, session.user.warn, { untrusted: [session.workspace.root] });
  }

  static async open(session: VaultSession): Promise<Contents> {
    const { place, layers } = await session.vault.openLayers(session.vault.database, session.workspace);
    return new Contents(session, place, layers);
  }

  get place(): Place {
    return this.#place;
  }

  /** Everything that is stored or that unseen.toml names, in order of name. */
  async all(): Promise<SecretSpec[]> {
    const { vault, workspace, own } = this.#session;
    const rows = await this.#withKey(async (place) =>
      (await layeredSecrets(vault.database, this.#layers)).map(({ row }) => place.project.checkSecret(row)),
    );
    for (const row of rows) this.#rows.set(row.name, row);
    const specs: SecretSpec[] = [];
    for (const key of [
      ...new Set([...this.#rows.keys(), ...workspace.manifest.secrets.keys(), ...own.keys()]),
    ].sort()) {
      specs.push(await this.spec(key));
    }
    return specs;
  }

  /** What `key` stands for, or with `reference`, what that does under the name `key`. */
  async spec(key: string, reference?: string): Promise<SecretSpec> {
    const { user, kinds } = this.#session;
    const spec = await (reference === undefined
      ? this.#named(key, [])
      : this.#referred(bare(key), anchorReference(reference, user.cwd, user.env.HOME), []));
    return spec.bindings.length > 0 ? { ...spec, companions: kinds.companions(spec.bindings) } : spec;
  }

  /** Decrypts or fetches the value. The caller has put its use on record, and disposes of it. */
  async read({ key, origin, type }: SecretSpec): Promise<SecretValue> {
    if (origin.at === "nowhere") throw origin.error;
    if (origin.at === "sandbox") return SecretValue.copy(origin.value.expose());
    if (origin.at === "vault") {
      const queries = this.#session.vault.database;
      return (await this.#withKey((place) => readVersion({ queries, place }, origin.row))).value;
    }
    const value = await this.#sources.resolve(origin.reference).catch((error: unknown) => {
      throw error instanceof UnseenError ? new UnseenError(error.code, `${key}: ${error.message}`, error.hint) : error;
    });
    using stack = new DisposableStack();
    checkValue(type, key, stack.use(value).expose());
    stack.move();
    return value;
  }

  record(event: AuditEvent): Promise<void> {
    return this.#session.vault.recordUse(this.place, [event]);
  }

  /** A reference in unseen.toml supplies the value; a stored secret of that name still supplies the facts. */
  async #named(key: string, trail: readonly string[]): Promise<SecretSpec> {
    const { workspace, user, own } = this.#session;
    const value = own.get(key);
    if (value) return { ...bare(key), origin: { at: "sandbox", value } };
    const declared = trail.includes(key) ? undefined : workspace.manifest.secrets.get(key);
    const row = await this.#row(key);
    if (declared !== undefined) {
      const facts = row instanceof UnseenError ? bare(key) : factsOf(row);
      return this.#referred(facts, anchorReference(declared, workspace.root, user.env.HOME), [...trail, key]);
    }
    if (row instanceof UnseenError) return { ...bare(key), origin: { at: "nowhere", error: row } };
    if (row.reference === null) return { ...factsOf(row), origin: { at: "vault", row, length: valueLength(row) } };
    return this.#referred(factsOf(row), row.reference, [...trail, key]);
  }

  async #referred(facts: Facts, text: string, trail: readonly string[]): Promise<SecretSpec> {
    const reference = parseReference(text);
    if (reference.scheme !== "secret" && this.#session.user.storedOnly) {
      const error = new UnseenError("ERR_DENIED", `${facts.key} is a reference, which a shared broker does not follow`);
      return { ...facts, kind: "secret", origin: { at: "nowhere", error } };
    }
    if (reference.scheme !== "secret") return { ...facts, kind: "secret", origin: { at: "source", text, reference } };
    if (trail.length > MAX_HOPS) {
      const error = new UnseenError("ERR_INVALID_REFERENCE", `the secret: references of ${trail[0]} form a loop`);
      return { ...facts, origin: { at: "nowhere", error } };
    }
    const target = await this.#named(reference.key, trail);
    return {
      ...facts,
      ...aliasFacts(facts, target),
      via: [target.key, ...target.via],
      origin: target.origin,
    };
  }

  #withKey<Result>(read: (place: Place) => Promise<Result>): Promise<Result> {
    const { vault } = this.#session;
    const refresh = async (): Promise<void> => {
      this.#place = { ...this.#place, project: await vault.reopenProject(vault.database, this.#place.project.id) };
    };
    return acrossRotation(() => read(this.#place), refresh);
  }

  async #row(key: string): Promise<CurrentSecret | UnseenError> {
    const { vault, workspace } = this.#session;
    const read = async (place: Place): Promise<CurrentSecret | UnseenError> => {
      const found = await layeredSecret(vault.database, this.#layers, key);
      return found ? place.project.checkSecret(found.row) : notSet(vault.database, workspace, key);
    };
    return this.#rows.get(key) ?? (await this.#withKey(read));
  }
}

/** Whether the two have one value, which neither need be read to tell. */
export function sameOrigin({ origin: a }: SecretSpec, { origin: b }: SecretSpec): boolean {
  if (a.at === "vault" && b.at === "vault") return a.row.id === b.row.id && a.row.version === b.row.version;
  if (a.at === "sandbox" && b.at === "sandbox") return a.value === b.value;
  return a.at === "source" && b.at === "source" && a.text === b.text;
}

export function existing(spec: SecretSpec): SecretSpec {
  if (spec.origin.at === "nowhere") throw spec.origin.error;
  return spec;
}

/** Refuses every use but signing of a key that was stored for signing alone. */
export function checkNotSignOnly(spec: SecretSpec): SecretSpec {
  if (!spec.signOnly) return spec;
  throw new UnseenError(
    "ERR_SIGN_ONLY",
    `${spec.key} is sign-only, so its value is never handed out`,
    `grant signatures with --sign ${spec.via.at(-1) ?? spec.key}`,
  );
}

type Facts = Omit<SecretSpec, "origin">;

function bare(key: string): Facts {
  const delivery = { signOnly: false, bindings: [], agent: "auto", standIn: "none" } as const;
  return { key, kind: "secret", scope: "server", type: DEFAULT_VALUE_TYPE, ...delivery, via: [] };
}

function factsOf(row: CurrentSecret): Facts {
  const secret = secretInfo(row);
  return { ...deliveryFacts(secret), key: secret.key, type: secret.type, via: [] };
}
