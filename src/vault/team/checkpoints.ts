/** What a user's own vault remembers of a roster, so that a store can neither replace it nor wind it back. */
import type { MacFields } from "../../base/crypto/hash.ts";
import type { Identity } from "../keys/identity.ts";
import { isShared } from "../open-store.ts";
import { tampered } from "../secrets/secret-info.ts";
import type { Database, Queries } from "../store/database.ts";
import { type CheckpointRow, findCheckpoint, saveCheckpoint } from "../store/roster.ts";
import { headOf, type Roster } from "./roster.ts";

/** `queries` belongs to `database`. */
export function readCheckpoint(
  { database, identity }: { database: Database; identity: Identity },
  queries: Queries,
  projectId: string,
): Promise<CheckpointRow | undefined> {
  return isShared(database)
    ? soundCheckpoint(identity, database.local, projectId, "shared")
    : soundCheckpoint(identity, queries, projectId, "local");
}

export function writeCheckpoint(
  identity: Identity,
  local: Queries,
  roster: Roster,
  project: Pick<CheckpointRow, "store" | "name">,
): Promise<void> {
  const row = { project_id: roster.projectId, store: project.store, name: project.name, ...headOf(roster) };
  return saveCheckpoint(local, { ...row, mac: identity.records.sign(checkpointFields(row)) });
}

/** Never backwards: another process of this user may have seen more meanwhile. */
export function advanceCheckpoint(identity: Identity, local: Database, roster: Roster, name?: string): Promise<void> {
  return local.transaction(async (queries) => {
    const checkpoint = await soundCheckpoint(identity, queries, roster.projectId, "shared");
    if (checkpoint && checkpoint.seq <= headOf(roster).seq)
      await writeCheckpoint(identity, queries, roster, { ...checkpoint, name: name ?? checkpoint.name });
  });
}

async function soundCheckpoint(
  identity: Identity,
  local: Queries,
  projectId: string,
  store: CheckpointRow["store"],
): Promise<CheckpointRow | undefined> {
  const row = await findCheckpoint(local, projectId, store);
  if (row && !identity.records.verify(checkpointFields(row), row.mac))
    throw tampered(`the checkpoint of project ${row.name}`);
  return row;
}

function checkpointFields(row: Omit<CheckpointRow, "mac">): MacFields {
  return ["pin", row.project_id, row.store, row.name, row.seq, row.hash];
}
