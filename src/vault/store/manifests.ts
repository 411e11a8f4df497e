import type { Mac } from "../../base/crypto/ciphertext.ts";
import { type Queries, upsert } from "./database.ts";

/** An unseen.toml that one of a project's members has trusted. */
export interface ManifestRow {
  readonly project_id: string;
  readonly digest: string;
  readonly mac: Mac;
}

export function manifestsOf(queries: Queries, projectId: string): Promise<ManifestRow[]> {
  return queries.all("SELECT * FROM manifests WHERE project_id = ?", [projectId]);
}

export function manifestsWithDigest(queries: Queries, digest: string): Promise<ManifestRow[]> {
  return queries.all("SELECT * FROM manifests WHERE digest = ?", [digest]);
}

export function saveManifest(queries: Queries, row: ManifestRow): Promise<void> {
  return upsert(queries, "manifests", "project_id, digest", row);
}
