/**
 * What can be read while the vault is locked. Nothing here is authenticated, and nothing here can decrypt.
 *
 * A name is looked up in layers. A package's folder lies over the root folder, and an environment over the one that it
 * inherits from; the first layer that has the name supplies its value and all its facts.
 */

import { UnseenError } from "../base/errors.ts";
import { folderOfPackage } from "../base/packages.ts";
import { closest } from "../base/text/messages.ts";
import { type SecretInfo, secretInfo, tampered, type VersionInfo, versionInfo } from "./secrets/secret-info.ts";
import type { Queries } from "./store/database.ts";
import { allPlaces, allProjects, findPlace, findProject, type PlaceRow, type ProjectRow } from "./store/places.ts";
import {
  type CurrentSecret,
  countSecrets,
  findSecret,
  liveSecrets,
  removedSecrets,
  versionFacts,
} from "./store/secrets.ts";

/** Where secrets live. The root folder is the empty string. */
export interface Address {
  readonly project: string;
  readonly environment: string;
  readonly folder: string;
}

/** A workspace is one. */
export interface Lookup {
  readonly address: Address;
  readonly manifest?: { readonly packages: readonly string[] };
}

interface Layers {
  /** Nearest first. A folder that does not exist in one of the environments is left out there. */
  readonly places: readonly PlaceRow[];
  /** The environment's own row, and then those that it inherits from. */
  readonly environments: readonly PlaceRow[];
}

interface LayeredSecret {
  readonly row: CurrentSecret;
  readonly place: PlaceRow;
}

export interface ProjectInfo {
  readonly name: string;
  readonly environments: readonly string[];
  readonly secrets: number;
}

export interface PlaceInfo {
  readonly name: string;
  readonly secrets: number;
  /** For an environment that has a parent. */
  readonly inherits?: string;
}

export function formatAddress({ project, environment, folder }: Address): string {
  return [project, environment, folder].filter(Boolean).join("/");
}

/** The command that stores a key at this address, from any folder. */
export function setCommand(key: string, { project, environment, folder }: Address): string {
  return `unseen set ${key} --project ${project} --env ${environment}${folder && ` --folder ${folder}`}`;
}

export async function listProjects(queries: Queries): Promise<ProjectInfo[]> {
  const projects: ProjectInfo[] = [];
  for (const { name } of (await allProjects(queries)).filter(isLive)) {
    const environments = await listEnvironments(queries, name);
    const secrets = environments.reduce((sum, environment) => sum + environment.secrets, 0);
    projects.push({ name, environments: environments.map((environment) => environment.name), secrets });
  }
  return projects;
}

export async function listEnvironments(queries: Queries, project: string): Promise<PlaceInfo[]> {
  const places = await livePlaces(queries, await projectNamed(queries, project));
  const environments: PlaceInfo[] = [];
  for (const [name, own] of Map.groupBy(places, ({ environment }) => environment)) {
    let secrets = 0;
    for (const { id } of own) secrets += await countSecrets(queries, id);
    const parent = places.find(({ id }) => own.some(({ inherits }) => inherits === id));
    environments.push({ name, secrets, ...(parent && { inherits: parent.environment }) });
  }
  return environments;
}

export async function listFolders(queries: Queries, address: Address): Promise<PlaceInfo[]> {
  const { project } = await placeAt(queries, { ...address, folder: "" });
  const folders: PlaceInfo[] = [];
  for (const { id, environment, folder } of await livePlaces(queries, project)) {
    if (environment !== address.environment || folder === "") continue;
    folders.push({ name: folder, secrets: await countSecrets(queries, id) });
  }
  return folders;
}

export async function listSecrets(
  queries: Queries,
  lookup: Lookup,
  filter: { removed?: boolean; tags?: readonly string[] } = {},
): Promise<SecretInfo[]> {
  const secrets = filter.removed
    ? (await removedSecrets(queries, (await placeAt(queries, lookup.address)).place.id)).map(secretInfo)
    : (await layeredSecrets(queries, (await layersAt(queries, lookup)).places)).map((each) => infoAt(lookup, each));
  return secrets.filter((secret) => filter.tags?.every((tag) => secret.tags.includes(tag)) ?? true);
}

export async function describeSecret(queries: Queries, lookup: Lookup, key: string): Promise<SecretInfo> {
  const found = await lookUpSecret(queries, lookup, key);
  if (found) return infoAt(lookup, found);
  throw await notSet(queries, lookup, key);
}

export async function lookUpSecret(queries: Queries, lookup: Lookup, key: string): Promise<LayeredSecret | undefined> {
  return layeredSecret(queries, (await layersAt(queries, lookup)).places, key);
}

export async function layersAt(queries: Queries, lookup: Lookup): Promise<Layers> {
  const layers = layersIn(await livePlaces(queries, await projectNamed(queries, lookup.address.project)), lookup);
  // This says which part of the address does not exist.
  if (layers.places.length === 0) await placeAt(queries, lookup.address);
  return layers;
}

/** Oldest first. A removed secret has a history too, in which no version is current. */
export async function secretHistory(
  queries: Queries,
  lookup: Lookup,
  key: string,
): Promise<(VersionInfo & { current: boolean })[]> {
  const { place } = await placeAt(queries, lookup.address);
  const secret = await secretNamed(queries, { ...lookup, id: place.id }, key, "or removed");
  const current = isLive(secret) ? secret.version : undefined;
  const versions = await versionFacts(queries, secret.id);
  return versions.map((row) => ({ ...versionInfo(row), current: row.version === current }));
}

export async function projectNamed(queries: Queries, name: string): Promise<ProjectRow> {
  const project = await findProject(queries, name);
  if (project) return project;
  await checkNotRemoved(queries, name);
  const known = (await allProjects(queries)).filter(isLive).map((row) => row.name);
  throw notFound(`there is no project ${name}`, closest(name, known), `make it: unseen project create ${name}`);
}

/** Keeps a project that went elsewhere from being made anew, empty, by a command that only names it. */
export async function checkNotRemoved(queries: Queries, name: string): Promise<void> {
  const named = (await allProjects(queries)).filter((row) => row.name === name);
  if (named.length === 0 || named.some(isLive)) return;
  throw new UnseenError(
    "ERR_NOT_FOUND",
    `project ${name} was removed, or moved to a team's store`,
    `bring it back with unseen project restore ${name}; or set UNSEEN_STORE, and restart its sandboxes and servers`,
  );
}

export async function placeAt(queries: Queries, address: Address): Promise<{ project: ProjectRow; place: PlaceRow }> {
  const project = await projectNamed(queries, address.project);
  const place = await findPlace(queries, project.id, address);
  if (place) return { project, place };
  const { environment, folder } = address;
  const places = await livePlaces(queries, project);
  const folders = places.filter((row) => row.environment === environment).map((row) => row.folder);
  if (folders.length > 0) {
    const message = `${project.name}/${environment} has no folder ${folder}`;
    throw notFound(message, closest(folder, folders), `make it: unseen folder create ${folder}`);
  }
  const environments = places.map((row) => row.environment);
  const message = `${project.name} has no environment ${environment}`;
  throw notFound(message, closest(environment, environments), `make it: unseen env create ${environment}`);
}

/** The secret that this very place holds, not one that it inherits. */
export async function secretNamed(
  queries: Queries,
  place: Lookup & { readonly id: string },
  key: string,
  also?: "or removed",
): Promise<CurrentSecret> {
  const secret = await findSecret(queries, place.id, key);
  if (secret && (also || isLive(secret))) return secret;
  throw await notSet(queries, place, key);
}

/** Says why the place itself has no such secret, and where it is if a neighbour has it. */
export async function notSet(queries: Queries, lookup: Lookup, key: string): Promise<UnseenError> {
  const { address } = lookup;
  const where = formatAddress(address);
  const all = await livePlaces(queries, await projectNamed(queries, address.project));
  const { places } = layersIn(all, lookup);
  const inherited = await layeredSecret(queries, places, key);
  if (inherited) {
    const hint = `add ${flagsFor(inherited.place, address)}, or give it its own: unseen set ${key}`;
    return notFound(`${where} inherits ${key} from ${nameOfPlace(inherited.place)}`, undefined, hint);
  }
  const own = places.find((place) => isAt(place, address));
  if (own && (await findSecret(queries, own.id, key))) {
    return notFound(`${key} was removed from ${where}`, undefined, `bring it back: unseen restore ${key}`);
  }
  const message = `${key} is not set in ${where}`;
  const folders = all.filter(({ environment }) => environment === address.environment);
  const beside = await layeredSecret(queries, folders, key);
  if (beside)
    return notFound(message, undefined, `${nameOfPlace(beside.place)} has it: add ${flagsFor(beside.place, address)}`);
  const known = (await layeredSecrets(queries, places)).map(({ row }) => row.name);
  return notFound(message, closest(key, known), `store it: unseen set ${key}`);
}

export function nameOfPlace({ environment, folder }: PlaceRow): string {
  return folder ? `${environment}/${folder}` : environment;
}

export function isAt(place: PlaceRow, { environment, folder }: Address): boolean {
  return place.environment === environment && place.folder === folder;
}

function flagsFor({ environment, folder }: PlaceRow, from: Address): string {
  const flags = [
    environment !== from.environment && `--env ${environment}`,
    folder !== from.folder && `--folder ${folder || "/"}`,
  ];
  return flags.filter(Boolean).join(" ");
}

function infoAt({ address }: Lookup, { row, place }: LayeredSecret): SecretInfo {
  return isAt(place, address) ? secretInfo(row) : { ...secretInfo(row), inherited_from: nameOfPlace(place) };
}

export function isLive(row: { deleted_at: number | null }): boolean {
  return row.deleted_at === null;
}

export async function livePlaces(queries: Queries, project: ProjectRow): Promise<PlaceRow[]> {
  return (await allPlaces(queries, project.id)).filter(isLive);
}

function notFound(message: string, near: string | undefined, otherwise: string): UnseenError {
  return new UnseenError("ERR_NOT_FOUND", message, near ? `did you mean ${near}?` : otherwise);
}

/** `live` holds every place of the project that is not removed. */
function layersIn(live: readonly PlaceRow[], { address, manifest }: Lookup): Layers {
  const environments = ancestry(live, address.environment);
  const isPackage = manifest?.packages.some((path) => folderOfPackage(path) === address.folder);
  const folders = isPackage ? [address.folder, ""] : [address.folder];
  const places = environments.flatMap(({ environment }) =>
    folders.flatMap((folder) => live.filter((row) => row.environment === environment && row.folder === folder)),
  );
  return { places, environments };
}

/** Empty if there is no such environment. */
export function ancestry(live: readonly PlaceRow[], environment: string): PlaceRow[] {
  const rows = live.filter((row) => row.environment === environment && row.folder === "");
  for (let id = rows[0]?.inherits; id; id = rows.at(-1)?.inherits) {
    const parent = live.find((row) => row.id === id);
    // A parent cannot be removed before its heirs, and no command makes a circle.
    if (!parent || rows.includes(parent)) throw tampered(`the parent of environment ${environment}`);
    rows.push(parent);
  }
  return rows;
}

/** In order of name. */
export async function layeredSecrets(queries: Queries, places: readonly PlaceRow[]): Promise<LayeredSecret[]> {
  const found = new Map<string, LayeredSecret>();
  for (const place of places.toReversed()) {
    for (const row of await liveSecrets(queries, place.id)) found.set(row.name, { row, place });
  }
  return [...found.values()].sort((a, b) => (a.row.name < b.row.name ? -1 : 1));
}

export async function layeredSecret(
  queries: Queries,
  places: readonly PlaceRow[],
  key: string,
): Promise<LayeredSecret | undefined> {
  for (const place of places) {
    const row = await findSecret(queries, place.id, key);
    if (row?.deleted_at === null) return { row, place };
  }
  return undefined;
}
