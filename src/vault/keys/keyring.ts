import { isShared } from "../open-store.ts";
import { tampered } from "../secrets/secret-info.ts";
import type { Database, Queries } from "../store/database.ts";
import { findProjectKey } from "../store/identities.ts";
import type { ProjectRow } from "../store/places.ts";
import { type CheckpointRow, findMemberKey, lastRosterRow, type RosterRow, rosterRows } from "../store/roster.ts";
import { advanceCheckpoint, readCheckpoint } from "../team/checkpoints.ts";
import { notAMember, notJoined, outOfScope, renamed, tokenExpired, tokenRevoked, woundBack } from "../team/refusals.ts";
import {
  type Checkpoint,
  entryHash,
  headOf,
  holds,
  type Member,
  memberId,
  type Roster,
  readRoster,
} from "../team/roster.ts";
import type { Identity } from "./identity.ts";
import { ProjectKey } from "./project-key.ts";

/** The project that a token is for, and the entry of its roster that added the token. */
export interface TokenAnchor extends Checkpoint {
  readonly project: string;
}

export interface Holding {
  readonly project: ProjectKey;
  readonly name: string;
  /** A local project has neither until it gets its first token. */
  readonly roster?: Roster;
  readonly member?: Member;
}

/** The project keys that one identity holds. Every use checks that a key is still the project's, and still theirs. */
export class Keyring implements Disposable {
  readonly #held = new Map<string, Holding>();
  /** A key that was replaced may still be at work, so all are kept to the end. */
  readonly #keys = new DisposableStack();
  /** A token has no vault of its own, so its checkpoint advances here, for as long as the process lasts. */
  #anchor: TokenAnchor | undefined;

  constructor(
    readonly database: Database,
    readonly identity: Identity,
    anchor?: TokenAnchor,
  ) {
    this.#anchor = anchor;
  }

  get tokenProject(): string | undefined {
    return this.#anchor?.project;
  }

  /** This identity's entry in the project's roster, when that was last read. */
  memberOf(projectId: string | undefined): Member | undefined {
    return this.#held.get(projectId ?? "")?.member;
  }

  checkExpiry(): void {
    const { name, token } = this.memberOf(this.tokenProject) ?? {};
    if (name && token && !(Date.now() < token.expires_at)) throw tokenExpired(name, token.expires_at);
  }

  async open(queries: Queries, row: ProjectRow): Promise<Holding> {
    if (this.#anchor && this.#anchor.project !== row.id) throw outOfScope(this.identity.name, `project ${row.name}`);
    this.checkExpiry();
    const last = await lastRosterRow(queries, row.id);
    const alone = !last && !this.#anchor && !isShared(this.database);
    // Read each time: another process of this user may have seen a removal that the store has since dropped.
    const checkpoint = alone ? undefined : await this.#checkpoint(queries, row);
    let holding = this.#held.get(row.id);
    if (holding?.name !== row.name || !isCurrent(holding.roster, last, checkpoint)) {
      holding = await (checkpoint ? this.#openAsMember(queries, row, checkpoint) : this.#openOwn(queries, row));
      this.#held.set(row.id, holding);
      this.checkExpiry();
    }
    holding.project.checkProject(row);
    return holding;
  }

  [Symbol.dispose](): void {
    this.#keys.dispose();
  }

  async #openOwn(queries: Queries, row: ProjectRow): Promise<Holding> {
    const wrapped = await findProjectKey(queries, row.id, this.identity.id);
    const key = wrapped && this.identity.unwrapProjectKey(wrapped);
    if (!key) throw tampered(`the key of project ${row.name}`);
    return { project: this.#keys.use(new ProjectKey(row.id, key)), name: row.name };
  }

  async #openAsMember(queries: Queries, row: ProjectRow, checkpoint: Checkpoint | CheckpointRow): Promise<Holding> {
    const roster = await this.#verifiedRoster(queries, row, checkpoint);
    const id = memberId(this.identity.publicKeys());
    const member = roster.members.find((each) => each.id === id);
    if (!member) throw this.#anchor ? tokenRevoked(this.identity.name) : notAMember(row.name);
    const stored = await findMemberKey(queries, row.id, id);
    const key = stored && this.identity.unwrapMemberKey(stored.wrapped);
    const project = key && this.#keys.use(new ProjectKey(row.id, key));
    if (project?.commitment !== roster.key) throw tampered(`the key of project ${row.name}`);
    return { project, name: row.name, roster, member };
  }

  async #checkpoint(queries: Queries, row: ProjectRow): Promise<Checkpoint | CheckpointRow> {
    const checkpoint = this.#anchor ?? (await readCheckpoint(this, queries, row.id));
    if (checkpoint) return checkpoint;
    throw isShared(this.database) ? notJoined(row.name) : tampered(`the key of project ${row.name}`);
  }

  /** The checkpoint was read first, so a roster that grew meanwhile cannot look wound back. */
  async #verifiedRoster(queries: Queries, row: ProjectRow, checkpoint: Checkpoint | CheckpointRow): Promise<Roster> {
    const { database, identity } = this;
    const roster = readRoster(row, await rosterRows(queries, row.id));
    if (!holds(roster, checkpoint)) throw woundBack(row.name);
    const head = headOf(roster);
    if (this.#anchor && head.seq > this.#anchor.seq) this.#anchor = { ...this.#anchor, ...head };
    if ("name" in checkpoint && isShared(database)) {
      if (head.seq > checkpoint.seq) await advanceCheckpoint(identity, database.local, roster);
      // A member of two projects could otherwise give one the other's name, and be sent its secrets.
      if (checkpoint.name !== row.name) throw renamed(checkpoint.name, row.name);
    }
    return roster;
  }
}

function isCurrent(
  roster: Roster | undefined,
  last: RosterRow | undefined,
  checkpoint: Checkpoint | undefined,
): boolean {
  if (!roster) return !checkpoint;
  return (
    last !== undefined &&
    checkpoint !== undefined &&
    headOf(roster).hash === entryHash(last) &&
    holds(roster, checkpoint)
  );
}
