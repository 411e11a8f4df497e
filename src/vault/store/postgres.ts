import { Mutex } from "../../base/locks.ts";
import type { Database, Parameter, Queries } from "./database.ts";
import { MIGRATIONS } from "./migrations.ts";
import { plainRow, postgresStatement } from "./postgres-dialect.ts";
import { explainPostgresError, unreachable } from "./postgres-errors.ts";
import { migrate, SCHEMA, schemaVersion } from "./postgres-schema.ts";
import { type PostgresTarget, parsePostgresUrl } from "./postgres-url.ts";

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
