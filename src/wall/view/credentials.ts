/**
 * Sorts the files that may hold a credential into those shown as they are, as a copy, and blank.
 *
 * An earlier guest may have written the index, and any link. So a link only adds to the ways in which a file is read, and
 * the index counts only where it holds the hash of a file's present bytes: who can write that knows the bytes already.
 */
import { relative } from "node:path";
import { isWithin } from "../../base/file-rules.ts";
import { inspect, readRegular, trace } from "../../os/files.ts";
import type { Marked } from "../credential-files/examine.ts";
import * as names from "../credential-files/names.ts";
import { isBlobOf } from "./git-index.ts";
import { trackedAmong } from "./hidden.ts";
import type { Repository } from "./repositories.ts";

const MAX_FILE_BYTES = 1024 * 1024;
/** A service account is about 2.4 kB. */
const MAX_OTHER_JSON_BYTES = 16 * 1024;

export interface Candidate {
  /** It may be a link, or missing. */
  readonly path: string;
  readonly type: names.FileType;
}

export interface CredentialQuery {
  readonly root: string;
  readonly candidates: readonly Candidate[];
  /** The real paths of files that are hidden for their dotenv name alone. */
  readonly dotenv: readonly string[];
  readonly repositories: readonly Repository[];
  /** Whether a guest would read this real path, and the user has not asked for that. */
  isExposed(path: string): boolean;
}

export interface Found {
  readonly path: string;
  readonly kind: string;
  /** Absent if the file must be blank. */
  readonly marked?: Marked;
  /** The candidates that lead to it by a symbolic link. */
  readonly links: readonly Candidate[];
}

export interface Sorted {
  readonly found: readonly Found[];
  /** Dotenv files that git holds as they are, and that hold no credential. */
  readonly harmless: readonly string[];
}

/** The search's finds, and the files that variables point to. */
export function candidatesAmong(searched: readonly string[], pointedTo: readonly string[] = []): Candidate[] {
  const typed = (paths: readonly string[], otherwise: (path: string) => names.FileType | undefined) =>
    paths.flatMap((path) => {
      const type = names.fileType(path) ?? otherwise(path);
      return type ? [{ path, type }] : [];
    });
  return [
    ...typed(searched, (path) => (path.endsWith(".json") ? names.OTHER_JSON : undefined)),
    ...typed(pointedTo, () => names.POINTED_TO),
  ];
}

export function sortCredentialFiles(query: CredentialQuery): Sorted {
  const { root, candidates, dotenv, repositories, isExposed } = query;
  const suspects = [...byRealPath(candidates)].flatMap(([path, reasons]) =>
    isExposed(path) && !dotenv.includes(path) && !names.isDependencyFixture(relative(root, path))
      ? judge(path, reasons)
      : [],
  );
  const isFixture = (path: string) =>
    repositories.some(({ workTree }) => isWithin(path, workTree) && names.isFixturePath(relative(workTree, path)));
  const committed = heldByGit([...dotenv, ...suspects.map(({ path }) => path).filter(isFixture)], repositories);
  const found = suspects.filter(({ path }) => !committed.has(path));
  const harmless: string[] = [];
  for (const path of dotenv.filter((each) => committed.has(each))) {
    const judged = judge(path, [{ path, type: names.DOTENV }], committed.get(path));
    if (judged.length > 0) found.push(...judged);
    else harmless.push(path);
  }
  return { found, harmless };
}

function byRealPath(candidates: readonly Candidate[]): Map<string, Candidate[]> {
  const groups = new Map<string, Candidate[]>();
  for (const candidate of candidates) {
    const { path, type } = candidate;
    // Most are small projects' manifests, for which following each part of the path would take most of the time.
    if (type === names.OTHER_JSON && !readRegular(path, MAX_OTHER_JSON_BYTES)?.includes("PRIVATE KEY")) continue;
    const real = trace(path)?.real;
    if (real !== undefined) groups.set(real, [...(groups.get(real) ?? []), candidate]);
  }
  return groups;
}

function judge(path: string, reasons: readonly Candidate[], known?: Buffer): Found[] {
  const stats = inspect(path);
  if (!stats?.isFile() && !stats?.isFIFO()) return [];
  const types = reasons.map(({ type }) => type);
  const { examine } = require("../credential-files/examine.ts") as typeof import("../credential-files/examine.ts");
  // Opening a pipe would wake the program that feeds it.
  const verdict = examine(path, known ?? (stats.isFile() ? readRegular(path, MAX_FILE_BYTES) : undefined), types);
  if (verdict === "clean") return [];
  const marked = verdict === "blank" ? undefined : verdict;
  const kind = marked?.text.includes('"service_account"') ? "a service account" : (types[0]?.kind ?? "");
  return [{ path, kind, marked, links: reasons.filter((reason) => reason.path !== path) }];
}

/** The bytes of those files whose very content is in an index. */
function heldByGit(paths: readonly string[], repositories: readonly Repository[]): Map<string, Buffer> {
  const held = new Map<string, Buffer>();
  for (const { path, id } of trackedAmong(paths, repositories)) {
    const bytes = paths.includes(path) && inspect(path)?.isFile() ? readRegular(path, MAX_FILE_BYTES) : undefined;
    if (bytes && isBlobOf(id, bytes)) held.set(path, bytes);
  }
  return held;
}
