import { Database } from "bun:sqlite";
import { expect, test } from "bun:test";
import { join } from "node:path";
import { ProjectWatcher } from "../../src/project/watcher.ts";
import { SqliteDatabase } from "../../src/vault/store/sqlite.ts";
import { scratch, until } from "../support/scratch.ts";

const SILENT = "the store does not answer";
/** More reviews than a lease has ticks. */
const PAST_A_LEASE = 20;

/** A watcher of a store that answers once `store.answers` resolves, with a refresh that lasts until `store.read` does. */
async function watch(lease) {
  const store = { revision: 1, answers: undefined, read: undefined };
  const troubles = [];
  const revision = async () => {
    const asked = store.revision;
    await store.answers;
    return asked;
  };
  const watcher = new ProjectWatcher({ revision }, "shop", {
    lease,
    refresh: async () => store.read,
    review: () => troubles.push(watcher.trouble),
  });
  await watcher.poll();
  const hold = (what) => {
    const { promise, resolve } = Promise.withResolvers();
    store[what] = promise;
    return resolve;
  };
  return Object.assign(watcher.start(), { store, troubles, hold });
}

test("a process that stood still keeps a patient lease, and not a strict one", async () => {
  await using patient = await watch("patient");
  await using strict = await watch("strict");
  Bun.sleepSync(3500);
  expect([patient.trouble, strict.trouble]).toEqual([undefined, SILENT]);
  await until(() => patient.troubles.length > 3 && !strict.trouble);
  expect(patient.troubles).not.toContain(SILENT);
});

test("a long refresh of a store that answers keeps a patient lease, and not a strict one", async () => {
  await using patient = await watch("patient");
  await using strict = await watch("strict");
  const finish = [patient.hold("read"), strict.hold("read")];
  patient.store.revision = strict.store.revision = 2;
  await until(() => patient.troubles.length > PAST_A_LEASE);
  const seen = [patient.troubles.includes(SILENT), strict.trouble];
  for (const end of finish) end();
  expect(seen).toEqual([false, SILENT]);
});

test("a lease that ran out returns only after what changed meanwhile has been read", async () => {
  await using watcher = await watch("patient");
  const [answer, finish] = [watcher.hold("answers"), watcher.hold("read")];
  await until(() => watcher.trouble);
  watcher.store.revision = 2;
  const since = watcher.troubles.length;
  answer();
  await until(() => watcher.troubles.length > since + 5);
  const meanwhile = new Set(watcher.troubles.slice(since));
  finish();
  expect(meanwhile).toEqual(new Set([SILENT]));
  await until(() => !watcher.trouble);
});

test("a local vault answers reads while a write of ours waits for another writer", async () => {
  const path = join(scratch(), "vault.db");
  await Bun.write(path, "");
  await using database = SqliteDatabase.open(path, ["CREATE TABLE notes (text TEXT)"]);
  using other = new Database(path);
  other.run("BEGIN IMMEDIATE");
  const writes = ["first", "second"].map((text) => database.run("INSERT INTO notes VALUES (?)", [text]));
  await Bun.sleep(0);
  expect(await database.all("SELECT text FROM notes")).toEqual([]);
  other.run("COMMIT");
  await Promise.all(writes);
  expect(await database.all("SELECT text FROM notes")).toEqual([{ text: "first" }, { text: "second" }]);
});
