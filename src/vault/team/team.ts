/** The steps by which a roster is opened, starts and grows. All but `changeTeam` work in the caller's transaction. */

import { UnseenError } from "../../base/errors.ts";
import { closest } from "../../base/text/messages.ts";
import type { Identity } from "../keys/identity.ts";
import type { ProjectKey } from "../keys/project-key.ts";
import { projectNamed } from "../listing.ts";
import { isShared, writeLocally } from "../open-store.ts";
import type { Queries } from "../store/database.ts";
import type { ProjectRow } from "../store/places.ts";
import { addRosterRow, deleteWrappedKeys, saveMemberKey } from "../store/roster.ts";
import type { Vault } from "../vault.ts";
import { writeCheckpoint } from "./checkpoints.ts";
import { amend, emptyRoster, type Member, memberId, type Newcomer, type Roster } from "./roster.ts";

const MAX_MEMBERS = 1000;

/** A project and its authenticated roster, within a transaction. */
export interface Team {
  readonly queries: Queries;
  readonly row: ProjectRow;
  readonly project: ProjectKey;
  readonly roster: Roster;
}

/** A local project that has no roster gets one first. */
export async function openTeam(vault: Vault, queries: Queries, name: string): Promise<Team> {
  const row = await projectNamed(queries, name);
  const { project, roster } = await vault.keyring.open(queries, row);
  return { queries, row, project, roster: roster ?? (await foundRoster(vault, queries, project, name)) };
}

/** Runs a change to a roster. The checkpoint follows the commit: one that ran ahead would lock its owner out. */
export async function changeTeam<Result>(
  vault: Vault,
  name: string,
  work: (team: Team) => Promise<Result>,
): Promise<Result> {
  const { id, result } = await vault.database.transaction(async (queries) => {
    const team = await openTeam(vault, queries, name);
    return { id: team.row.id, result: await work(team) };
  });
  try {
    await vault.reopenProject(vault.database, id);
  } catch (error) {
    // The change is made, and its result must not be lost. The next command advances the checkpoint.
    if (!(error instanceof UnseenError) || error.code === "ERR_ROSTER_ROLLBACK") throw error;
  }
  return result;
}

export function memberNamed({ roster, row }: Team, kind: "member" | "token", name: string): Member {
  const holders = roster.members.filter(({ token }) => (token ? "token" : "member") === kind);
  const member = holders.find((each) => each.name === name);
  if (member) return member;
  const near = closest(
    name,
    holders.map((each) => each.name),
  );
  const hint = near ? `did you mean ${near}?` : `see unseen ${kind === "token" ? "token" : "team"} list`;
  throw new UnseenError("ERR_NOT_FOUND", `project ${row.name} has no ${kind} of that name`, hint);
}

export function sharedStoreNeeded(what: string): UnseenError {
  return new UnseenError(
    "ERR_NO_STORE",
    `${what} needs a shared store, and UNSEEN_STORE is not set`,
    "set UNSEEN_STORE=postgres://USER:PASSWORD@HOST/DATABASE; unseen project move NAME takes a project there",
  );
}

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
