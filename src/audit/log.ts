/** Reads the audit log, which holds names only and so needs no key. */

import { parseMoment } from "../base/text/time.ts";
import type { AuditDetail } from "../vault/audit-chain.ts";
import { projectNamed } from "../vault/listing.ts";
import { isoTime, tampered } from "../vault/secrets/secret-info.ts";
import { type AuditQuery, findAuditRows, lastAuditId, type StoredAuditRow } from "../vault/store/audit.ts";
import type { Queries } from "../vault/store/database.ts";
import { allProjects } from "../vault/store/places.ts";

export interface AuditEntry extends Omit<StoredAuditRow, "chain" | "seq" | "mac" | "time" | "keys" | "detail"> {
  readonly time: string;
  readonly project: string | null;
  readonly keys: readonly string[];
  readonly detail: AuditDetail;
}

export type AuditFilter = Omit<AuditQuery, "chains" | "afterId"> & { readonly project?: string };

const PAGE = 2000;
const FOLLOW_INTERVAL_MS = 100;

/** A filter as a user gives it: the project must exist, and the times are text. */
export async function parseAuditFilter(
  queries: Queries,
  given: Omit<AuditFilter, "since" | "until"> & { readonly since?: string; readonly until?: string },
): Promise<AuditFilter> {
  const { project, environment, key, action, sandbox } = given;
  if (project !== undefined) await projectNamed(queries, project);
  const moment = (text?: string) => (text === undefined ? undefined : parseMoment(text, Date.now()));
  return { project, environment, key, action, sandbox, since: moment(given.since), until: moment(given.until) };
}

/** The newest `limit` matching entries, or all of them, past the id `after`, oldest first and a page at a time. */
export async function* readAudit(
  queries: Queries,
  filter: AuditFilter,
  options: { limit?: number; after?: number; follow?: AbortSignal },
): AsyncGenerator<AuditEntry[]> {
  let afterId = options.after;
  let limit = options.limit;
  do {
    const end = await lastAuditId(queries);
    const projects = new Map((await allProjects(queries)).map((project) => [project.id, project.name]));
    const chains = filter.project
      ? [...projects.keys()].filter((id) => projects.get(id) === filter.project)
      : undefined;
    const query = { ...filter, chains, afterId };
    const rows = await findAuditRows(queries, query, { from: limit ? "newest" : "oldest", limit: limit ?? PAGE });
    if (limit) rows.reverse();
    if (rows.length > 0) yield rows.map((row) => auditEntry(row, projects));

    const more = !limit && rows.length === PAGE;
    afterId = Math.max(rows.at(-1)?.id ?? 0, more ? 0 : end);
    limit = undefined;
    if (more) continue;
    if (!options.follow) return;
    await Bun.sleep(FOLLOW_INTERVAL_MS);
  } while (!options.follow?.aborted);
}

function auditEntry(row: StoredAuditRow, projects: ReadonlyMap<string, string>): AuditEntry {
  const { id, actor, action, outcome, environment, folder, sandbox } = row;
  const project = projects.get(row.chain) ?? null;
  const keys = row.keys === "" ? [] : row.keys.split(" ");
  const time = isoTime(row.time);
  return { id, time, actor, action, outcome, project, environment, folder, sandbox, keys, detail: parseDetail(row) };
}

function parseDetail(row: StoredAuditRow): AuditDetail {
  try {
    return { ...JSON.parse(row.detail) };
  } catch {
    throw tampered(`audit entry ${row.id}`);
  }
}
