/** Who holds a project's key. */
import type { Ciphertext, Mac } from "../../base/crypto/ciphertext.ts";
import { first, insert, type Queries, upsert } from "./database.ts";

export interface RosterRow {
  readonly project_id: string;
  readonly seq: number;
  /** JSON, kept as the very text that was signed. */
  readonly statement: string;
  readonly signature: string;
}

export interface MemberKeyRow {
  readonly project_id: string;
  readonly member_id: string;
  readonly wrapped: Ciphertext;
}

/** Someone who has asked to join. Anyone can write one. */
export interface ApplicantRow {
  readonly project_id: string;
  readonly member_id: string;
  readonly name: string;
  readonly public_key: string;
  readonly signing_key: string;
}

/** The newest entry of a roster that this user has seen. It is kept in the local vault. */
export interface CheckpointRow {
  readonly project_id: string;
  readonly store: "local" | "shared";
  readonly name: string;
  readonly seq: number;
  readonly hash: string;
  readonly mac: Mac;
}

export function rosterRows(queries: Queries, projectId: string): Promise<RosterRow[]> {
  return queries.all("SELECT * FROM roster WHERE project_id = ? ORDER BY seq", [projectId]);
}

export function lastRosterRow(queries: Queries, projectId: string): Promise<RosterRow | undefined> {
  return first(queries, "SELECT * FROM roster WHERE project_id = ? ORDER BY seq DESC LIMIT 1", [projectId]);
}

export function addRosterRow(queries: Queries, row: RosterRow): Promise<void> {
  return insert(queries, "roster", row);
}

export function findMemberKey(queries: Queries, projectId: string, id: string): Promise<MemberKeyRow | undefined> {
  return first(queries, "SELECT * FROM member_keys WHERE project_id = ? AND member_id = ?", [projectId, id]);
}

export function saveMemberKey(queries: Queries, row: MemberKeyRow): Promise<void> {
  return upsert(queries, "member_keys", "project_id, member_id", row);
}

export async function deleteWrappedKeys(queries: Queries, projectId: string): Promise<void> {
  await queries.run("DELETE FROM member_keys WHERE project_id = ?", [projectId]);
  await queries.run("DELETE FROM project_keys WHERE project_id = ?", [projectId]);
}

export function allApplicants(queries: Queries, projectId: string): Promise<ApplicantRow[]> {
  return queries.all("SELECT * FROM applicants WHERE project_id = ? ORDER BY name, member_id", [projectId]);
}

export function saveApplicant(queries: Queries, row: ApplicantRow): Promise<void> {
  return upsert(queries, "applicants", "project_id, member_id", row);
}

export function deleteApplicants(queries: Queries, projectId: string, name: string): Promise<void> {
  return queries.run("DELETE FROM applicants WHERE project_id = ? AND name = ?", [projectId, name]);
}

export function findCheckpoint(
  queries: Queries,
  projectId: string,
  store: CheckpointRow["store"],
): Promise<CheckpointRow | undefined> {
  return first(queries, "SELECT * FROM pins WHERE project_id = ? AND store = ?", [projectId, store]);
}

export function saveCheckpoint(queries: Queries, row: CheckpointRow): Promise<void> {
  return upsert(queries, "pins", "project_id, store", row);
}
