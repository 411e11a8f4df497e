import { isShared } from "../open-store.ts";
import { tampered } from "../secrets/secret-info.ts";
import type { Database, Queries } from "../store/database.ts";
import { findProjectKey } from "../store/identities.ts";
import type { ProjectRow } from "../store/places.ts";
import { findMemberKey, lastRosterRow, type PinRow, type RosterRow, rosterRows } from "../store/roster.ts";
import { advancePin, readPin } from "../team/checkpoints.ts";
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
  /** A token has no vault of its own, so its pin advances here, for as long as the process lasts. */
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
    const pin = alone ? undefined : await this.#pin(queries, row);
    let holding = this.#held.get(row.id);
    if (holding?.name !== row.name || !isCurrent(holding.roster, last, pin)) {
      holding = await (pin ? this.#openAsMember(queries, row, pin) : this.#openOwn(queries, row));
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

  async #openAsMember(queries: Queries, row: ProjectRow, pin: Checkpoint | PinRow): Promise<Holding> {
    const roster = await this.#pinnedRoster(queries, row, pin);
    const id = memberId(this.identity.publicKeys());
    const member = roster.members.find((each) => each.id === id);
    if (!member) throw this.#anchor ? tokenRevoked(this.identity.name) : notAMember(row.name);
    const stored = await findMemberKey(queries, row.id, id);
    const key = stored && this.identity.unwrapMemberKey(stored.wrapped);
    const project = key && this.#keys.use(new ProjectKey(row.id, key));
    if (project?.commitment !== roster.key) throw tampered(`the key of project ${row.name}`);
    return { project, name: row.name, roster, member };
  }

  async #pin(queries: Queries, row: ProjectRow): Promise<Checkpoint | PinRow> {
    const pin = this.#anchor ?? (await readPin(this, queries, row.id));
    if (pin) return pin;
    throw isShared(this.database) ? notJoined(row.name) : tampered(`the key of project ${row.name}`);
  }

  /** The pin was read first, so a roster that grew meanwhile cannot look wound back. */
  async #pinnedRoster(queries: Queries, row: ProjectRow, pin: Checkpoint | PinRow): Promise<Roster> {
    const { database, identity } = this;
    const roster = readRoster(row, await rosterRows(queries, row.id));
    if (!holds(roster, pin)) throw woundBack(row.name);
    const head = headOf(roster);
    if (this.#anchor && head.seq > this.#anchor.seq) this.#anchor = { ...this.#anchor, ...head };
    if ("name" in pin && isShared(database)) {
      if (head.seq > pin.seq) await advancePin(identity, database.local, roster);
      // A member of two projects could otherwise give one the other's name, and be sent its secrets.
      if (pin.name !== row.name) throw renamed(pin.name, row.name);
    }
    return roster;
  }
}

function isCurrent(roster: Roster | undefined, last: RosterRow | undefined, pin: Checkpoint | undefined): boolean {
  if (!roster) return !pin;
  return last !== undefined && pin !== undefined && headOf(roster).hash === entryHash(last) && holds(roster, pin);
}
