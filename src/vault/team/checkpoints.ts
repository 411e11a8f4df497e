/** What a user's own vault remembers of a roster, so that a store can neither replace it nor wind it back. */
import type { MacFields } from "../../base/crypto/hash.ts";
import type { Identity } from "../keys/identity.ts";
import { isShared } from "../open-store.ts";
import { tampered } from "../secrets/secret-info.ts";
import type { Database, Queries } from "../store/database.ts";
import { findPin, type PinRow, savePin } from "../store/roster.ts";
import { headOf, type Roster } from "./roster.ts";

/** `queries` belongs to `database`. */
export function readPin(
  { database, identity }: { database: Database; identity: Identity },
  queries: Queries,
  projectId: string,
): Promise<PinRow | undefined> {
  return isShared(database)
    ? soundPin(identity, database.local, projectId, "shared")
    : soundPin(identity, queries, projectId, "local");
}

export function writePin(
  identity: Identity,
  local: Queries,
  roster: Roster,
  project: Pick<PinRow, "store" | "name">,
): Promise<void> {
  const row = { project_id: roster.projectId, store: project.store, name: project.name, ...headOf(roster) };
  return savePin(local, { ...row, mac: identity.records.sign(pinFields(row)) });
}

/** Never backwards: another process of this user may have seen more meanwhile. */
export function advancePin(identity: Identity, local: Database, roster: Roster, name?: string): Promise<void> {
  return local.transaction(async (queries) => {
    const pin = await soundPin(identity, queries, roster.projectId, "shared");
    if (pin && pin.seq <= headOf(roster).seq)
      await writePin(identity, queries, roster, { ...pin, name: name ?? pin.name });
  });
}

async function soundPin(
  identity: Identity,
  local: Queries,
  projectId: string,
  store: PinRow["store"],
): Promise<PinRow | undefined> {
  const row = await findPin(local, projectId, store);
  if (row && !identity.records.verify(pinFields(row), row.mac)) throw tampered(`the pin of project ${row.name}`);
  return row;
}

function pinFields(row: Omit<PinRow, "mac">): MacFields {
  return ["pin", row.project_id, row.store, row.name, row.seq, row.hash];
}
