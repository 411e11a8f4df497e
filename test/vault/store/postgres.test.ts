import { afterAll, beforeAll, expect, test } from "bun:test";
import fc from "fast-check";
import { allProjects, saveProject } from "../../../src/vault/store/places.ts";
import { PostgresDatabase } from "../../../src/vault/store/postgres.ts";
import { parsePostgresUrl } from "../../../src/vault/store/postgres-url.ts";
import { startPostgres } from "../../support/postgres.ts";
import { canary } from "../../support/scratch.ts";
import { testCa } from "../../support/upstream.ts";

const project = (id) => ({ id, name: id, created_at: 1, deleted_at: null, mac: new Uint8Array(1) });
let postgres;

beforeAll(async () => {
  postgres = await startPostgres({ certificate: await (await testCa()).issue("localhost") });
});
afterAll(() => postgres[Symbol.asyncDispose]());

async function outcome(url) {
  await using database = new PostgresDatabase(url);
  return await allProjects(database).catch(({ code, message, hint }) => ({ code, text: `${message} ${hint}` }));
}

test("off loopback the certificate is verified, unless the URL says otherwise", () => {
  const mode = (rest) => new URL(parsePostgresUrl(`postgres://u:p@${rest}`).url).searchParams.get("sslmode");
  expect(["db.example.test/d", "127.0.0.1.example.test/d", "db.example.test/d?a=b"].map(mode)).toEqual(
    Array(3).fill("verify-full"),
  );
  expect(["localhost/d", "[::1]:5433/d", "db.example.test/d?sslmode=disable"].map(mode)).toEqual([
    "prefer",
    "prefer",
    "disable",
  ]);
});

test("however a password is written, it is not in the address that is shown, nor in the refusal", () => {
  const noise = fc.string({ unit: fc.constantFrom(..."/?#@:%1a "), maxLength: 4 });
  const check = (before, after) => {
    let shown;
    try {
      shown = parsePostgresUrl(`postgres://user:${before}canary${after}@localhost/shop`).label;
    } catch (error) {
      expect(error.code).toBe("ERR_STORE_URL");
      shown = error.message + error.hint;
    }
    expect(shown).not.toContain("canary");
  };
  fc.assert(fc.property(noise, noise, check), { seed: 1, numRuns: 2000 });
  for (const url of ["mysql://localhost/d", "postgres://localhost", "/tmp/file"]) {
    expect(() => parsePostgresUrl(url)).toThrow("not of the form");
  }
});

test("each way of failing to get in has its own error, and none shows the password", async () => {
  const { url, password } = await postgres.createDatabase("entry", { password: `${canary()}/?#@%` });
  expect(await outcome(url)).toEqual([]);
  const byName = url.replace("127.0.0.1", "localhost");
  expect(await outcome(`${byName}?sslmode=verify-full&sslrootcert=${(await testCa()).file}`)).toEqual([]);
  await postgres.sql("create database closed");
  for (const [code, wrong] of [
    ["ERR_STORE_LOGIN", postgres.urlFor("entry", `${password}x`, "entry")],
    ["ERR_STORE_LOGIN", postgres.urlFor("entry", password, "missing")],
    ["ERR_STORE_DENIED", postgres.urlFor("entry", password, "closed")],
    ["ERR_STORE_TLS", `${byName}?sslmode=verify-full`],
  ]) {
    const failure = await outcome(wrong);
    expect(failure.code).toBe(code);
    expect(failure.text).not.toContain(password.slice(0, 30));
  }
});

test("a second login works with the grants that the manual gives, beside tables of the same names", async () => {
  const { url } = await postgres.createDatabase("beside");
  await postgres.sql("create table projects (other int); create role second login password 'second'", "beside");
  expect(await outcome(url)).toEqual([]);
  const second = postgres.urlFor("second", "second", "beside");
  expect((await outcome(second)).code).toBe("ERR_STORE_DENIED");
  await postgres.sql("GRANT beside TO second", "beside");
  await using database = new PostgresDatabase(second);
  await saveProject(database, project("shop"));
  expect(await outcome(url)).toHaveLength(1);
});

test("a transaction that has swallowed a failed statement is not reported as committed", async () => {
  await using database = new PostgresDatabase((await postgres.createDatabase("swallow")).url);
  const attempt = database.transaction(async (queries) => {
    await saveProject(queries, project("shop"));
    await queries.run("SELECT 1 / 0").catch(() => {});
  });
  await expect(attempt).rejects.toBeDefined();
  expect(await allProjects(database)).toEqual([]);
});

test("a restart undoes the transaction that it cuts, and later calls reconnect", async () => {
  const { url, password } = await postgres.createDatabase("restart");
  await using database = new PostgresDatabase(url);
  const unavailable = { code: "ERR_STORE_UNAVAILABLE", message: expect.not.stringContaining(password) };
  for (let round = 0; round < 5; round++) {
    const cut = database.transaction(async (queries) => {
      await saveProject(queries, project("before"));
      await postgres.sql("select pg_terminate_backend(pid, 5000) from pg_stat_activity where datname = 'restart'");
      await saveProject(queries, project("after"));
    });
    await expect(cut).rejects.toMatchObject(unavailable);
  }
  await postgres.stop();
  await expect(allProjects(database)).rejects.toMatchObject(unavailable);
  await expect(saveProject(database, project("down"))).rejects.toMatchObject(unavailable);
  await using late = new PostgresDatabase(url);
  await expect(allProjects(late)).rejects.toMatchObject(unavailable);
  await postgres.start();
  await saveProject(database, project("back"));
  expect(await allProjects(late)).toMatchObject([{ name: "back" }]);
});
