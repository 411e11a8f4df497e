import { readdir, readFile } from "node:fs/promises";
import pg from "pg";

const MIGRATIONS = new URL("../../migrations/", import.meta.url);

/** @param {import("../config.js").Config} config */
export async function openDatabase(config) {
  const pool = new pg.Pool({ connectionString: config.DATABASE_URL, max: config.DATABASE_POOL_SIZE });
  const client = await pool.connect();
  try {
    await migrate(client);
  } finally {
    // Closing the connection rolls back a migration that failed.
    client.release(true);
  }
  return pool;
}

/** @param {pg.PoolClient} client */
async function migrate(client) {
  await client.query("begin");
  await client.query("select pg_advisory_xact_lock(1)");
  await client.query("create table if not exists migrations (name text primary key)");
  for (const name of (await readdir(MIGRATIONS)).sort()) {
    const { rowCount } = await client.query("insert into migrations values ($1) on conflict do nothing", [name]);
    if (rowCount > 0) await client.query(await readFile(new URL(name, MIGRATIONS), "utf8"));
  }
  await client.query("commit");
}
