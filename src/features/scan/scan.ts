/**
 * Looks for the vault's values in files and in git. The read is on record before anything is decrypted, no value
 * leaves this process, and what could not be read is named, never passed as clean. The files and the repository are
 * distrusted: a guest may have written them, their names and git's config.
 */
import type { Address } from "../../vault/listing.ts";
import type { Surroundings } from "../../vault/session.ts";
import type { Vault } from "../../vault/vault.ts";
import { searchHistory, searchStaged } from "./commits.ts";
import { Finder, type Searched, type Sighting } from "./finder.ts";
import { Git } from "./git.ts";
import { type Holder, readWanted, type Skipped } from "./wanted.ts";
import { searchWorkTree } from "./work-tree.ts";

export interface ScanRequest {
  readonly source: "work-tree" | "staged" | "history";
  /** The project's folder, which is searched unless `paths` names others. */
  readonly root: string;
  readonly paths: readonly string[];
  /** Whose values to look for. A part that is left out means all. */
  readonly within: Partial<Address>;
}

export type ScanHit = Omit<Sighting, "target"> & Holder;

export interface ScanReport extends Omit<Searched, "sightings"> {
  readonly findings: readonly ScanHit[];
  /** How many different values were looked for. */
  readonly values: number;
  readonly skipped: readonly Skipped[];
}

export async function scan(vault: Vault, user: Surroundings, request: ScanRequest): Promise<ScanReport> {
  using wanted = await readWanted(vault, request.within, request.source);
  using finder = new Finder(wanted.values.map(({ value }) => value));
  const { sightings, unread, ...counts } = await search(finder, user, request);
  const findings = sightings.flatMap(({ target, path, ...where }) =>
    (wanted.values[target]?.holders ?? []).map((holder) => ({ path: path && finder.mask(path), ...where, ...holder })),
  );
  return {
    findings,
    values: wanted.values.length,
    skipped: wanted.skipped,
    unread: unread.map((message) => finder.mask(message)),
    ...counts,
  };
}

function search(finder: Finder, user: Surroundings, { source, root, paths }: ScanRequest): Promise<Searched> {
  if (source === "work-tree") return searchWorkTree(finder, user, root, paths);
  const git = Git.required(user, root);
  return source === "staged" ? searchStaged(finder, git, paths) : searchHistory(finder, git, user.warn);
}
