/** The people on a project's roster. All are equal: any of them can add or remove another. */

import { fingerprint, isFingerprintOf } from "../../base/crypto/hash.ts";
import { isWrappingKey } from "../../base/crypto/key-wrap.ts";
import { UnseenError } from "../../base/errors.ts";
import { checkLabel, isLabel } from "../../base/names.ts";
import { appendAudit } from "../audit-chain.ts";
import { projectNamed } from "../listing.ts";
import { isShared, localOf } from "../open-store.ts";
import { isoTime } from "../secrets/secret-info.ts";
import type { Queries } from "../store/database.ts";
import { allApplicants, deleteApplicants, rosterRows, saveApplicant } from "../store/roster.ts";
import type { Vault } from "../vault.ts";
import { readCheckpoint, writeCheckpoint } from "./checkpoints.ts";
import { woundBack } from "./refusals.ts";
import { headOf, holds, type Member, memberId, type Newcomer, type Roster, readRoster } from "./roster.ts";
import { type Rotation, rotate } from "./rotate.ts";
import { changeTeam, checkRoomFor, enrol, memberNamed, sharedStoreNeeded } from "./team.ts";

export interface MemberInfo {
  readonly name: string;
  readonly fingerprint: string;
  /** One who is waiting has only asked, and anyone who can write to the store can ask. */
  readonly status: "member" | "waiting";
  readonly you: boolean;
  readonly added_by: string | null;
  readonly added_at: string | null;
}

export interface Applicant extends Newcomer {
  readonly id: string;
}

export interface Removal extends Rotation {
  /** The tokens that they made, and so have seen. */
  readonly revoked_tokens: readonly string[];
  /** The members that they added, who stay. */
  readonly added_members: readonly string[];
}

/** `fingerprint` is the roster's: members who see the same one see the same team. */
export function listMembers(
  vault: Vault,
  name: string,
): Promise<{ members: MemberInfo[]; fingerprint: string | null }> {
  return vault.database.snapshot(async (queries) => {
    const row = await projectNamed(queries, name);
    const { roster } = await vault.keyring.open(queries, row);
    const own = memberId(vault.identity.publicKeys());
    const alone = { id: own, name: vault.identity.name, added_by: undefined, added_at: row.created_at };
    const members = (roster?.members.filter(({ token }) => !token) ?? [alone]).map(
      ({ id, name, added_by, added_at }): MemberInfo => ({
        ...{ name, fingerprint: fingerprint(id), status: "member", you: id === own },
        ...{ added_by: added_by && added_by.id !== id ? added_by.name : null, added_at: isoTime(added_at) },
      }),
    );
    for (const { id, name } of await applicantsOf(queries, row.id)) {
      members.push({
        name,
        fingerprint: fingerprint(id),
        status: "waiting",
        you: false,
        added_by: null,
        added_at: null,
      });
    }
    return { members, fingerprint: roster ? fingerprint(headOf(roster).hash) : null };
  });
}

/** Without `stated`, the caller shows the fingerprint and has it confirmed. Nothing else vouches for an applicant. */
export async function findApplicant(
  queries: Queries,
  project: string,
  { name, stated }: { name: string; stated?: string },
): Promise<Applicant> {
  if (!isShared(queries)) throw sharedStoreNeeded("team add");
  const row = await projectNamed(queries, project);
  const named = (await applicantsOf(queries, row.id)).filter((each) => each.name === name);
  if (named.length === 0) {
    const hint = `they run unseen team join --project ${project} first`;
    throw new UnseenError("ERR_NOT_FOUND", `nobody named ${name} is waiting to join ${project}`, hint);
  }
  const [applicant, rival] = stated === undefined ? named : named.filter(({ id }) => isFingerprintOf(id, stated));
  if (applicant && !rival) return applicant;
  throw new UnseenError(
    "ERR_FINGERPRINT",
    rival ? `several keys are waiting under the name ${name}` : `the key waiting as ${name} has another fingerprint`,
    `ask ${name} what unseen team join printed, and give that as --fingerprint; nobody was added`,
  );
}

/** Returns the roster's fingerprint, with which the newcomer joins. */
export function addMember(vault: Vault, name: string, applicant: Applicant): Promise<string> {
  vault.requirePassword("team add");
  const { id, ...newcomer } = applicant;
  return changeTeam(vault, name, async (team) => {
    const roster = await enrol(team.queries, { ...team, signer: vault.identity }, newcomer);
    await deleteApplicants(team.queries, team.row.id, newcomer.name);
    const detail = { name: newcomer.name, fingerprint: fingerprint(id) };
    await vault.recordChange(team.queries, team.project, [{ action: "team.add", detail }]);
    return fingerprint(headOf(roster).hash);
  });
}

/** Gives nothing for one who was only waiting: they are turned down, and never had the key. */
export function removeMember(vault: Vault, project: string, name: string): Promise<Removal | undefined> {
  vault.requirePassword("team remove");
  return changeTeam(vault, project, async (team) => {
    const named = (each: Newcomer): boolean => each.name === name;
    if (!team.roster.members.some(named) && (await applicantsOf(team.queries, team.row.id)).some(named)) {
      await deleteApplicants(team.queries, team.row.id, name);
      return undefined;
    }
    const member = memberNamed(team, "member", name);
    if (member.id === memberId(vault.identity.publicKeys())) {
      const message = "you cannot remove yourself, since you would know the next key";
      throw new UnseenError("ERR_OWN_REMOVAL", message, "ask another member to remove you");
    }
    const added = team.roster.members.filter((each) => each.added_by.id === member.id && each !== member);
    const tokens = added.filter(({ token }) => token);
    const revoked_tokens = tokens.map((each) => each.name);
    const detail = { name, fingerprint: fingerprint(member.id), revoked_tokens };
    const rotation = await rotate(vault, team, [member, ...tokens], { action: "team.remove", detail });
    return { ...rotation, revoked_tokens, added_members: added.filter(({ token }) => !token).map((each) => each.name) };
  });
}

/** The id is worked out from the keys, whatever the row claims. */
async function applicantsOf(queries: Queries, projectId: string): Promise<Applicant[]> {
  return (await allApplicants(queries, projectId))
    .filter(({ name, public_key }) => isLabel(name) && isWrappingKey(public_key))
    .map(({ name, public_key, signing_key }) => ({ name, public_key, signing_key }))
    .map((newcomer) => ({ ...newcomer, id: memberId(newcomer) }));
}

// A newcomer's side: they ask, a member adds them, and they accept the roster that they were added to.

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
