import { seal, unseal } from "../../base/crypto/aead.ts";
import type { Ciphertext } from "../../base/crypto/ciphertext.ts";
import { Authenticator, deriveKey, encodeFields, type MacFields } from "../../base/crypto/hash.ts";
import { deriveMasterKey, newKdfParameters, parseKdfParameters } from "../../base/crypto/kdf.ts";
import { newKeyPair, unwrapKey, wrapKey } from "../../base/crypto/key-wrap.ts";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { signFields, signingKeyOf } from "../../base/crypto/signature.ts";
import { attempt } from "../../base/errors.ts";
import type { IdentityRow, ProjectKeyRow } from "../store/identities.ts";

type IdentityFacts = Omit<IdentityRow, "private_key" | "kdf">;

/** All that others learn of an identity: a key to wrap for, and a key to check its signatures with. */
export interface PublicKeys {
  readonly public_key: string;
  readonly signing_key: string;
}

/** An unlocked identity: the holder of a private key, for whom project keys are wrapped. */
export class Identity implements Disposable {
  readonly id: string;
  readonly name: string;
  readonly records: Authenticator;
  readonly #facts: IdentityFacts;
  readonly #privateKey: SecretValue;

  private constructor(facts: IdentityFacts, privateKey: SecretValue) {
    this.id = facts.id;
    this.name = facts.name;
    this.records = new Authenticator(privateKey);
    this.#facts = facts;
    this.#privateKey = privateKey;
  }

  static create(name: string, kind: IdentityRow["kind"] = "user", id: string = crypto.randomUUID()): Identity {
    const { publicKey, privateKey } = newKeyPair();
    return new Identity({ id, name, kind, public_key: publicKey, created_at: Date.now() }, privateKey);
  }

  /** Gives nothing if the key is wrong or the row was edited; the two cannot be told apart. */
  static open(row: IdentityRow, masterKey: SecretValue): Identity | undefined {
    const { private_key, kdf: _, ...facts } = row;
    const privateKey = unseal(masterKey, private_key, associatedData(facts));
    return privateKey && new Identity(facts, privateKey);
  }

  /** The counterpart of `lend`, in the process that was lent the key. */
  static borrow(row: IdentityRow, privateKey: Uint8Array): Identity {
    const { private_key: _, kdf: __, ...facts } = row;
    return new Identity(facts, SecretValue.copy(privateKey));
  }

  /** The private key, for a process of ours that outlives this one. It goes over a socket, and nowhere else. */
  lend(): SecretValue {
    return SecretValue.copy(this.#privateKey.expose());
  }

  /** The row to store for this password. */
  sealedWith(password: SecretValue): IdentityRow {
    const kdf = newKdfParameters();
    using masterKey = deriveMasterKey(password, kdf);
    return this.sealedUnder(masterKey, JSON.stringify(kdf));
  }

  /** `kdf` says how the key was derived. */
  sealedUnder(masterKey: SecretValue, kdf: string): IdentityRow {
    return {
      ...this.#facts,
      private_key: seal(masterKey, this.#privateKey.expose(), associatedData(this.#facts)),
      kdf,
    };
  }

  publicKeys(): PublicKeys {
    using seed = this.#signingSeed();
    return { public_key: this.#facts.public_key, signing_key: signingKeyOf(seed) };
  }

  sign(fields: MacFields): string {
    using seed = this.#signingSeed();
    return signFields(seed, fields);
  }

  /** Anyone can wrap a key for a member, so the caller checks what comes out against the roster. */
  unwrapMemberKey(wrapped: Ciphertext): SecretValue | undefined {
    return attempt(() => unwrapKey(this.#privateKey, wrapped));
  }

  /** The MAC is under a key derived from the private key, so the public key alone cannot plant a project key. */
  wrapProjectKey(projectId: string, key: SecretValue): ProjectKeyRow {
    const wrapped = wrapKey(this.#facts.public_key, key);
    const mac = this.records.sign(this.#keyFields(projectId, wrapped));
    return { project_id: projectId, identity_id: this.id, wrapped, mac };
  }

  unwrapProjectKey(row: ProjectKeyRow): SecretValue | undefined {
    const sound = this.records.verify(this.#keyFields(row.project_id, row.wrapped), row.mac);
    return sound ? unwrapKey(this.#privateKey, row.wrapped) : undefined;
  }

  /** For what belongs to this user alone and lives outside the store. `fields` say what it is. */
  seal(fields: MacFields, value: SecretValue): Ciphertext {
    using key = deriveKey(this.#privateKey, "unseen private data");
    return seal(key, value.expose(), encodeFields(fields));
  }

  unseal(fields: MacFields, frame: Uint8Array): SecretValue | undefined {
    using key = deriveKey(this.#privateKey, "unseen private data");
    return unseal(key, frame, encodeFields(fields));
  }

  [Symbol.dispose](): void {
    this.records[Symbol.dispose]();
    this.#privateKey[Symbol.dispose]();
  }

  #signingSeed(): SecretValue {
    return deriveKey(this.#privateKey, "unseen signing key");
  }

  #keyFields(projectId: string, wrapped: Ciphertext): MacFields {
    return ["project key", projectId, this.id, wrapped.toHex()];
  }
}

export function masterKeyFor(row: IdentityRow, password: SecretValue): SecretValue {
  return deriveMasterKey(password, parseKdfParameters(row.kdf));
}

function associatedData(facts: IdentityFacts): string {
  return encodeFields(["identity", facts.id, facts.name, facts.kind, facts.public_key, facts.created_at]);
}
