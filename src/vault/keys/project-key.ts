import { seal, unseal } from "../../base/crypto/aead.ts";
import type { Ciphertext } from "../../base/crypto/ciphertext.ts";
import { Authenticator, encodeFields, type MacFields } from "../../base/crypto/hash.ts";
import { wrapKey } from "../../base/crypto/key-wrap.ts";
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { tampered } from "../secrets/secret-info.ts";
import type { RetiredKeyRow } from "../store/audit.ts";
import type { FleetRow, ManifestRow, PlaceRow, ProjectRow } from "../store/places.ts";
import type { CurrentSecret, SecretRow, VersionFlags, VersionRow } from "../store/secrets.ts";

type Unsigned<Row> = Omit<Row, "mac">;
type Unsealed = Omit<VersionRow, "ciphertext">;

/**
 * A project's key, and all that it vouches for. Each row names its parent by id and each id's name is under a MAC, so
 * a value is tied to its project, environment, folder, name and version, and a rename re-encrypts nothing.
 */
export class ProjectKey implements Disposable {
  readonly records: Authenticator;
  readonly #key: SecretValue;

  constructor(
    readonly id: string,
    key: SecretValue,
  ) {
    this.#key = key;
    this.records = new Authenticator(key);
  }

  /** Tells this key from any other, and gives nothing of it away. */
  get commitment(): string {
    return this.records.sign(["key commitment", this.id]).toHex();
  }

  wrapFor(publicKey: string): Ciphertext {
    return wrapKey(publicKey, this.#key);
  }

  /** Keeps an earlier key, with which the audit chain was written up to `lastSeq`. */
  sealRetired(earlier: ProjectKey, lastSeq: number): RetiredKeyRow {
    const sealed = seal(this.#key, earlier.#key.expose(), encodeFields(["retired key", this.id, lastSeq]));
    return { project_id: this.id, last_seq: lastSeq, sealed };
  }

  unsealRetired(row: RetiredKeyRow): ProjectKey | undefined {
    const key = unseal(this.#key, row.sealed, encodeFields(["retired key", this.id, row.last_seq]));
    return key && new ProjectKey(this.id, key);
  }

  sealFleet(content: SecretValue): FleetRow {
    return { project_id: this.id, sealed: seal(this.#key, content.expose(), encodeFields(["fleet", this.id])) };
  }

  unsealFleet(row: FleetRow): SecretValue {
    const content = unseal(this.#key, row.sealed, encodeFields(["fleet", this.id]));
    if (content) return content;
    throw tampered("the list of tenants");
  }

  signManifest(digest: string): ManifestRow {
    return { project_id: this.id, digest, mac: this.records.sign(["manifest", this.id, digest]) };
  }

  vouchesForManifest(row: ManifestRow): boolean {
    return this.records.verify(["manifest", this.id, row.digest], row.mac);
  }

  signProject(row: Unsigned<ProjectRow>): ProjectRow {
    return { ...row, mac: this.records.sign(projectFields(row)) };
  }

  checkProject(row: ProjectRow): void {
    if (!this.records.verify(projectFields(row), row.mac)) throw tampered(`project ${row.name}`);
  }

  signPlace(row: Unsigned<PlaceRow>): PlaceRow {
    return { ...row, mac: this.records.sign(placeFields(row)) };
  }

  checkPlace(row: PlaceRow): void {
    if (!this.records.verify(placeFields(row), row.mac)) throw tampered(`environment ${row.environment}`);
  }

  /** Covers the flags of the current version too, so that a plan can rely on it before anything is decrypted. */
  signSecret(secret: Unsigned<SecretRow> & VersionFlags): SecretRow {
    const { id, place_id, name, version, scope, type, description, tags, bindings } = secret;
    const { agent, stand_in, created_at, updated_at, deleted_at } = secret;
    const mac = this.records.sign(secretFields(secret));
    return {
      id,
      place_id,
      name,
      version,
      scope,
      type,
      description,
      tags,
      bindings,
      agent,
      stand_in,
      created_at,
      updated_at,
      deleted_at,
      mac,
    };
  }

  checkSecret(row: CurrentSecret): CurrentSecret {
    if (this.records.verify(secretFields(row), row.mac)) return row;
    throw tampered(row.name);
  }

  /** A reference is sealed as an empty value, which authenticates it. */
  sealVersion(secret: Unsigned<SecretRow>, version: Unsealed, value: SecretValue): VersionRow {
    return { ...version, ciphertext: seal(this.#key, value.expose(), this.#associatedData(secret, version)) };
  }

  unsealVersion(secret: SecretRow, version: VersionRow): SecretValue {
    const value = unseal(this.#key, version.ciphertext, this.#associatedData(secret, version));
    if (value) return value;
    throw tampered(`version ${version.version} of ${secret.name}`);
  }

  [Symbol.dispose](): void {
    this.records[Symbol.dispose]();
    this.#key[Symbol.dispose]();
  }

  #associatedData(secret: Unsigned<SecretRow>, row: Unsealed): string {
    const where = [this.id, secret.place_id, secret.id, secret.name, row.version];
    return encodeFields(["value", ...where, row.kind, row.sign_only, row.reference, row.created_at, row.created_by]);
  }
}

function projectFields(row: Unsigned<ProjectRow>): MacFields {
  return ["project", row.id, row.name, row.created_at, row.deleted_at];
}

/** Here and for a secret, the columns of format 4 join the MAC once they are set, so earlier rows stay authentic. */
function placeFields(row: Unsigned<PlaceRow>): MacFields {
  const parent = row.inherits === null ? [] : [row.inherits];
  return ["place", row.id, row.project_id, row.environment, row.folder, row.created_at, row.deleted_at, ...parent];
}

function secretFields(row: Unsigned<SecretRow> & VersionFlags): MacFields {
  const facts = [row.kind, row.sign_only, row.reference, row.scope, row.type, row.description, row.tags, row.bindings];
  const times = [row.created_at, row.updated_at, row.deleted_at];
  const delivery = row.agent === "auto" && row.stand_in === "none" ? [] : [row.agent, row.stand_in];
  return ["secret", row.id, row.place_id, row.name, row.version, ...facts, ...times, ...delivery];
}
