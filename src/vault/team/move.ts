import { UnseenError } from "../../base/errors.ts";
import { isShared } from "../open-store.ts";
import { copyProject } from "../store/copy.ts";
import type { Queries } from "../store/database.ts";
import { allTokens, saveIdentity } from "../store/identities.ts";
import { findProject, findProjectById, projectRevision } from "../store/places.ts";
import { Vault } from "../vault.ts";
import { writeCheckpoint } from "./checkpoints.ts";
import { rotate } from "./rotate.ts";
import { openTeam, sharedStoreNeeded } from "./team.ts";
import { anchorOf } from "./token-identity.ts";

export interface Moved {
  readonly store: string;
  /** Whether the local project stays in use, because it changed while it was being copied. */
  readonly kept: boolean;
}

/**
 * Takes a local project to the shared store, with every version, its tokens and its audit log. The local one is
 * removed only after the copy has committed, and only as `project rm` would: it can be restored.
 */
export async function moveProject(vault: Vault, name: string): Promise<Moved> {
  vault.requirePassword("project move");
  const { database, identity } = vault;
  if (!isShared(database)) throw sharedStoreNeeded("project move");
  const store = `${database.shared}`;
  const source = new Vault(database.local, identity, "password");
  using _keys = source.keyring;

  const { id, revision } = await database.transaction((shared) =>
    database.local.transaction(async (local) => {
      await checkAbsent(shared, name, (await findProject(local, name))?.id);
      const { project, roster } = await openTeam(source, local, name);
      await source.recordChange(local, project, [{ action: "project.move", detail: { name, store } }]);
      await copyProject(local, shared, project.id);
      for (const token of await allTokens(local)) {
        if (anchorOf(token).project === project.id) await saveIdentity(shared, token);
      }
      await writeCheckpoint(identity, local, roster, { store: "shared", name });
      return { id: project.id, revision: await projectRevision(local, project.id) };
    }),
  );
  return await database.local.transaction(async (local) => {
    const kept = (await projectRevision(local, id)) !== revision;
    const team = await openTeam(source, local, name);
    const row = kept ? team.row : { ...team.row, deleted_at: Date.now() };
    // The copy that stays gets a key of its own and no token, so that neither copy is a way into the other.
    const tokens = team.roster.members.filter(({ token }) => token);
    await rotate(source, { ...team, row }, tokens, { action: kept ? "project.keep" : "project.rm", detail: { name } });
    return { store, kept };
  });
}

async function checkAbsent(shared: Queries, name: string, id: string | undefined): Promise<void> {
  const twin = id === undefined ? undefined : await findProjectById(shared, id);
  if (twin) throw new UnseenError("ERR_EXISTS", `this project was moved already, and is ${twin.name} in the store`);
  if (!(await findProject(shared, name))) return;
  throw new UnseenError(
    "ERR_EXISTS",
    `the store already has a project ${name}`,
    id && `rename yours first: UNSEEN_STORE= unseen project rename ${name} NEW-NAME`,
  );
}
