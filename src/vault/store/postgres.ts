import { type ErrorCode, errorCode, UnseenError } from "../../base/errors.ts";
import { Mutex } from "../../base/locks.ts";
import { type Database, first, type Parameter, type Queries } from "./database.ts";
import { MIGRATIONS } from "./migrations.ts";
import { type PostgresTarget, parsePostgresUrl } from "./postgres-url.ts";

/** Unseen's tables live here, so that they can share a database with others. */
const SCHEMA = "unseen";
const MAX_CONNECTIONS = 4;
const CONNECT_SECONDS = 5;
const LOCK_SECONDS = 30;
/** How long either end waits for the other, so that a machine that falls asleep cannot keep the write lock. */
const SILENCE_SECONDS = 15;
/** "UNSN". */
const WRITE_LOCK = 0x554e534e;

// One writer at a time, as in SQLite. No update is lost, and audit entries become visible in the order of their ids.
const BEGIN_WRITING = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL lock_timeout = '${LOCK_SECONDS}s';
  SET LOCAL idle_in_transaction_session_timeout = '${SILENCE_SECONDS}s';
  SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off';
  SELECT pg_advisory_xact_lock(${WRITE_LOCK})`;
const BEGIN_READING = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";

type Work<Result> = (queries: Queries) => Promise<Result>;

/** Connects when it is first used, and again after any failure. */
export class PostgresDatabase implements Database {
  readonly #target: PostgresTarget;
  readonly #migrations: readonly string[];
  #pool: Bun.SQL | undefined;
  #migrated: Promise<void> | undefined;
  /** This process's writers queue here, where they hold no connection. */
  readonly #writers = new Mutex();

  constructor(url: string, migrations: readonly string[] = MIGRATIONS) {
    this.#target = parsePostgresUrl(url);
    this.#migrations = migrations;
  }

  /** The address without its credentials. */
  get label(): string {
    return this.#target.label;
  }

  async all<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]> {
    await this.#ready();
    return this.#queriesOn(this.#connect()).all(sql, parameters);
  }

  run(sql: string, parameters?: readonly Parameter[]): Promise<void> {
    return this.transaction((queries) => queries.run(sql, parameters));
  }

  async transaction<Result>(work: Work<Result>): Promise<Result> {
    await this.#ready();
    return this.#writers.run(() => this.#within(BEGIN_WRITING, work));
  }

  async snapshot<Result>(work: Work<Result>): Promise<Result> {
    await this.#ready();
    return this.#within(BEGIN_READING, work);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#writers.drained();
    await this.#pool?.close({ timeout: 1 });
  }

  #connect(): Bun.SQL {
    try {
      this.#pool ??= new Bun.SQL(this.#target.url, {
        // PGDATABASE would otherwise win over the URL.
        database: this.#target.database,
        max: MAX_CONNECTIONS,
        connectionTimeout: CONNECT_SECONDS,
        bigint: true,
        connection: { search_path: SCHEMA, application_name: "unseen" },
      });
      return this.#pool;
    } catch (error) {
      throw explainPostgresError(error, this.label);
    }
  }

  #ready(): Promise<void> {
    const prepare = async (): Promise<void> => {
      const { length } = this.#migrations;
      if ((await schemaVersion(this.#queriesOn(this.#connect()), length, this.label)) === length) return;
      await this.#within(BEGIN_WRITING, (queries) => migrate(queries, this.#migrations, this.label));
    };
    this.#migrated ??= prepare().catch((error: unknown) => {
      this.#migrated = undefined;
      throw error;
    });
    return this.#migrated;
  }

  async #within<Result>(begin: string, work: Work<Result>): Promise<Result> {
    const connection = await this.#answer(() => this.#connect().reserve());
    const queries = this.#queriesOn(connection);
    try {
      await this.#answer(() => connection.unsafe(begin), LOCK_SECONDS + SILENCE_SECONDS);
      const result = await work(queries);
      // After a failed statement COMMIT would roll back and report success; the SELECT fails instead.
      await queries.run("SELECT 1; COMMIT");
      return result;
    } catch (error) {
      await queries.run("ROLLBACK").catch(() => {});
      throw error;
    } finally {
      connection.release();
    }
  }

  #queriesOn(connection: Bun.SQL): Queries {
    const send = (sql: string, parameters: readonly Parameter[] = []): Promise<Record<string, unknown>[]> =>
      this.#answer(() => connection.unsafe(postgresStatement(sql), [...parameters]));
    return {
      all: async <Row>(sql: string, parameters?: readonly Parameter[]) =>
        Array.from(await send(sql, parameters), plainRow) as Row[],
      run: async (sql, parameters) => void (await send(sql, parameters)),
    };
  }

  /** A network that drops packets closes nothing, so after a silence every connection is given up. */
  async #answer<Result>(ask: () => Promise<Result>, seconds = SILENCE_SECONDS): Promise<Result> {
    const pool = this.#connect();
    const silence = Promise.withResolvers<never>();
    const timer = setTimeout(() => {
      silence.reject(unreachable(this.label, `no answer in ${seconds} s`));
      if (this.#pool === pool) this.#pool = undefined;
      pool.close({ timeout: 0.001 }).catch(() => {});
    }, seconds * 1000);
    try {
      return await Promise.race([ask(), silence.promise]);
    } catch (error) {
      throw explainPostgresError(error, this.label);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** How many migrations the store has had. One that has had more than `known` is refused. */
async function schemaVersion(queries: Queries, known: number, label: string): Promise<number> {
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
async function migrate(queries: Queries, migrations: readonly string[], label: string): Promise<void> {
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

// The store's SQL is written once, for SQLite. The next three functions hold all the differences that it may rely on.

/** A statement holds no `?` but its parameters. */
function postgresStatement(sql: string): string {
  let count = 0;
  return sql.replaceAll("?", () => `$${++count}`).replaceAll("instr(", "strpos(");
}

/** Text sorts by its bytes, as in SQLite, whatever the database's locale. */
function postgresMigration(sql: string): string {
  return sql
    .replaceAll("INTEGER PRIMARY KEY", "BIGINT GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY")
    .replace(/\bINTEGER\b/g, "BIGINT")
    .replace(/\bBLOB\b/g, "BYTEA")
    .replace(/\bTEXT\b/g, 'TEXT COLLATE "C"')
    .replaceAll(") STRICT;", ");");
}

/** Every integer that we store fits a number. */
function plainRow(row: Record<string, unknown>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(row).map(([column, value]) => [column, typeof value === "bigint" ? Number(value) : value]),
  );
}

/** By SQLSTATE, or by the client's code where the server gave none. The first match counts. */
const CAUSES: readonly (readonly [RegExp, ErrorCode, cause: string, hint: string])[] = [
  [/^28|SASL|AUTHENTICATION/, "ERR_STORE_LOGIN", "refused the login", "check the user and password in UNSEEN_STORE"],
  [/^3D/, "ERR_STORE_LOGIN", "does not exist", "create the database; Unseen makes its own tables"],
  [
    /TLS|SSL|CERT|SIGNATURE|CHANNEL_BINDING/,
    "ERR_STORE_TLS",
    "offers no TLS that can be verified",
    "name its CA with ?sslrootcert=FILE; on a network that you trust, ?sslmode=disable does without",
  ],
  [/^42501|^25006/, "ERR_STORE_DENIED", "does not let this user do that", "grant it rights in the schema unseen"],
  [/^55P03|^40/, "ERR_VAULT_BUSY", "is held by another writer; nothing was changed", "try again"],
  [/^53100/, "ERR_DISK_FULL", "is out of disk space; nothing was changed", "free some space and try again"],
  [/^22(021|P05)/, "ERR_INVALID_VALUE", "cannot hold this text", "leave out NUL, and use a database in UTF8"],
  [
    /^(22|23|3F|42|P0|XX)/,
    "ERR_VAULT_DAMAGED",
    "is not as Unseen left it",
    "something else has changed the schema unseen; restore it from a dump",
  ],
];

/** The words are all ours: a message from the client or the server could quote the URL or a parameter. */
function explainPostgresError(error: unknown, label: string): UnseenError {
  if (error instanceof UnseenError) return error;
  const state = (error as { errno?: unknown } | null)?.errno;
  const reason = (typeof state === "string" ? state : (errorCode(error) ?? "")).replace(/\W/g, "").slice(0, 60);
  const known = CAUSES.find(([pattern]) => pattern.test(reason));
  if (known) return new UnseenError(known[1], `the store ${label} ${known[2]} (${reason})`, known[3]);
  return unreachable(label, reason.replace("ERR_POSTGRES_", "").replaceAll("_", " ").toLowerCase());
}

function unreachable(label: string, reason: string): UnseenError {
  return new UnseenError(
    "ERR_STORE_UNAVAILABLE",
    `the store ${label} cannot be reached${reason && ` (${reason})`}`,
    "check the server and UNSEEN_STORE, then try again; a change that was under way was made whole or not at all",
  );
}
