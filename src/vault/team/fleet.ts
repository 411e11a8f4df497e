/**
 * A project's tenants and their CA are one sealed record. Someone who can write to the store can therefore neither
 * read it, nor add a tenant, nor put an old entry back among the present ones.
 */
import { digest } from "../../base/crypto/hash.ts";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import type { ProjectKey } from "../keys/project-key.ts";
import type { Queries } from "../store/database.ts";
import { findFleet, saveFleet } from "../store/places.ts";

export interface Fleet {
  /** Raised by every change, so that a replica notices an earlier record. */
  readonly serial: number;
  /** Placeholders are made from it, and so are the same on every replica. */
  readonly seed: string;
  /** The key and the certificate are in PEM. */
  readonly authority: { readonly name: string; readonly key: string; readonly certificate: string };
  /** Oldest first. Those that have ended stay for a time, to be told why they are refused. */
  readonly tenants: readonly TenantRecord[];
}

export interface TenantRecord {
  readonly name: string;
  /** Of its token, which is stored nowhere and is the key to nothing. */
  readonly digest: string;
  /** The id, so that another environment that takes the name does not inherit the tenant. */
  readonly place: string;
  readonly environment: string;
  readonly folder: string;
  readonly allow: readonly string[];
  readonly deny: readonly string[];
  readonly sign: readonly string[];
  readonly expires_at: number | null;
  readonly revoked_at: number | null;
  readonly created_at: number;
  readonly created_by: string;
}

export type TenantState = "active" | "revoked" | "expired";

export function stateOf({ revoked_at, expires_at }: TenantRecord, now = Date.now()): TenantState {
  if (revoked_at !== null) return "revoked";
  return expires_at !== null && expires_at <= now ? "expired" : "active";
}

/** It covers the project, so that one project cannot claim another's tenants by copying their digests. */
export function tenantDigest(projectId: string, token: string): string {
  return digest(["tenant token", projectId, token]);
}

export async function readFleet(queries: Queries, project: ProjectKey): Promise<Fleet | undefined> {
  const row = await findFleet(queries, project.id);
  using content = row && project.unsealFleet(row);
  return content && JSON.parse(content.expose().toString());
}

export function writeFleet(queries: Queries, project: ProjectKey, fleet: Fleet): Promise<void> {
  using content = SecretValue.copy(JSON.stringify(fleet));
  return saveFleet(queries, project.sealFleet(content));
}
