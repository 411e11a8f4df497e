import type { Ciphertext, Mac } from "../../base/crypto/ciphertext.ts";
import { first, type Parameter, type Queries, upsert } from "./database.ts";

export interface AuditRow {
  /** The id of the project, or of the identity for what concerns the whole vault. */
  readonly chain: string;
  readonly seq: number;
  readonly time: number;
  readonly actor: string;
  readonly action: string;
  readonly outcome: "ok" | "denied" | "error";
  readonly environment: string | null;
  readonly folder: string | null;
  readonly sandbox: string | null;
  /** Names, joined by spaces. */
  readonly keys: string;
  /** A JSON object. */
  readonly detail: string;
  readonly mac: Mac;
}

export type StoredAuditRow = AuditRow & { readonly id: number };

/** Where a chain ends, authenticated apart from its entries so that a cut tail shows. */
export interface AuditHeadRow {
  readonly chain: string;
  readonly seq: number;
  readonly last: Mac;
  readonly mac: Mac;
}

/** A project's earlier key, sealed under its present one. It vouches for the chain up to `last_seq`, and nothing else. */
export interface RetiredKeyRow {
  readonly project_id: string;
  readonly last_seq: number;
  readonly sealed: Ciphertext;
}

export interface AuditQuery {
  readonly chains?: readonly string[];
  readonly environment?: string;
  readonly since?: number;
  readonly until?: number;
  readonly key?: string;
  /** An action, or a family such as `project` for `project.create`. */
  readonly action?: string;
  readonly sandbox?: string;
  readonly afterId?: number;
}

const PAGE = 5000;
const BATCH = 64;
const COLUMNS = "chain, seq, time, actor, action, outcome, environment, folder, sandbox, keys, detail, mac";
const MARKS = `(${COLUMNS.replace(/\w+/g, "?")})`;

export async function addAuditRows(queries: Queries, rows: readonly AuditRow[]): Promise<void> {
  // Whole batches, then single rows: two statements to prepare, whatever the count.
  for (let start = 0; start < rows.length; ) {
    const size = rows.length - start >= BATCH ? BATCH : 1;
    const parameters: Parameter[] = [];
    for (const row of rows.slice(start, start + size)) {
      parameters.push(row.chain, row.seq, row.time, row.actor, row.action, row.outcome);
      parameters.push(row.environment, row.folder, row.sandbox, row.keys, row.detail, row.mac);
    }
    await queries.run(`INSERT INTO audit (${COLUMNS}) VALUES ${Array(size).fill(MARKS).join()}`, parameters);
    start += size;
  }
}

/** Up to `limit` matching rows, from the oldest or from the newest. */
export function findAuditRows(
  queries: Queries,
  query: AuditQuery,
  page: { from: "oldest" | "newest"; limit: number },
): Promise<StoredAuditRow[]> {
  const conditions = ["id > ?"];
  const parameters: Parameter[] = [query.afterId ?? Number.MIN_SAFE_INTEGER];
  const where = (condition: string, ...values: (Parameter | undefined)[]): void => {
    if (values.includes(undefined)) return;
    conditions.push(condition);
    parameters.push(...(values as Parameter[]));
  };
  if (query.chains) where(`chain IN (${query.chains.map(() => "?").join() || "NULL"})`, ...query.chains);
  where("environment = ?", query.environment);
  where("time >= ?", query.since);
  where("time <= ?", query.until);
  where("sandbox = ?", query.sandbox);
  where("instr(' ' || keys || ' ', ?) > 0", query.key && ` ${query.key} `);
  where("instr(action || '.', ?) = 1", query.action && `${query.action}.`);
  const order = page.from === "oldest" ? "ASC" : "DESC";
  const sql = `SELECT * FROM audit WHERE ${conditions.join(" AND ")} ORDER BY id ${order} LIMIT ?`;
  return queries.all(sql, [...parameters, page.limit]);
}

/** Every matching row, oldest first and a page at a time. */
export async function* auditPages(queries: Queries, query: AuditQuery): AsyncGenerator<StoredAuditRow[]> {
  for (let { afterId } = query, more = true; more; ) {
    const rows = await findAuditRows(queries, { ...query, afterId }, { from: "oldest", limit: PAGE });
    yield rows;
    afterId = rows.at(-1)?.id;
    more = rows.length === PAGE;
  }
}

export async function lastAuditId(queries: Queries): Promise<number> {
  return (await first<{ id: number | null }>(queries, "SELECT max(id) AS id FROM audit"))?.id ?? 0;
}

export function findAuditHead(queries: Queries, chain: string): Promise<AuditHeadRow | undefined> {
  return first(queries, "SELECT * FROM audit_heads WHERE chain = ?", [chain]);
}

export function saveAuditHead(queries: Queries, row: AuditHeadRow): Promise<void> {
  return upsert(queries, "audit_heads", "chain", row);
}

export function retiredKeys(queries: Queries, projectId: string): Promise<RetiredKeyRow[]> {
  return queries.all("SELECT * FROM retired_keys WHERE project_id = ? ORDER BY last_seq", [projectId]);
}

export function saveRetiredKey(queries: Queries, row: RetiredKeyRow): Promise<void> {
  return upsert(queries, "retired_keys", "project_id, last_seq", row);
}
