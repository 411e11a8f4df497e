import { UnseenError } from "../../base/errors.ts";
import { closest } from "../../base/text/messages.ts";
import type { ProjectKey } from "../keys/project-key.ts";
import { projectNamed } from "../listing.ts";
import type { Queries } from "../store/database.ts";
import type { ProjectRow } from "../store/places.ts";
import type { Vault } from "../vault.ts";
import { foundRoster } from "./enrol.ts";
import type { Member, Roster } from "./roster.ts";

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
