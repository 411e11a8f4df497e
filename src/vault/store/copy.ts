import { addAuditRows, auditPages } from "./audit.ts";
import { inBatches, insert, type Parameter, type Queries } from "./database.ts";

const OF_PLACES = "place_id IN (SELECT id FROM places WHERE project_id = ?)";

/** The tables that make up a project, parents first, each with the condition that picks its rows. */
const TABLES = {
  projects: "id = ?",
  places: "project_id = ?",
  secrets: OF_PLACES,
  versions: `secret_id IN (SELECT id FROM secrets WHERE ${OF_PLACES})`,
  roster: "project_id = ?",
  member_keys: "project_id = ?",
  retired_keys: "project_id = ?",
  manifests: "project_id = ?",
  fleets: "project_id = ?",
  audit_heads: "chain = ?",
};

/** Copies every row as it is, so whatever was authentic stays so, and nothing else becomes so. */
export async function copyProject(from: Queries, to: Queries, projectId: string): Promise<void> {
  for (const [table, condition] of Object.entries(TABLES)) {
    const rows = await from.all<Record<string, Parameter>>(`SELECT * FROM ${table} WHERE ${condition}`, [projectId]);
    await inBatches(rows, (row) => insert(to, table, row));
  }
  for await (const rows of auditPages(from, { chains: [projectId] })) await addAuditRows(to, rows);
}
