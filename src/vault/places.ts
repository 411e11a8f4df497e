/** Makes, renames, removes and restores projects, environments and folders. */

import { randomKey } from "../base/crypto/aead.ts";
import { UnseenError } from "../base/errors.ts";
import { type AuditDetail, type AuditEvent, startChain } from "./audit-chain.ts";
import { ProjectKey } from "./keys/project-key.ts";
import { type Address, ancestry, isLive, livePlaces, placeAt, projectNamed } from "./listing.ts";
import { isShared } from "./open-store.ts";
import type { Queries } from "./store/database.ts";
import { saveProjectKey } from "./store/identities.ts";
import {
  allPlaces,
  allProjects,
  findPlace,
  findProject,
  type PlaceRow,
  type ProjectRow,
  savePlace,
  saveProject,
} from "./store/places.ts";
import { countSecrets } from "./store/secrets.ts";
import { advanceCheckpoint } from "./team/checkpoints.ts";
import { foundRoster } from "./team/team.ts";
import type { Place, Vault } from "./vault.ts";

/** Which part of an address is meant. */
export type Level = keyof Address;

export interface Subject {
  readonly level: Level;
  readonly address: Address;
}

/** Opens a place, first making whatever part of its address does not exist. `created` names those parts. */
export async function ensurePlace(
  vault: Vault,
  queries: Queries,
  address: Address,
): Promise<{ place: Place; created: Subject[] }> {
  const created: Subject[] = [];
  const existing = await findProject(queries, address.project);
  const project = await vault.openProject(queries, existing ?? (await addProject(vault, queries, address.project)));
  if (!existing) created.push({ level: "project", address });
  for (const folder of folderAndParents(address.folder)) {
    const name = { environment: address.environment, folder };
    if (await findPlace(queries, project.id, name)) continue;
    const row = {
      id: crypto.randomUUID(),
      project_id: project.id,
      ...name,
      inherits: null,
      created_at: Date.now(),
      deleted_at: null,
    };
    await savePlace(queries, project.signPlace(row));
    created.push({ level: folder === "" ? "environment" : "folder", address: { ...address, folder } });
  }
  const events = created.map((subject) => eventFor(subject, "create"));
  if (events.length > 0) await vault.recordChange(queries, project, events);
  return { place: await vault.openPlace(queries, address), created };
}

/** `parent` is for an environment that inherits from its start. */
export function createPlace(vault: Vault, subject: Subject, parent?: string): Promise<void> {
  return vault.database.transaction(async (queries) => {
    await checkFree(queries, subject);
    await ensurePlace(vault, queries, subject.address);
    if (parent !== undefined) await linkParent(vault, queries, subject, parent);
  });
}

/** With no `parent`, the environment stops inheriting. */
export function setParent(vault: Vault, subject: Subject, parent: string | undefined): Promise<void> {
  return vault.database.transaction((queries) => linkParent(vault, queries, subject, parent));
}

export async function renamePlace(vault: Vault, subject: Subject, name: string): Promise<void> {
  const { level, address } = subject;
  const { database, identity, keyring } = vault;
  const target = { ...address, [level]: name };
  const { roster } = await database.transaction(async (queries) => {
    const { row, project, places } = await openSubject(vault, queries, subject);
    await checkFree(queries, { level, address: target });
    if (level === "project") await saveProject(queries, project.signProject({ ...row, name }));
    else if (level === "folder" && isWithin(name, address.folder)) {
      throw new UnseenError("ERR_INVALID_NAME", "a folder cannot move into itself");
    } else {
      for (const place of places) {
        const folder = target.folder + place.folder.slice(address.folder.length);
        await savePlace(queries, project.signPlace({ ...place, environment: target.environment, folder }));
      }
      await ensurePlace(vault, queries, target);
    }
    await vault.recordChange(queries, project, [eventFor(subject, "rename", { to: name })]);
    return keyring.open(queries, row);
  });
  if (level === "project" && roster && isShared(database))
    await advanceCheckpoint(identity, database.local, roster, name);
}

/** Nothing is erased: `restorePlace` brings it all back. Returns how many secrets went with it. */
export function removePlace(vault: Vault, subject: Subject, force: boolean): Promise<number> {
  return vault.database.transaction(async (queries) => {
    const { row, project, places } = await openSubject(vault, queries, subject);
    const heir = (await livePlaces(queries, row)).find(({ inherits }) => places.some(({ id }) => id === inherits));
    if (heir && subject.level === "environment") {
      const message = `environment ${heir.environment} inherits from ${subject.address.environment}`;
      throw new UnseenError("ERR_INHERITED", message, `end that first: unseen env inherit ${heir.environment} --none`);
    }
    let secrets = 0;
    for (const place of places) secrets += await countSecrets(queries, place.id);
    if (secrets > 0 && !force) {
      const message = `${describeSubject(subject)} holds ${secrets} ${secrets === 1 ? "secret" : "secrets"}`;
      throw new UnseenError("ERR_NOT_EMPTY", message, "add --force to remove it anyway; restore can bring it back");
    }
    const deleted_at = Date.now();
    if (subject.level === "project") await saveProject(queries, project.signProject({ ...row, deleted_at }));
    else for (const place of places) await savePlace(queries, project.signPlace({ ...place, deleted_at }));
    await vault.recordChange(queries, project, [eventFor(subject, "rm", { secrets })]);
    return secrets;
  });
}

/** Undoes the latest removal of that name. */
export function restorePlace(vault: Vault, subject: Subject): Promise<void> {
  const { level, address } = subject;
  return vault.database.transaction(async (queries) => {
    await checkFree(queries, subject);
    const named = (await allProjects(queries)).filter((row) => row.name === address.project);
    const row = level === "project" ? lastRemoved(named, subject) : await projectNamed(queries, address.project);
    const project = await vault.openProject(queries, row);
    if (level === "project") await saveProject(queries, project.signProject({ ...row, deleted_at: null }));
    else {
      const places = (await allPlaces(queries, row.id)).filter((place) => belongsTo(place, subject));
      const tops = places.filter((place) => place.folder === address.folder);
      const { deleted_at } = lastRemoved(tops, subject);
      for (const place of places.filter((each) => each.deleted_at === deleted_at)) {
        project.checkPlace(place);
        await savePlace(
          queries,
          project.signPlace({ ...place, inherits: await keptParent(queries, row, place), deleted_at: null }),
        );
      }
      await ensurePlace(vault, queries, address);
    }
    await vault.recordChange(queries, project, [eventFor(subject, "restore")]);
  });
}

export function describeSubject({ level, address }: Subject): string {
  return `${level} ${address[level]}`;
}

/** The heir's sandboxes and tokens get the parent's secrets, so this takes the password. */
async function linkParent(vault: Vault, queries: Queries, subject: Subject, parent: string | undefined): Promise<void> {
  const { address } = subject;
  if (parent !== undefined) vault.requirePassword("env inherit");
  const { project: row, place } = await placeAt(queries, address);
  const project = await vault.openProject(queries, row);
  project.checkPlace(place);
  const above = parent === undefined ? undefined : (await placeAt(queries, { ...address, environment: parent })).place;
  const ancestors = above ? ancestry(await livePlaces(queries, row), above.environment) : [];
  for (const ancestor of ancestors) project.checkPlace(ancestor);
  if (ancestors.some(({ id }) => id === place.id)) {
    throw new UnseenError("ERR_INHERITED", `${address.environment} would inherit from itself`);
  }
  await savePlace(queries, project.signPlace({ ...place, inherits: above?.id ?? null }));
  await vault.recordChange(queries, project, [eventFor(subject, "inherit", { from: parent })]);
}

/** While an environment was removed, its parent may have been too. */
async function keptParent(queries: Queries, project: ProjectRow, { inherits }: PlaceRow): Promise<string | null> {
  return (await livePlaces(queries, project)).some(({ id }) => id === inherits) ? inherits : null;
}

async function addProject(vault: Vault, queries: Queries, name: string): Promise<ProjectRow> {
  vault.requirePerson(`making project ${name}`);
  if (isShared(vault.database) && (await findProject(vault.database.local, name))) {
    throw new UnseenError(
      "ERR_NOT_MOVED",
      `project ${name} is in your local vault, not in ${vault.database.shared}`,
      `move it there: unseen project move ${name}; or unset UNSEEN_STORE`,
    );
  }
  const key = randomKey();
  using project = new ProjectKey(crypto.randomUUID(), key);
  const row = project.signProject({ id: project.id, name, created_at: Date.now(), deleted_at: null });
  await saveProject(queries, row);
  await startChain(queries, project);
  if (isShared(vault.database)) await foundRoster(vault, queries, project, name);
  else {
    await saveProjectKey(queries, vault.identity.wrapProjectKey(project.id, key));
    await vault.record(queries, vault.identity, [{ action: "vault.project", detail: { name, id: project.id } }]);
  }
  return row;
}

/** The subject's live places, authenticated: a row is never signed anew unless it was sound. */
async function openSubject(
  vault: Vault,
  queries: Queries,
  subject: Subject,
): Promise<{ row: ProjectRow; project: ProjectKey; places: PlaceRow[] }> {
  const { level, address } = subject;
  const row =
    level === "project" ? await projectNamed(queries, address.project) : (await placeAt(queries, address)).project;
  const project = await vault.openProject(queries, row);
  const places = (await allPlaces(queries, row.id)).filter((place) => isLive(place) && belongsTo(place, subject));
  for (const place of places) project.checkPlace(place);
  return { row, project, places };
}

async function checkFree(queries: Queries, subject: Subject): Promise<void> {
  const project = await findProject(queries, subject.address.project);
  if (project && (subject.level === "project" || (await findPlace(queries, project.id, subject.address)))) {
    throw new UnseenError("ERR_EXISTS", `${describeSubject(subject)} already exists`);
  }
}

function lastRemoved<Row extends { deleted_at: number | null }>(rows: readonly Row[], subject: Subject): Row {
  const [row] = rows.filter((each) => !isLive(each)).sort((a, b) => Number(b.deleted_at) - Number(a.deleted_at));
  if (row) return row;
  throw new UnseenError("ERR_NOT_FOUND", `no ${describeSubject(subject)} was removed`);
}

function belongsTo(place: PlaceRow, { level, address }: Subject): boolean {
  return level === "project" || (place.environment === address.environment && isWithin(place.folder, address.folder));
}

function isWithin(folder: string, parent: string): boolean {
  return parent === "" || `${folder}/`.startsWith(`${parent}/`);
}

function folderAndParents(folder: string): string[] {
  const parts = folder.split("/").filter(Boolean);
  return ["", ...parts.map((_, index) => parts.slice(0, index + 1).join("/"))];
}

function eventFor({ level, address }: Subject, verb: string, detail?: AuditDetail): AuditEvent {
  const where = level === "project" ? {} : { environment: address.environment, folder: address.folder };
  const action = `${level === "environment" ? "env" : level}.${verb}`;
  return { action, ...where, detail: { name: address[level], ...detail } };
}
