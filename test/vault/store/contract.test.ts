/** What the vault relies on, held against both engines. Each `open()` is a connection of another machine. */
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { addAuditRows, findAuditRows, lastAuditId } from "../../../src/vault/store/audit.ts";
import { copyProject } from "../../../src/vault/store/copy.ts";
import { inBatches } from "../../../src/vault/store/database.ts";
import { MIGRATIONS } from "../../../src/vault/store/migrations.ts";
import {
  allProjects,
  findProject,
  projectRevision,
  raiseRevision,
  savePlace,
  saveProject,
} from "../../../src/vault/store/places.ts";
import { PostgresDatabase } from "../../../src/vault/store/postgres.ts";
import { addRosterRow, lastRosterRow, rosterRows } from "../../../src/vault/store/roster.ts";
import * as secrets from "../../../src/vault/store/secrets.ts";
import { SqliteDatabase } from "../../../src/vault/store/sqlite.ts";
import { startPostgres } from "../../support/postgres.ts";
import { scratch } from "../../support/scratch.ts";

const TIME = 1_800_000_000_123;
const mac = Uint8Array.from({ length: 256 }, (_, index) => index);
const project = (id, name = id) => ({ id, name, created_at: TIME, deleted_at: null, mac });
const entry = (seq, more) => ({
  ...{ chain: "shop", seq, time: TIME + seq, actor: "owner", action: "run", outcome: "ok" },
  ...{ environment: "dev", folder: "", sandbox: null, keys: "", detail: "{}", mac, ...more },
});
const EVERY = { from: "oldest", limit: 1000 };

async function addSecret(queries, name, more = {}) {
  const facts = { scope: "server", type: "string", description: "", tags: "[]", bindings: "[]", mac };
  const times = { created_at: TIME, updated_at: TIME, deleted_at: null };
  await secrets.saveSecret(queries, { id: name, place_id: "dev", name, version: 1, ...facts, ...times, ...more });
  const nature = { kind: "secret", sign_only: 0, reference: null };
  const version = { secret_id: more.id ?? name, version: 1, ciphertext: mac, created_at: TIME, created_by: "owner" };
  await secrets.addVersion(queries, { ...version, ...nature });
}

let postgres;
let databases = 0;
beforeAll(async () => {
  postgres = await startPostgres();
});
afterAll(() => postgres[Symbol.asyncDispose]());

const ENGINES = {
  async SQLite() {
    const path = join(scratch(), "unseen.db");
    writeFileSync(path, "");
    return (migrations) => SqliteDatabase.open(path, migrations);
  },
  async PostgreSQL() {
    const { url } = await postgres.createDatabase(`contract${++databases}`);
    return (migrations) => new PostgresDatabase(url, migrations);
  },
};

describe.each(Object.keys(ENGINES))("%s", (engine) => {
  let [opened, open, database] = [];
  beforeEach(async () => {
    const connect = await ENGINES[engine]();
    opened = new AsyncDisposableStack();
    open = (migrations) => opened.use(connect(migrations));
    database = open();
    await saveProject(database, project("shop"));
    const place = { id: "dev", project_id: "shop", environment: "dev", folder: "" };
    await savePlace(database, { ...place, created_at: TIME, deleted_at: null, mac });
  });
  afterEach(() => opened.disposeAsync());

  test("numbers, nulls, bytes and any text come back as they went in", async () => {
    const texts = ["", "café 😀", "'; DROP TABLE secrets; -- ? $1 instr(", "\\x00\\", '{"a": 1}', "007", "a\r\n\t"];
    for (const [index, description] of texts.entries()) {
      await addSecret(database, `K${index}`, { description });
      const row = await secrets.findSecret(open(), "dev", `K${index}`);
      expect(row).toMatchObject({ description, created_at: TIME, deleted_at: null, sign_only: 0, sealed_bytes: 256 });
      expect(row.mac.toHex()).toBe(mac.toHex());
    }
    for (const ciphertext of [new Uint8Array(0), new Uint8Array(1024 * 1024).fill(92), mac.subarray(3, 9)]) {
      await secrets.replaceCiphertext(database, { secret_id: "K0", version: 1, ciphertext });
      expect(Buffer.from(ciphertext).equals((await secrets.findVersion(database, "K0", 1)).ciphertext)).toBe(true);
    }
    expect(await secrets.countSecrets(database, "dev")).toBe(texts.length);
    expect([await secrets.latestVersion(database, "K0"), await secrets.latestVersion(database, "no")]).toEqual([1, 0]);
  });

  test("names sort by their bytes, and case counts", async () => {
    for (const name of ["b", "B", "_a", "A_URL", "a_host"]) await addSecret(database, name);
    const names = (rows) => rows.map(({ name }) => name);
    expect(names(await secrets.liveSecrets(database, "dev"))).toEqual(["A_URL", "B", "_a", "a_host", "b"]);
    expect(names(await secrets.addressSecrets(database, "dev")).sort()).toEqual(["A_URL", "a_host"]);
  });

  test("a name is unique among the living, and a live secret is found before a removed one", async () => {
    await addSecret(database, "KEY", { id: "old", deleted_at: TIME });
    expect((await secrets.findSecret(database, "dev", "KEY")).id).toBe("old");
    await addSecret(database, "KEY", { id: "new" });
    expect((await secrets.findSecret(database, "dev", "KEY")).id).toBe("new");
    await expect(addSecret(database, "KEY", { id: "third" })).rejects.toMatchObject({ code: "ERR_VAULT_DAMAGED" });
  });

  test("closed sets, parents and the order of a roster are enforced", async () => {
    const statement = (seq) => ({ project_id: "shop", seq, statement: "{}", signature: "" });
    for (const seq of [10, 9]) await addRosterRow(database, statement(seq));
    expect((await rosterRows(database, "shop")).map(({ seq }) => seq)).toEqual([9, 10]);
    expect((await lastRosterRow(database, "shop")).seq).toBe(10);
    const refused = { code: "ERR_VAULT_DAMAGED" };
    await expect(addRosterRow(database, statement(10))).rejects.toMatchObject(refused);
    await expect(addSecret(database, "A", { scope: "other" })).rejects.toMatchObject(refused);
    await expect(addSecret(database, "B", { place_id: "nowhere" })).rejects.toMatchObject(refused);
  });

  test("a transaction lasts whole or not at all, is unseen until then, and passes its error on", async () => {
    const [other, failure] = [open(), new Error("stop")];
    const attempt = database.transaction(async (queries) => {
      await saveProject(queries, project("blog"));
      expect(await findProject(queries, "blog")).toBeDefined();
      expect(await findProject(other, "blog")).toBeUndefined();
      await inBatches([0, 1, 2], async (index) => {
        if (index === 0) throw failure;
        await Bun.sleep(10);
        await saveProject(queries, project(`late${index}`));
      });
    });
    await expect(attempt).rejects.toBe(failure);
    await Bun.sleep(30);
    await database.transaction((queries) => saveProject(queries, project("wiki")));
    expect((await allProjects(other)).map(({ name }) => name)).toEqual(["shop", "wiki"]);
  });

  test("a snapshot stays as it was, and holds up no writer", async () => {
    const other = open();
    await database.snapshot(async (queries) => {
      expect(await projectRevision(queries, "shop")).toBe(0);
      await raiseRevision(other, "shop");
      expect(await projectRevision(queries, "shop")).toBe(0);
    });
    expect(await projectRevision(database, "shop")).toBe(1);
  });

  test("writers on four connections lose no update, and a reader that follows ids misses no entry", async () => {
    const append = async (queries) => {
      const seq = (await findAuditRows(queries, {}, EVERY)).length + 1;
      await addAuditRows(queries, [entry(seq)]);
      await Bun.sleep(seq % 3);
    };
    let done = false;
    const writers = [open(), open(), open(), open()].flatMap((writer) =>
      Array.from({ length: 15 }, () => writer.transaction(append)),
    );
    const writing = Promise.all(writers).finally(() => (done = true));
    const followed = [];
    for (let last = false; !last; await Bun.sleep(1)) {
      last = done;
      followed.push(...(await findAuditRows(database, { afterId: followed.at(-1)?.id }, EVERY)));
    }
    await writing;
    expect(followed.map(({ seq }) => seq)).toEqual(Array.from({ length: 60 }, (_, index) => index + 1));
  });

  test("the audit log is filtered by whole names and families of actions", async () => {
    expect(await lastAuditId(database)).toBe(0);
    const special = [entry(1, { keys: "A_B C" }), entry(2, { action: "env.create", keys: "AxB", sandbox: "box" })];
    await addAuditRows(database, [...special, ...Array.from({ length: 130 }, (_, index) => entry(index + 3))]);
    const found = async (query, page = EVERY) => (await findAuditRows(database, query, page)).map(({ seq }) => seq);
    expect(await found({ key: "A_B" })).toEqual([1]);
    expect(await found({ key: "A" })).toEqual([]);
    expect(await found({ action: "env", sandbox: "box", environment: "dev", chains: ["shop", "blog"] })).toEqual([2]);
    expect(await found({ action: "en" })).toEqual([]);
    expect(await found({ chains: [] })).toEqual([]);
    expect(await found({ since: TIME + 5, until: TIME + 6 })).toEqual([5, 6]);
    expect(await found({}, { from: "newest", limit: 2 })).toEqual([132, 131]);
    expect(await lastAuditId(database)).toBe(132);
  });

  test.each(Object.keys(ENGINES))("one project, and no other, is copied to %s", async (target) => {
    await addSecret(database, "KEY");
    await saveProject(database, project("blog"));
    await addAuditRows(database, [entry(1), entry(1, { chain: "blog" }), entry(2)]);
    const copy = opened.use((await ENGINES[target]())());
    await copy.transaction((queries) => copyProject(database, queries, "shop"));
    expect((await allProjects(copy)).map(({ name }) => name)).toEqual(["shop"]);
    expect((await secrets.findVersion(copy, "KEY", 1)).ciphertext.toHex()).toBe(mac.toHex());
    expect(await findAuditRows(copy, {}, EVERY)).toMatchObject([{ seq: 1 }, { seq: 2 }]);
  });

  test("a migration is applied whole or not at all, and a newer format is refused", async () => {
    const later = "CREATE TABLE notes (id INTEGER PRIMARY KEY, body TEXT NOT NULL, mac BLOB) STRICT;";
    const use = async (...more) => allProjects(open([...MIGRATIONS, ...more]));
    await expect(use(later, "CREATE TABLE projects (id TEXT) STRICT;")).rejects.toBeDefined();
    expect(await use()).toHaveLength(1);
    expect((await Promise.all([use(later), use(later), use(later)])).flat()).toHaveLength(3);
    await expect(use()).rejects.toMatchObject({ code: "ERR_VAULT_TOO_NEW" });
  });
});
