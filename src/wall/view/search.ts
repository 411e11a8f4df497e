/** One walk through the visible folders, for what must be hidden or guarded. */
import { type Dirent, readdirSync } from "node:fs";
import { errorCode } from "../../base/errors.ts";
import { isEnvFile, RUNS_LATER } from "../../base/file-rules.ts";
import { inspect, trace } from "../../os/files.ts";
import { isCandidateFolder, isCandidateName } from "../credential-files/names.ts";

export const MAX_SEARCHED_FOLDERS = 50_000;

/** Folders of downloaded or generated files, which would take most of the time. */
const UNSEARCHED = new Set(["node_modules", "__pycache__", "site-packages", ".mypy_cache", ".gradle", ".next", ".hg"]);

/** To this many folders below the top, every JSON file is looked at for a private key. */
const OTHER_JSON_DEPTH = 2;

export interface SearchScope {
  readonly folders: readonly string[];
  /** Folders that are not entered. */
  readonly skipped: readonly string[];
  /** What to hide besides dotenv files and sockets. */
  readonly patterns: readonly string[];
  /** Dotenv files that the user wants shown. */
  readonly opened: readonly string[];
}

export interface Findings {
  readonly hidden: string[];
  /** The real paths of dotenv files that no pattern hides. */
  readonly dotenv: string[];
  /** Files and links whose name or place suggests a credential. */
  readonly candidates: string[];
  readonly runsLater: string[];
  /** Folders that have a `.git`. */
  readonly workTrees: string[];
  folderCount: number;
  /** The first folder that the limit left out. */
  stoppedAt?: string;
  /** A folder whose name is not UTF-8, so that we can neither enter it nor name it to a wall. */
  unreadable?: string;
}

/** Goes breadth first, and follows no link. */
export function search({ folders, skipped, patterns, opened }: SearchScope): Findings {
  const findings: Findings = { hidden: [], dotenv: [], candidates: [], runsLater: [], workTrees: [], folderCount: 0 };
  const hide = patterns.length > 0 ? new RegExp(patterns.join("|"), "s") : undefined;
  const skip = new Set(skipped);
  const runsLater = new Set(RUNS_LATER);
  const queue = folders.map((folder) => ({ folder, depth: 0 }));
  for (const { folder, depth } of queue) {
    if (findings.folderCount++ === MAX_SEARCHED_FOLDERS) return { ...findings, stoppedAt: folder };
    const isSuspect = isCandidateFolder(folder);
    for (const entry of entriesOf(folder, findings)) {
      const { name } = entry;
      const isCandidate = isSuspect || (depth <= OTHER_JSON_DEPTH && name.endsWith(".json")) || isCandidateName(name);
      if (isCandidate && !entry.isDirectory()) findings.candidates.push(`${folder}/${name}`);
      // Most entries are plain files, and the search takes half the time if they go no further.
      if (!hide && name[0] !== "." && name !== "unseen.toml" && !name.endsWith(".env") && entry.isFile()) continue;
      const path = `${folder}/${name}`;
      const isFolder = entry.isDirectory();
      if (entry.isSocket() || hide?.test(path)) {
        findings.hidden.push(...whatToHide(path, entry));
      } else if (!isFolder && isEnvFile(name) && !opened.includes(path)) {
        for (const real of whatToHide(path, entry)) findings[hide?.test(real) ? "hidden" : "dotenv"].push(real);
      } else if (name === ".git") {
        findings.workTrees.push(folder);
      } else {
        if (runsLater.has(name)) findings.runsLater.push(path);
        if (isFolder && !UNSEARCHED.has(name) && !skip.has(path)) queue.push({ folder: path, depth: depth + 1 });
      }
    }
  }
  return findings;
}

function entriesOf(folder: string, findings: Findings): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    const code = errorCode(error);
    // A guest could open it up again and read what this search never saw.
    if (code === "EACCES") findings.hidden.push(folder);
    else if (code === "ENOENT" && folder.includes("\ufffd")) findings.unreadable = folder;
    else if (code !== "ENOENT" && code !== "ENOTDIR" && code !== "ENAMETOOLONG") throw error;
    return [];
  }
}

function whatToHide(path: string, entry: Dirent): string[] {
  if (!entry.isSymbolicLink()) return [path];
  const real = trace(path)?.real;
  const stats = real === undefined ? undefined : inspect(real);
  return real !== undefined && (stats?.isFile() || stats?.isFIFO()) ? [real] : [];
}
