import type { BindingKinds } from "../base/binding.ts";
import type { SecretValue } from "../base/crypto/secret-value.ts";
import { folderOfPackage } from "../base/packages.ts";
import type { HostEnvironment } from "../os/process/environment.ts";
import type { AuditEvent } from "./audit-chain.ts";
import { checkNotRemoved, type Lookup } from "./listing.ts";
import { describeSubject, ensurePlace } from "./places.ts";
import type { Queries } from "./store/database.ts";
import { eventsAt, type Place, type Vault } from "./vault.ts";

/** What a surface knows of its user. */
export interface Surroundings {
  readonly env: HostEnvironment;
  readonly cwd: string;
  /** Set where the machine is not the members' own, so that no reference of theirs may read from it. */
  readonly storedOnly?: boolean;
  warn(message: string): void;
}

/** A transaction on one place. Its events are committed with it. */
export interface Change {
  readonly queries: Queries;
  readonly place: Place;
  /** Says what the place inherits. */
  readonly lookup: Lookup;
  readonly kinds: BindingKinds;
  readonly author: string;
  readonly events: AuditEvent[];
}

/** What the vault needs to know of the project that it is used for. */
export interface SecretScope extends Lookup {
  readonly root: string;
  readonly manifest: {
    readonly packages: readonly string[];
    readonly require: readonly string[];
    /** Name to reference. */
    readonly secrets: ReadonlyMap<string, string>;
  };
  readonly file?: { readonly content: string };
}

/** An unlocked vault, at one place. All work on secrets starts from one. */
export class VaultSession<Scope extends SecretScope = SecretScope> {
  constructor(
    readonly vault: Vault,
    readonly workspace: Scope,
    readonly user: Surroundings,
    readonly kinds: BindingKinds,
    /** Secrets that belong to one sandbox. Each hides the project's secret of that name. */
    readonly own: ReadonlyMap<string, SecretValue> = new Map(),
  ) {}

  owning(own: ReadonlyMap<string, SecretValue>): VaultSession<Scope> {
    return new VaultSession(this.vault, this.workspace, this.user, this.kinds, own);
  }

  /** The same session, whose warnings go to `listener` too. */
  overheardBy(listener: (message: string) => void): VaultSession<Scope> {
    const { env, cwd, warn } = this.user;
    const both = (message: string): void => {
      listener(message);
      warn(message);
    };
    return new VaultSession(this.vault, this.workspace, { env, cwd, warn: both }, this.kinds, this.own);
  }

  /** The same session, in another folder of its environment. */
  inFolder(folder: string, scope: Scope = this.workspace): VaultSession<Scope> {
    const workspace = { ...scope, address: { ...this.workspace.address, folder } };
    return new VaultSession(this.vault, workspace, this.user, this.kinds, this.own);
  }

  async place(): Promise<Place> {
    return (await this.vault.openLayers(this.vault.database, this.workspace)).place;
  }

  /** With `create`, a project, environment or folder that does not exist is made, and the user is told. */
  async change<Result>(work: (change: Change) => Promise<Result>, { create = false } = {}): Promise<Result> {
    const { vault, workspace, kinds } = this;
    const { result, created } = await vault.database.transaction(async (queries) => {
      if (create) await checkNotRemoved(queries, workspace.address.project);
      const { place, created } = create
        ? await ensurePlace(vault, queries, workspace.address)
        : { place: await vault.openPlace(queries, workspace.address), created: [] };
      const events: AuditEvent[] = [];
      const result = await work({ queries, place, lookup: workspace, kinds, author: vault.identity.id, events });
      if (events.length > 0) await vault.recordChange(queries, place.project, eventsAt(place, events));
      return { result, created };
    });
    // Nobody typed the name of a package's folder, so there is no slip to tell of.
    const inPackage = workspace.manifest.packages.map(folderOfPackage).includes(workspace.address.folder);
    for (const subject of created.filter(({ level }) => level !== "folder" || !inPackage))
      this.user.warn(`${describeSubject(subject)} did not exist and was created`);
    return result;
  }
}
