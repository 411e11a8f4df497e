import { Database as Connection } from "bun:sqlite";
import { statSync } from "node:fs";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { Mutex } from "../../base/locks.ts";
import type { Database, Parameter, Queries } from "./database.ts";
import { MIGRATIONS } from "./migrations.ts";

/** "UNSN", in the file's header. */
const APPLICATION_ID = 0x554e534e;
const BUSY_TIMEOUT_MS = 30_000;

export class SqliteDatabase implements Database {
  readonly #connection: Connection;
  readonly #path: string;
  readonly #inode: number | undefined;
  /** There is one connection, so callers take turns: none sees or joins another's transaction. */
  readonly #turns = new Mutex();
  /** This process's writers queue here, so that reads go on while another process has the write lock. */
  readonly #writers = new Mutex();

  readonly #queries: Queries = {
    all: async <Row>(sql: string, parameters: readonly Parameter[] = []) =>
      this.#connection.query<Row, Parameter[]>(sql).all(...parameters),
    run: async (sql, parameters = []) => {
      this.#connection.query(sql).run(...parameters);
    },
  };

  private constructor(connection: Connection, path: string) {
    this.#connection = connection;
    this.#path = path;
    this.#inode = inodeOf(path);
  }

  /** Opens a file that exists, and brings its schema up to date. An empty file gets the whole schema. */
  static open(path: string, migrations: readonly string[] = MIGRATIONS): SqliteDatabase {
    let connection: Connection | undefined;
    try {
      connection = new Connection(path, { readwrite: true });
      connection.run(
        `PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}; PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL;
         PRAGMA secure_delete = ON; PRAGMA trusted_schema = OFF; PRAGMA temp_store = MEMORY`,
      );
      migrate(connection, path, migrations);
      return new SqliteDatabase(connection, path);
    } catch (error) {
      connection?.close();
      throw explainSqliteError(error, path);
    }
  }

  all<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]> {
    return this.#inTurn(() => this.#queries.all<Row>(sql, parameters));
  }

  run(sql: string, parameters?: readonly Parameter[]): Promise<void> {
    return this.transaction((queries) => queries.run(sql, parameters));
  }

  transaction<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result> {
    return this.#writers.run(async () => {
      const deadline = Date.now() + BUSY_TIMEOUT_MS;
      for (;;) {
        const done = await this.#inTurn(
          async () => this.#beginWriting(deadline) && { result: await this.#finish(work) },
        );
        if (done) return done.result;
        await Bun.sleep(2 + Math.random() * 8);
      }
    });
  }

  snapshot<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result> {
    return this.#inTurn(() => {
      this.#connection.run("BEGIN");
      return this.#finish(work);
    });
  }

  /** The whole database as the bytes of one file. */
  image(): Promise<Uint8Array> {
    return this.snapshot(async () => this.#connection.serialize());
  }

  /** Moves the write-ahead log into the file, which then stands alone and holds no page that was replaced. */
  async emptyLog(): Promise<void> {
    await this.all("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  async checkIntegrity(): Promise<void> {
    const [row] = await this.all<{ integrity_check: string }>("PRAGMA integrity_check(1)");
    if (row?.integrity_check !== "ok") throw damagedVault(this.#path, "it fails SQLite's integrity check");
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#writers.run(() => this.#turns.run(() => this.#connection.close()));
  }

  /** SQLite would wait for another writer by blocking, and with it a broker that runs in this process. */
  #beginWriting(deadline: number): boolean {
    this.#connection.run("PRAGMA busy_timeout = 0");
    try {
      this.#connection.run("BEGIN IMMEDIATE");
      return true;
    } catch (error) {
      if (!errorCode(error)?.startsWith("SQLITE_BUSY") || Date.now() > deadline) throw error;
      return false;
    } finally {
      this.#connection.run(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`);
    }
  }

  async #finish<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result> {
    try {
      const result = await work(this.#queries);
      this.#connection.run("COMMIT");
      return result;
    } finally {
      if (this.#connection.inTransaction) this.#connection.run("ROLLBACK");
    }
  }

  /** After a recovery this connection would go on reading and writing a vault that nobody else sees. */
  #checkInPlace(): void {
    if (inodeOf(this.#path) === this.#inode) return;
    const message = `${this.#path} was replaced or removed while this process had it open`;
    throw new UnseenError("ERR_VAULT_REPLACED", message, "start this sandbox or server again");
  }

  async #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    using _turn = await this.#turns.acquire();
    try {
      this.#checkInPlace();
      return await work();
    } catch (error) {
      throw explainSqliteError(error, this.#path);
    }
  }
}

function inodeOf(path: string): number | undefined {
  return statSync(path, { throwIfNoEntry: false })?.ino;
}

function migrate(connection: Connection, path: string, migrations: readonly string[]): void {
  if (schemaVersion(connection, path, migrations.length) === migrations.length) return;
  connection.run("PRAGMA journal_mode = WAL");
  connection
    .transaction(() => {
      // Read again: another process may have migrated while this one waited for the lock.
      for (const step of migrations.slice(schemaVersion(connection, path, migrations.length))) connection.run(step);
      connection.run(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${migrations.length}`);
    })
    .immediate();
}

function schemaVersion(connection: Connection, path: string, newest: number): number {
  const header = connection
    .query<{ application: number; version: number; objects: number }, []>(
      `SELECT application_id AS application, user_version AS version, (SELECT count(*) FROM sqlite_schema) AS objects
       FROM pragma_application_id, pragma_user_version`,
    )
    .get();
  if (!header || (header.objects === 0 && header.version === 0)) return 0;
  if (header.application !== APPLICATION_ID || header.version < 1)
    throw damagedVault(path, "it is not an Unseen vault");
  if (header.version <= newest) return header.version;
  throw new UnseenError(
    "ERR_VAULT_TOO_NEW",
    `${path} was written by a newer version of Unseen (format ${header.version}; this one reads up to ${newest})`,
    "upgrade Unseen; the vault was left as it is",
  );
}

export function damagedVault(path: string, cause: string): UnseenError {
  return new UnseenError(
    "ERR_VAULT_DAMAGED",
    `the vault ${path} is damaged (${cause}); it was left as it is`,
    "restore a backup: unseen recover --replace FILE",
  );
}

/** Says what an SQLite failure means for the user. Any other error passes through. */
function explainSqliteError(error: unknown, path: string): unknown {
  const family = /^SQLITE_([A-Z]+)/.exec(errorCode(error) ?? "")?.[1];
  if (!(error instanceof Error) || error instanceof UnseenError) return error;
  if (!family && error.name !== "SQLiteError") return error;
  switch (family) {
    case "FULL":
      return new UnseenError(
        "ERR_DISK_FULL",
        `the disk that holds ${path} is full; nothing was changed`,
        "free some space and try again",
      );
    case "IOERR":
      return new UnseenError(
        "ERR_VAULT_IO",
        `${path} could not be read or written (${errorCode(error)}); nothing was changed`,
        "check whether the disk is full or failing",
      );
    case "BUSY":
    case "LOCKED":
      return new UnseenError("ERR_VAULT_BUSY", `another process is holding ${path}; nothing was changed`, "try again");
    case "READONLY":
    case "CANTOPEN":
    case "PERM":
      return new UnseenError(
        "ERR_VAULT_IO",
        `${path} cannot be opened for writing; nothing was changed`,
        "check its owner and permissions, and that the disk is neither read-only nor full",
      );
    default:
      return damagedVault(path, error.message);
  }
}
