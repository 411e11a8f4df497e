/** The steps by which a roster starts and grows. Each works in the caller's transaction. */
import { UnseenError } from "../../base/errors.ts";
import type { Identity } from "../keys/identity.ts";
import type { ProjectKey } from "../keys/project-key.ts";
import { isShared, writeLocally } from "../open-store.ts";
import type { Queries } from "../store/database.ts";
import { addRosterRow, deleteWrappedKeys, saveMemberKey } from "../store/roster.ts";
import type { Vault } from "../vault.ts";
import { writeCheckpoint } from "./checkpoints.ts";
import { amend, emptyRoster, memberId, type Newcomer, type Roster } from "./roster.ts";

const MAX_MEMBERS = 1000;

/** Gives a project a roster whose one member is this user, who from now on gets its key through that. */
export async function foundRoster(vault: Vault, queries: Queries, project: ProjectKey, name: string): Promise<Roster> {
  const { identity, database } = vault;
  await deleteWrappedKeys(queries, project.id);
  const founder = { name: identity.name, ...identity.publicKeys() };
  const roster = await enrol(queries, { signer: identity, project, roster: emptyRoster(project.id) }, founder);
  const store = isShared(database) ? "shared" : "local";
  await writeLocally(database, queries, (local) => writeCheckpoint(identity, local, roster, { store, name }));
  return roster;
}

/** Wraps the present key for one more holder. Nothing is encrypted anew. */
export async function enrol(
  queries: Queries,
  { signer, project, roster }: { signer: Identity; project: ProjectKey; roster: Roster },
  newcomer: Newcomer,
): Promise<Roster> {
  checkRoomFor(roster, newcomer);
  const amended = amend(roster, signer, { key: project.commitment, add: newcomer });
  await addRosterRow(queries, amended.row);
  const wrapped = project.wrapFor(newcomer.public_key);
  await saveMemberKey(queries, { project_id: project.id, member_id: memberId(newcomer), wrapped });
  return amended.roster;
}

export function checkRoomFor({ members }: Roster, newcomer: Newcomer): void {
  const id = memberId(newcomer);
  const taken = members.find((member) => member.id === id || member.name === newcomer.name);
  if (taken) {
    const hint = newcomer.token ? "choose another name" : "join under another name: unseen team join --name NAME";
    const message = `the project already has a ${taken.token ? "token" : "member"} named ${taken.name}`;
    throw new UnseenError("ERR_EXISTS", message, taken.id === id ? undefined : hint);
  }
  if (members.length >= MAX_MEMBERS) {
    throw new UnseenError("ERR_TOO_LARGE", `a project has at most ${MAX_MEMBERS} members and tokens`);
  }
}
