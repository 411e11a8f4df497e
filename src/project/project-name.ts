import { basename } from "node:path";
import { localOf } from "../vault/open-store.ts";
import type { Queries } from "../vault/store/database.ts";
import { allTrust } from "../vault/store/identities.ts";
import { findProject } from "../vault/store/places.ts";
import { parseManifest } from "./manifest/file.ts";
import { MANIFEST_NAME, readManifestFile } from "./workspace.ts";

const MAX_LENGTH = 60;

/** The folder's own name, as far as a project can have it. */
export function nameOfFolder(folder: string): string {
  const name = basename(folder)
    .replace(/[^\p{L}\p{M}\p{N}_.-]+/gu, "-")
    .replace(/^[^\p{L}\p{N}_]+|-+$/gu, "");
  return [...name].slice(0, MAX_LENGTH).join("") || "project";
}

/** Two folders called `backend` must not share their secrets by accident, so the second gets a number. */
export async function projectNameFor(queries: Queries, folder: string): Promise<string> {
  const name = nameOfFolder(folder);
  const inUse = (await allTrust(localOf(queries))).some(
    (row) =>
      row.folder !== folder && parseManifest(row.content, MANIFEST_NAME).project === name && isStillThere(row.folder),
  );
  if (!inUse) return name;
  for (let number = 2; ; number++) if (!(await findProject(queries, `${name}-${number}`))) return `${name}-${number}`;
}

function isStillThere(folder: string): boolean {
  try {
    return readManifestFile(folder) !== undefined;
  } catch {
    return true;
  }
}
