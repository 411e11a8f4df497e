/** A newcomer's side: they ask, a member adds them, and they accept the roster that they were added to. */
import { fingerprint, isFingerprintOf } from "../../base/crypto/hash.ts";
import { UnseenError } from "../../base/errors.ts";
import { checkLabel } from "../../base/names.ts";
import { appendAudit } from "../audit-chain.ts";
import { projectNamed } from "../listing.ts";
import { isShared, localOf } from "../open-store.ts";
import { rosterRows, saveApplicant } from "../store/roster.ts";
import type { Vault } from "../vault.ts";
import { readCheckpoint, writeCheckpoint } from "./checkpoints.ts";
import { woundBack } from "./refusals.ts";
import { headOf, holds, type Member, memberId, type Roster, readRoster } from "./roster.ts";
import { checkRoomFor, sharedStoreNeeded } from "./team.ts";

/** What the store says of a project. Until it is accepted, anyone may have written it. */
export interface Invitation {
  readonly project: string;
  readonly roster: Roster;
  /** Absent until a member has added this user. */
  readonly member?: Member;
  readonly accepted: boolean;
}

/** With `reset`, a roster that lacks what this user saw before is offered like a new one. */
export async function readInvitation(vault: Vault, project: string, reset: boolean): Promise<Invitation> {
  vault.requirePerson("team join");
  const { database, identity } = vault;
  if (!isShared(database)) throw sharedStoreNeeded("team join");
  const row = await projectNamed(database, project);
  const checkpoint = reset ? undefined : await readCheckpoint(vault, database, row.id);
  const roster = readRoster(row, await rosterRows(database, row.id));
  if (checkpoint && !holds(roster, checkpoint)) throw woundBack(project);
  const own = memberId(identity.publicKeys());
  return {
    project,
    roster,
    member: roster.members.find(({ id }) => id === own),
    accepted: checkpoint?.name === project,
  };
}

/** Puts this user's public keys where a member can find them. Returns their fingerprint. */
export async function askToJoin(vault: Vault, { roster }: Invitation, name: string): Promise<string> {
  const newcomer = { name: checkLabel("member", name), ...vault.identity.publicKeys() };
  checkRoomFor(roster, newcomer);
  const member_id = memberId(newcomer);
  await saveApplicant(vault.database, { project_id: roster.projectId, member_id, ...newcomer });
  return fingerprint(member_id);
}

/** The roster may have grown since a member read its fingerprint out, so any from the user's own addition on will do. */
export function checkStated({ roster, member, project }: Invitation, stated: string): void {
  if (member && roster.hashes.slice(member.seq - 1).some((hash) => isFingerprintOf(hash, stated))) return;
  throw new UnseenError(
    "ERR_FINGERPRINT",
    `that is not the fingerprint of the roster that the store has for ${project}; you have not joined`,
    "ask a member what unseen team list shows; if it still differs, someone has replaced the project",
  );
}

/** The caller has had the roster's fingerprint confirmed. */
export async function acceptInvitation(vault: Vault, { roster, project }: Invitation): Promise<void> {
  vault.requirePassword("team join");
  const { database, identity } = vault;
  const event = { action: "team.join", detail: { name: project, fingerprint: fingerprint(headOf(roster).hash) } };
  await localOf(database).transaction(async (local) => {
    await writeCheckpoint(identity, local, roster, { store: "shared", name: project });
    await appendAudit(local, identity, identity.name, [event]);
  });
  await database.transaction(async (queries) => {
    await vault.record(queries, await vault.reopenProject(queries, roster.projectId), [event]);
  });
}
