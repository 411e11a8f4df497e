import type { Ciphertext, Mac } from "../../base/crypto/ciphertext.ts";
import { first, type Queries, upsert } from "./database.ts";

export interface IdentityRow {
  readonly id: string;
  readonly name: string;
  readonly kind: "user" | "token";
  readonly public_key: string;
  readonly private_key: Ciphertext;
  readonly kdf: string;
  readonly created_at: number;
}

/** A project's key, wrapped for one identity. */
export interface ProjectKeyRow {
  readonly project_id: string;
  readonly identity_id: string;
  readonly wrapped: Ciphertext;
  readonly mac: Mac;
}

export interface TrustRow {
  readonly identity_id: string;
  readonly folder: string;
  readonly content: string;
  readonly trusted_at: number;
  readonly mac: Mac;
}

/** The user who made this vault. */
export function findOwner(queries: Queries): Promise<IdentityRow | undefined> {
  return first(queries, "SELECT * FROM identities WHERE kind = 'user' ORDER BY created_at LIMIT 1");
}

export function findToken(queries: Queries, id: string): Promise<IdentityRow | undefined> {
  return first(queries, "SELECT * FROM identities WHERE kind = 'token' AND id = ?", [id]);
}

export function allTokens(queries: Queries): Promise<IdentityRow[]> {
  return queries.all("SELECT * FROM identities WHERE kind = 'token'");
}

export function saveIdentity(queries: Queries, row: IdentityRow): Promise<void> {
  return upsert(queries, "identities", "id", row);
}

export function findProjectKey(
  queries: Queries,
  projectId: string,
  identityId: string,
): Promise<ProjectKeyRow | undefined> {
  return first(queries, "SELECT * FROM project_keys WHERE project_id = ? AND identity_id = ?", [projectId, identityId]);
}

export function saveProjectKey(queries: Queries, row: ProjectKeyRow): Promise<void> {
  return upsert(queries, "project_keys", "project_id, identity_id", row);
}

export function findTrust(queries: Queries, identityId: string, folder: string): Promise<TrustRow | undefined> {
  return first(queries, "SELECT * FROM trust WHERE identity_id = ? AND folder = ?", [identityId, folder]);
}

export function saveTrust(queries: Queries, row: TrustRow): Promise<void> {
  return upsert(queries, "trust", "identity_id, folder", row);
}

export function allTrust(queries: Queries): Promise<TrustRow[]> {
  return queries.all("SELECT * FROM trust");
}
