/** A project's own rows: its name, its places, the manifests that it trusts and its tenants. */
import type { Ciphertext, Mac } from "../../base/crypto/ciphertext.ts";
import { first, type Queries, upsert } from "./database.ts";

export interface ProjectRow {
  readonly id: string;
  readonly name: string;
  readonly created_at: number;
  readonly deleted_at: number | null;
  readonly mac: Mac;
}

/** One folder of one environment. The row with the empty folder is the environment itself. */
export interface PlaceRow {
  readonly id: string;
  readonly project_id: string;
  readonly environment: string;
  readonly folder: string;
  /** On an environment's own row, the id of the environment that it inherits from. */
  readonly inherits: string | null;
  readonly created_at: number;
  readonly deleted_at: number | null;
  readonly mac: Mac;
}

const PROJECTS = "SELECT id, name, created_at, deleted_at, mac FROM projects";

/** Removed ones too. */
export function allProjects(queries: Queries): Promise<ProjectRow[]> {
  return queries.all(`${PROJECTS} ORDER BY name, created_at`);
}

export function findProject(queries: Queries, name: string): Promise<ProjectRow | undefined> {
  return first(queries, `${PROJECTS} WHERE name = ? AND deleted_at IS NULL`, [name]);
}

/** Even if it was removed. */
export function findProjectById(queries: Queries, id: string): Promise<ProjectRow | undefined> {
  return first(queries, `${PROJECTS} WHERE id = ?`, [id]);
}

export function saveProject(queries: Queries, row: ProjectRow): Promise<void> {
  return upsert(queries, "projects", "id", row);
}

/** A counter that every change to a project raises, so that a running sandbox can watch one number. */
export async function projectRevision(queries: Queries, id: string): Promise<number | undefined> {
  return (await first<{ revision: number }>(queries, "SELECT revision FROM projects WHERE id = ?", [id]))?.revision;
}

export function raiseRevision(queries: Queries, id: string): Promise<void> {
  return queries.run("UPDATE projects SET revision = revision + 1 WHERE id = ?", [id]);
}

/** Removed ones too. */
export function allPlaces(queries: Queries, projectId: string): Promise<PlaceRow[]> {
  return queries.all("SELECT * FROM places WHERE project_id = ? ORDER BY environment, folder", [projectId]);
}

export function findPlace(
  queries: Queries,
  projectId: string,
  name: { environment: string; folder: string },
): Promise<PlaceRow | undefined> {
  return first(
    queries,
    "SELECT * FROM places WHERE project_id = ? AND environment = ? AND folder = ? AND deleted_at IS NULL",
    [projectId, name.environment, name.folder],
  );
}

export function savePlace(queries: Queries, row: PlaceRow): Promise<void> {
  return upsert(queries, "places", "id", row);
}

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

/** A project's tenants and their CA, sealed as one. */
export interface FleetRow {
  readonly project_id: string;
  readonly sealed: Ciphertext;
}

export function findFleet(queries: Queries, projectId: string): Promise<FleetRow | undefined> {
  return first(queries, "SELECT * FROM fleets WHERE project_id = ?", [projectId]);
}

export function saveFleet(queries: Queries, row: FleetRow): Promise<void> {
  return upsert(queries, "fleets", "project_id", row);
}
