import { UnseenError } from "../../base/errors.ts";
import { first, type Queries } from "./database.ts";
import { postgresMigration } from "./postgres-dialect.ts";

/** Unseen's tables live here, so that they can share a database with others. */
export const SCHEMA = "unseen";

/** How many migrations the store has had. One that has had more than `known` is refused. */
export async function schemaVersion(queries: Queries, known: number, label: string): Promise<number> {
  const tables = "SELECT 1 FROM pg_catalog.pg_tables WHERE schemaname = ? AND tablename = 'format'";
  if (!(await first(queries, tables, [SCHEMA]))) return 0;
  const version = (await first<{ version: number }>(queries, `SELECT version FROM ${SCHEMA}.format`))?.version ?? 0;
  if (version <= known) return version;
  throw new UnseenError(
    "ERR_VAULT_TOO_NEW",
    `${label} was written by a newer version of Unseen (format ${version}; this one reads up to ${known})`,
    "upgrade Unseen; the store was left as it is",
  );
}

/** `queries` is a transaction. The version is read in it, since another machine may have migrated meanwhile. */
export async function migrate(queries: Queries, migrations: readonly string[], label: string): Promise<void> {
  const version = await schemaVersion(queries, migrations.length, label);
  if (version === 0) {
    // IF NOT EXISTS would want the right to create a schema even where an administrator has made this one.
    const made = await first(queries, "SELECT 1 FROM pg_catalog.pg_namespace WHERE nspname = ?", [SCHEMA]);
    if (!made) await queries.run(`CREATE SCHEMA ${SCHEMA}`);
    await queries.run("CREATE TABLE format (version BIGINT NOT NULL); INSERT INTO format VALUES (0)");
  }
  for (const step of migrations.slice(version)) await queries.run(postgresMigration(step));
  await queries.run("UPDATE format SET version = ?", [migrations.length]);
}
