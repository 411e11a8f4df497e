import { onCode, UnseenError } from "../base/errors.ts";
import { type AuditEvent, appendAudit, type ChainOwner } from "./audit-chain.ts";
import type { Identity } from "./keys/identity.ts";
import { Keyring, type TokenAnchor } from "./keys/keyring.ts";
import type { ProjectKey } from "./keys/project-key.ts";
import { type Address, isAt, type Lookup, layersAt, placeAt } from "./listing.ts";
import { localOf, writeLocally } from "./open-store.ts";
import { tampered } from "./secrets/secret-info.ts";
import type { Database, Queries } from "./store/database.ts";
import { findProjectById, type PlaceRow, type ProjectRow, projectRevision, raiseRevision } from "./store/places.ts";
import { notForTokens, outOfScope } from "./team/refusals.ts";
import type { TokenLimits } from "./team/roster.ts";

/** What wants the password and is open to a token, whose holder can have any value printed by `run` anyway. */
const TOKEN_READS = ["export", "get --reveal"];
/** The changes that a token made with --write may make. */
const TOKEN_WRITES = ["set", "import", "edit", "rm", "restore", "env.create", "folder.create"];

/** An authenticated folder of an environment, with the key that its secrets were under when it was opened. */
export interface Place {
  readonly id: string;
  readonly address: Address;
  readonly project: ProjectKey;
}

/** An unlocked vault. Disposing it wipes its keys; the database stays with whoever opened it. */
export class Vault implements Disposable {
  readonly unlockedBy: "password" | "cache" | "token";
  readonly keyring: Keyring;

  constructor(
    readonly database: Database,
    readonly identity: Identity,
    by: "password" | "cache" | TokenAnchor,
  ) {
    this.unlockedBy = typeof by === "string" ? by : "token";
    this.keyring = new Keyring(database, identity, typeof by === "string" ? undefined : by);
  }

  /** Guards whatever shows a value or widens access: a cached key is within reach of any process of this user. */
  requirePassword(what: string): void {
    if (this.unlockedBy === "cache") throw passwordRequired(what);
    if (!TOKEN_READS.includes(what)) this.requirePerson(what);
  }

  requirePerson(what: string): void {
    if (this.unlockedBy === "token") throw notForTokens(what);
  }

  async openProject(queries: Queries, row: ProjectRow): Promise<ProjectKey> {
    return (await this.keyring.open(queries, row)).project;
  }

  /** The project's present key, for one who holds its id or an earlier key. */
  reopenProject(queries: Queries, id: string): Promise<ProjectKey> {
    return acrossRotation(async () => {
      const row = await findProjectById(queries, id);
      if (!row) throw tampered("the project");
      return this.openProject(queries, row);
    });
  }

  openPlace(queries: Queries, address: Address): Promise<Place> {
    return acrossRotation(async () => {
      const rows = await placeAt(queries, address);
      const project = await this.openProject(queries, rows.project);
      project.checkPlace(rows.place);
      const only = this.#limits?.environment;
      if (only && only !== address.environment) {
        throw outOfScope(this.identity.name, `environment ${address.environment}`, `add --env ${only}`);
      }
      return { id: rows.place.id, address, project };
    });
  }

  /** The places that a lookup reads, authenticated. `place` is the nearest that its own environment has. */
  openLayers(queries: Queries, lookup: Lookup): Promise<{ place: Place; layers: readonly PlaceRow[] }> {
    const { address } = lookup;
    return acrossRotation(async () => {
      const { places, environments } = await layersAt(queries, lookup);
      const folder = places.some((row) => isAt(row, address)) ? address.folder : "";
      const place = await this.openPlace(queries, { ...address, folder });
      for (const row of new Set([...places, ...environments])) place.project.checkPlace(row);
      return { place: { ...place, address }, layers: places };
    });
  }

  /** A number that every change to the project raises. It fails once a token has expired, which changes no row. */
  async revision(projectId: string): Promise<number | undefined> {
    this.keyring.checkExpiry();
    return projectRevision(this.database, projectId);
  }

  /** Adds to a chain, in the caller's transaction. A project's key must have been opened in that transaction. */
  async record(queries: Queries, owner: ChainOwner, events: readonly AuditEvent[]): Promise<void> {
    const { identity, keyring } = this;
    if (owner !== identity) {
      const { name = identity.name, token } = keyring.memberOf(owner.id) ?? {};
      return appendAudit(queries, owner, token ? `token:${name}` : name, events);
    }
    // A token has no chain of its own.
    if (keyring.tokenProject)
      return this.record(queries, await this.reopenProject(queries, keyring.tokenProject), events);
    return writeLocally(this.database, queries, (local) => appendAudit(local, identity, identity.name, events));
  }

  /** Records a change to a project, and lets its running sandboxes know. Every change ends here, or is undone. */
  async recordChange(queries: Queries, project: ProjectKey, events: readonly AuditEvent[]): Promise<void> {
    for (const { action } of events) {
      if (!TOKEN_WRITES.includes(action)) this.requirePerson(action.replace(".", " "));
      if (this.#limits?.write === false) throw notForTokens("a change", "it was made without --write");
    }
    await this.record(queries, project, events);
    await raiseRevision(queries, project.id);
  }

  /** Puts uses of a place's secrets on record. */
  recordUse(place: Place, events: readonly AuditEvent[]): Promise<void> {
    return this.recordInProject(place.project.id, eventsAt(place, events));
  }

  /** Fails if this identity may no longer use the project. The events are on disk on return. */
  recordInProject(id: string, events: readonly AuditEvent[]): Promise<void> {
    return this.database.transaction(async (queries) =>
      this.record(queries, await this.reopenProject(queries, id), events),
    );
  }

  /** Puts on record what concerns the whole vault. */
  recordOwn(event: AuditEvent): Promise<void> {
    const { database, identity } = this;
    if (this.unlockedBy === "token") return database.transaction((queries) => this.record(queries, identity, [event]));
    return localOf(database).transaction((local) => appendAudit(local, identity, identity.name, [event]));
  }

  [Symbol.dispose](): void {
    this.keyring[Symbol.dispose]();
    this.identity[Symbol.dispose]();
  }

  get #limits(): TokenLimits | undefined {
    return this.keyring.memberOf(this.keyring.tokenProject)?.token;
  }
}

/** Outside a transaction, a rotation may come between two reads. Rows that really were edited fail the second time too. */
export function acrossRotation<Result>(read: () => Promise<Result>, refresh?: () => Promise<void>): Promise<Result> {
  const again = async (): Promise<Result> => {
    await refresh?.();
    return read();
  };
  return read().catch(onCode("ERR_DECRYPT_AUTH", again));
}

export function eventsAt({ address }: Place, events: readonly AuditEvent[]): AuditEvent[] {
  return events.map((event) => ({ environment: address.environment, folder: address.folder, ...event }));
}

export function passwordRequired(what: string): UnseenError {
  return new UnseenError(
    "ERR_PASSWORD_REQUIRED",
    `${what} needs the master password, even while the vault is unlocked`,
    "run it in a terminal, or set UNSEEN_PASSWORD_FILE",
  );
}
