import type { HostEnvironment } from "../os/process/environment.ts";
import { openDatabase, vaultHome } from "./home.ts";
import type { Database, Parameter, Queries } from "./store/database.ts";
import { PostgresDatabase } from "./store/postgres.ts";
import type { SqliteDatabase } from "./store/sqlite.ts";

/**
 * Where projects are kept: the shared store that UNSEEN_STORE names, or else the local vault. What is a user's own
 * (their identity, what they trust, the teams they have joined) is always in the local vault.
 */
export class Store implements Database {
  /** The shared store's address, without its credentials. */
  readonly shared: string | undefined;
  /** Whether a token stands in for the user, in which case there may be no local vault. */
  readonly byToken: boolean;
  readonly #env: HostEnvironment;
  readonly #projects: Database;
  readonly #opened = new AsyncDisposableStack();
  #local: SqliteDatabase | undefined;

  constructor(env: HostEnvironment) {
    this.#env = env;
    this.byToken = Boolean(env.UNSEEN_TOKEN);
    const shared = env.UNSEEN_STORE ? this.#opened.use(new PostgresDatabase(env.UNSEEN_STORE)) : undefined;
    this.shared = shared?.label;
    this.#projects = shared ?? this.local;
  }

  get local(): SqliteDatabase {
    this.#local ??= this.#opened.use(openDatabase(vaultHome(this.#env), this.#env));
    return this.#local;
  }

  all<Row>(sql: string, parameters?: readonly Parameter[]): Promise<Row[]> {
    return this.#projects.all(sql, parameters);
  }

  run(sql: string, parameters?: readonly Parameter[]): Promise<void> {
    return this.#projects.run(sql, parameters);
  }

  transaction<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result> {
    return this.#projects.transaction(work);
  }

  snapshot<Result>(work: (queries: Queries) => Promise<Result>): Promise<Result> {
    return this.#projects.snapshot(work);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#opened.disposeAsync();
  }
}

export function isShared(queries: Queries): queries is Store {
  return queries instanceof Store && queries.shared !== undefined;
}

/** The local vault that goes with a store. A bare database is its own. */
export function localOf<Given extends Queries>(queries: Given): Given | SqliteDatabase {
  return isShared(queries) ? queries.local : queries;
}

/**
 * Writes to the local vault from within `queries`, a transaction of `database`. Beside a shared store that takes a
 * transaction of its own, which commits first. The shared store's lock is always taken before the local one.
 */
export function writeLocally(
  database: Database,
  queries: Queries,
  work: (local: Queries) => Promise<void>,
): Promise<void> {
  return isShared(database) ? database.local.transaction(work) : work(queries);
}
