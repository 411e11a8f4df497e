import type { Ciphertext } from "../../base/crypto/ciphertext.ts";
import { first, type Queries, upsert } from "./database.ts";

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
