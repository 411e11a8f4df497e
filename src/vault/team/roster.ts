/**
 * A roster says who holds a project's key, and which key that is. It is a chain of statements, each naming the hash
 * of the one before and signed by someone who was a member by then. The project's key proves nothing here, since
 * those who were removed knew it.
 */

import { digest } from "../../base/crypto/hash.ts";
import { isSignedBy } from "../../base/crypto/signature.ts";
import { attempt, UnseenError } from "../../base/errors.ts";
import type { Identity, PublicKeys } from "../keys/identity.ts";
import type { RosterRow } from "../store/roster.ts";

export interface TokenLimits {
  readonly expires_at: number;
  readonly environment: string | null;
  readonly write: boolean;
}

export interface Newcomer extends PublicKeys {
  readonly name: string;
  /** Absent for a person. */
  readonly token?: TokenLimits;
}

export interface Member extends Newcomer {
  readonly id: string;
  readonly added_at: number;
  readonly added_by: { readonly id: string; readonly name: string };
  /** The entry that added them. */
  readonly seq: number;
}

/** One entry, and through its hash all those before it. */
export interface Checkpoint {
  readonly seq: number;
  readonly hash: string;
}

export interface Roster {
  readonly projectId: string;
  readonly members: readonly Member[];
  /** The commitment to the project's present key. */
  readonly key: string;
  /** Of every entry, oldest first. */
  readonly hashes: readonly string[];
}

/** Adding keeps the key, and removing replaces it. */
export type Amendment = { readonly key: string } & (
  | { readonly add: Newcomer }
  | { readonly remove: readonly string[] }
);

type Statement = Amendment & {
  readonly project: string;
  readonly previous: string;
  readonly time: number;
  readonly signer: string;
};

export function memberId(keys: PublicKeys): string {
  return digest(["member", keys.public_key, keys.signing_key]);
}

export function emptyRoster(projectId: string): Roster {
  return { projectId, members: [], key: "", hashes: [] };
}

export function headOf({ hashes }: Roster): Checkpoint {
  return { seq: hashes.length, hash: hashes.at(-1) ?? "" };
}

export function entryHash(row: RosterRow): string {
  return digest(["roster", row.statement]);
}

/** Anyone can start a roster, so it is the project's only if it holds an entry that is known from elsewhere. */
export function holds(roster: Roster, checkpoint: Checkpoint): boolean {
  return roster.hashes[checkpoint.seq - 1] === checkpoint.hash;
}

export function readRoster(project: { id: string; name: string }, rows: readonly RosterRow[]): Roster {
  let roster: Roster | undefined = emptyRoster(project.id);
  for (const row of rows) roster &&= extended(roster, row);
  if (roster) return roster;
  throw new UnseenError(
    "ERR_DECRYPT_AUTH",
    `the roster of project ${project.name} fails authentication: it has an entry that no member made`,
    "something other than Unseen has written to the store; restore it from a backup",
  );
}

export function amend(roster: Roster, signer: Identity, amendment: Amendment): { row: RosterRow; roster: Roster } {
  const { seq, hash: previous } = headOf(roster);
  const facts = { project: roster.projectId, previous, time: Date.now(), signer: memberId(signer.publicKeys()) };
  const statement = JSON.stringify({ ...facts, ...amendment } satisfies Statement);
  const row = { project_id: roster.projectId, seq: seq + 1, statement, signature: signer.sign(["roster", statement]) };
  const next = extended(roster, row);
  if (!next) throw new Error("a roster was amended against its rules");
  return { row, roster: next };
}

/** Gives nothing if the entry breaks a rule. */
function extended(roster: Roster, row: RosterRow): Roster | undefined {
  const statement = parseStatement(row.statement);
  const head = headOf(roster);
  if (statement?.project !== roster.projectId || statement.previous !== head.hash || row.seq !== head.seq + 1) return;
  const founder = head.seq === 0 && "add" in statement ? { ...statement.add, id: memberId(statement.add) } : undefined;
  const signer = founder ?? roster.members.find(({ id }) => id === statement.signer);
  if (!signer || signer.token || !isSignedBy(signer.signing_key, ["roster", row.statement], row.signature)) return;

  const next = { ...roster, key: statement.key, hashes: [...roster.hashes, entryHash(row)] };
  if (!("add" in statement)) {
    // Whoever signs a removal chooses the next key, so nobody can remove themselves.
    if (statement.key === roster.key || statement.remove.includes(signer.id)) return;
    return { ...next, members: roster.members.filter(({ id }) => !statement.remove.includes(id)) };
  }
  const added = { added_at: statement.time, added_by: { id: signer.id, name: signer.name }, seq: row.seq };
  const member = { ...statement.add, id: memberId(statement.add), ...added };
  if (!founder && statement.key !== roster.key) return;
  if (roster.members.some(({ id, name }) => id === member.id || name === member.name)) return;
  return { ...next, members: [...roster.members, member] };
}

function parseStatement(text: string): Statement | undefined {
  return attempt(() => {
    const statement = JSON.parse(text);
    const { add, remove, key, time } = statement;
    const texts = "add" in statement ? [add.name, add.public_key, add.signing_key] : remove;
    const sound = Array.isArray(texts) && [key, ...texts].every((each) => typeof each === "string");
    return sound && Number.isSafeInteger(time) ? statement : undefined;
  });
}
