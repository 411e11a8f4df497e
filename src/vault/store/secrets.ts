import type { Ciphertext, Mac } from "../../base/crypto/ciphertext.ts";
import { first, insert, type Queries, upsert } from "./database.ts";

export interface SecretRow {
  readonly id: string;
  readonly place_id: string;
  readonly name: string;
  /** The current one. */
  readonly version: number;
  readonly scope: "server" | "shared" | "client";
  readonly type: string;
  readonly description: string;
  /** A JSON array. */
  readonly tags: string;
  /** A JSON array. */
  readonly bindings: string;
  /** How the user chose that a guest gets it. */
  readonly agent: "auto" | "stand-in" | "real" | "file" | "withhold";
  /** Whether, with no such choice and no binding, a guest gets a stand-in: `import` assigns one, `review` accepts it. */
  readonly stand_in: "none" | "assigned" | "accepted";
  readonly created_at: number;
  readonly updated_at: number;
  readonly deleted_at: number | null;
  readonly mac: Mac;
}

/** What a version says about how its value may be used. */
export interface VersionFlags {
  readonly kind: "secret" | "plain";
  readonly sign_only: 0 | 1;
  readonly reference: string | null;
}

export interface VersionRow extends VersionFlags {
  readonly secret_id: string;
  readonly version: number;
  readonly ciphertext: Ciphertext;
  readonly created_at: number;
  readonly created_by: string;
}

export type VersionFacts = Omit<VersionRow, "ciphertext"> & { readonly sealed_bytes: number };

/** A secret with the facts of its current version, and no ciphertext. */
export type CurrentSecret = SecretRow & VersionFlags & { readonly sealed_bytes: number };

// A left join, so that a secret whose version is missing fails authentication where it would otherwise vanish.
const CURRENT = `SELECT secrets.*, kind, sign_only, reference, length(ciphertext) AS sealed_bytes
  FROM secrets LEFT JOIN versions ON secret_id = id AND versions.version = secrets.version`;

export function liveSecrets(queries: Queries, placeId: string): Promise<CurrentSecret[]> {
  return queries.all(`${CURRENT} WHERE place_id = ? AND deleted_at IS NULL ORDER BY name`, [placeId]);
}

export function removedSecrets(queries: Queries, placeId: string): Promise<CurrentSecret[]> {
  return queries.all(`${CURRENT} WHERE place_id = ? AND deleted_at IS NOT NULL ORDER BY name`, [placeId]);
}

/** The live secret of that name, or else the removed one. */
export function findSecret(queries: Queries, placeId: string, name: string): Promise<CurrentSecret | undefined> {
  return first(
    queries,
    `${CURRENT} WHERE place_id = ? AND name = ? AND deleted_at IS NULL
     UNION ALL ${CURRENT} WHERE place_id = ? AND name = ? AND deleted_at IS NOT NULL`,
    [placeId, name, placeId, name],
  );
}

export async function countSecrets(queries: Queries, placeId: string): Promise<number> {
  const sql = "SELECT count(*) AS count FROM secrets WHERE place_id = ? AND deleted_at IS NULL";
  return (await first<{ count: number }>(queries, sql, [placeId]))?.count ?? 0;
}

export function saveSecret(queries: Queries, row: SecretRow): Promise<void> {
  return upsert(queries, "secrets", "id", row);
}

export function versionFacts(queries: Queries, secretId: string): Promise<VersionFacts[]> {
  return queries.all(
    `SELECT secret_id, version, kind, sign_only, reference, created_at, created_by, length(ciphertext) AS sealed_bytes
     FROM versions WHERE secret_id = ? ORDER BY version`,
    [secretId],
  );
}

export function findVersion(queries: Queries, secretId: string, version: number): Promise<VersionRow | undefined> {
  return first(queries, "SELECT * FROM versions WHERE secret_id = ? AND version = ?", [secretId, version]);
}

export function addVersion(queries: Queries, row: VersionRow): Promise<void> {
  return insert(queries, "versions", row);
}

export function allVersions(queries: Queries, secretId: string): Promise<VersionRow[]> {
  return queries.all("SELECT * FROM versions WHERE secret_id = ? ORDER BY version", [secretId]);
}

/** For a rotation, which puts the same value under another key. */
export function replaceCiphertext(queries: Queries, row: VersionRow): Promise<void> {
  const sql = "UPDATE versions SET ciphertext = ? WHERE secret_id = ? AND version = ?";
  return queries.run(sql, [row.ciphertext, row.secret_id, row.version]);
}

export async function latestVersion(queries: Queries, secretId: string): Promise<number> {
  const sql = "SELECT max(version) AS version FROM versions WHERE secret_id = ?";
  return (await first<{ version: number | null }>(queries, sql, [secretId]))?.version ?? 0;
}

/** Live secrets whose names end like that of a server's address. */
export function addressSecrets(queries: Queries, placeId: string): Promise<CurrentSecret[]> {
  const endings = ["URL", "BASE", "BASE_PATH", "HOST", "ENDPOINT"].map((ending) => `upper(name) LIKE '%${ending}'`);
  return queries.all(`${CURRENT} WHERE place_id = ? AND deleted_at IS NULL AND (${endings.join(" OR ")})`, [placeId]);
}
