/**
 * Where a name is looked up. A package's folder lies over the root folder, and an environment over the one that it
 * inherits from; the first layer that has the name supplies its value and all its facts. Nothing here authenticates.
 */
import { folderOfPackage } from "../base/packages.ts";
import { tampered } from "./secrets/secret-info.ts";
import type { Queries } from "./store/database.ts";
import type { PlaceRow } from "./store/places.ts";
import { type CurrentSecret, findSecret, liveSecrets } from "./store/secrets.ts";

/** A workspace is one. */
export interface Lookup {
  readonly address: { readonly project: string; readonly environment: string; readonly folder: string };
  readonly manifest?: { readonly packages: readonly string[] };
}

export interface Layers {
  /** Nearest first. A folder that does not exist in one of the environments is left out there. */
  readonly places: readonly PlaceRow[];
  /** The environment's own row, and then those that it inherits from. */
  readonly environments: readonly PlaceRow[];
}

export interface LayeredSecret {
  readonly row: CurrentSecret;
  readonly place: PlaceRow;
}

/** `live` holds every place of the project that is not removed. */
export function layersIn(live: readonly PlaceRow[], { address, manifest }: Lookup): Layers {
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
