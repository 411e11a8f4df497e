import type { Ciphertext, Mac } from "../../base/crypto/ciphertext.ts";

/** All that can be stored. Bytes get in only as ciphertext or as a MAC. */
export type Parameter = string | number | null | Ciphertext | Mac;

export interface Queries {
  all<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]>;
  run(sql: string, parameters?: readonly Parameter[]): Promise<void>;
}

export interface Database extends Queries, AsyncDisposable {
  /** Runs `work` as the only writer. All of it lasts or none of it does, and it is on disk when this returns. */
  transaction<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result>;
  /** Runs `work` on one consistent view, without holding up writers. */
  snapshot<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result>;
}

export async function first<Row>(queries: Queries, sql: string, parameters?: Parameter[]): Promise<Row | undefined> {
  return (await queries.all<Row>(sql, parameters))[0];
}

const BATCH = 64;

/**
 * Maps with many statements under way at once, so that a distant server costs a round trip for each batch. It fails
 * only when none is left running, since one that outlived its transaction would not be undone.
 */
export async function inBatches<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += BATCH) {
    for (const outcome of await Promise.allSettled(items.slice(start, start + BATCH).map(work))) {
      if (outcome.status === "rejected") throw outcome.reason;
      results.push(outcome.value);
    }
  }
  return results;
}

/** Inserts a row, or replaces the one with the same `key` columns. Table and column names come from our own code. */
export function upsert<Row extends Record<keyof Row, Parameter>>(
  queries: Queries,
  table: string,
  key: string,
  row: Row,
): Promise<void> {
  const updates = Object.keys(row).map((column) => `${column} = excluded.${column}`);
  return insert(queries, table, row, `ON CONFLICT (${key}) DO UPDATE SET ${updates.join(", ")}`);
}

export function insert<Row extends Record<keyof Row, Parameter>>(
  queries: Queries,
  table: string,
  row: Row,
  onConflict = "",
): Promise<void> {
  const columns = Object.keys(row);
  const marks = columns.map(() => "?").join(", ");
  return queries.run(
    `INSERT INTO ${table} (${columns.join(", ")}) VALUES (${marks}) ${onConflict}`,
    Object.values(row),
  );
}
