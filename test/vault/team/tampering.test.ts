/** The test's own database is edited as its host, or a former member with the old key, could edit it. */
import { afterAll, beforeAll, beforeEach, expect, test } from "bun:test";
import { randomKey } from "../../../src/base/crypto/aead.ts";
import { digest } from "../../../src/base/crypto/hash.ts";
import { entryFields } from "../../../src/vault/audit-chain.ts";
import { Identity } from "../../../src/vault/keys/identity.ts";
import { ProjectKey } from "../../../src/vault/keys/project-key.ts";
import { findAuditRows } from "../../../src/vault/store/audit.ts";
import { findProject, saveProject } from "../../../src/vault/store/places.ts";
import { addRosterRow, saveApplicant, saveMemberKey } from "../../../src/vault/store/roster.ts";
import { liveSecrets, saveSecret } from "../../../src/vault/store/secrets.ts";
import { amend, emptyRoster, headOf, memberId } from "../../../src/vault/team/roster.ts";
import { unlockWithToken } from "../../../src/vault/team/token-identity.ts";
import { canary } from "../../support/scratch.ts";
import { checkpoint, exported } from "../support.ts";
import { admit, codeOf, job, machine, openAs, usePostgres } from "./support.ts";

const site = usePostgres();
const stack = new AsyncDisposableStack();
const value = canary();
const ADDRESS = { project: "shop", environment: "dev", folder: "" };
const TABLES =
  "projects places secrets versions roster member_keys retired_keys manifests applicants audit audit_heads";
const outsider = Identity.create("outsider");
let [store, desk, laptop, ci, database, own, former, old, resetDesk] = [];

const eachTable = (statement) => store.sql(TABLES.split(" ").map(statement).join(";"));
const save = (name) => eachTable((table) => `create table ${name}_${table} as table ${table}`);
const restore = async (name) => {
  await store.sql(`truncate ${TABLES.replaceAll(" ", ",")} cascade`);
  await eachTable((table) => `insert into ${table} table ${name}_${table}`);
};
const present = async () => own.keyring.open(database, await findProject(database, "shop"));
const card = (identity) => ({ name: identity.name, ...identity.publicKeys() });

/** Appends a well-formed entry, whatever the rules say of its signer. */
function append(roster, signer, amendment) {
  const { seq, hash: previous } = headOf(roster);
  const facts = { project: roster.projectId, previous, time: Date.now(), signer: memberId(signer.publicKeys()) };
  const statement = JSON.stringify({ ...facts, key: roster.key, ...amendment });
  const signature = signer.sign(["roster", statement]);
  return addRosterRow(database, { project_id: roster.projectId, seq: seq + 1, statement, signature });
}

function plantKey(project, identity) {
  const keys = identity.publicKeys();
  const wrapped = project.wrapFor(keys.public_key);
  return saveMemberKey(database, { project_id: project.id, member_id: memberId(keys), wrapped });
}

beforeAll(async () => {
  store = await site.newStore();
  [desk, laptop] = [await machine("desk", store, { API_KEY: value }), await machine("laptop", store)];
  await desk.ok(["bind", "API_KEY", "api.example.test"]);
  await admit(desk, laptop);
  await desk.ok(["token", "create", "spare"]);
  former = await openAs(laptop, stack);
  database = former.database;
  old = await former.keyring.open(database, await findProject(database, "shop"));
  await save("before");
  const idle = await openAs(desk, stack);
  await idle.openPlace(idle.database, ADDRESS);
  await desk.ok(["team", "remove", "laptop"]);
  ci = await job(desk, (await desk.json(["token", "create", "ci"])).token);
  await save("after");

  await restore("before");
  // A process that last looked before the removal, and finds the store just as it left it.
  old.idle = await idle.openPlace(idle.database, ADDRESS).catch(({ code }) => code);
  await idle.database[Symbol.asyncDispose]();
  resetDesk = checkpoint(desk);
});
beforeEach(async () => {
  await own?.database[Symbol.asyncDispose]();
  await restore("after");
  resetDesk();
  own = await openAs(desk, stack);
});
afterAll(() => stack.disposeAsync());

test("an entry that a member signs is taken, so the next tests can fail", async () => {
  await append((await present()).roster, own.identity, { add: card(outsider) });
  expect(await exported(ci)).toEqual({ API_KEY: value });
  expect((await desk.json(["team", "list"])).at(-1).name).toBe("outsider");
});

test.each([
  ["an outsider adds themselves", () => [outsider, { add: card(outsider) }]],
  [
    "an outsider signs in a member's name",
    () => [outsider, { add: card(outsider), signer: memberId(card(own.identity)) }],
  ],
  ["a removed member adds themselves", () => [former.identity, { add: card(former.identity) }]],
  ["a removed member rotates to the old key", () => [former.identity, { remove: [], key: old.project.commitment }]],
  [
    "a token adds a member",
    async () => [stack.use(await unlockWithToken(database, ci.env.UNSEEN_TOKEN)).identity, { add: card(outsider) }],
  ],
])("the roster fails authentication if %s", async (_, forge) => {
  await append((await present()).roster, ...(await forge()));
  expect(await codeOf(desk, ["token", "revoke", "spare"])).toBe("ERR_DECRYPT_AUTH");
  expect(await codeOf(ci, ["export"])).toBe("ERR_DECRYPT_AUTH");
});

test("rows outside the roster are not handed the next key, and a borrowed name is not the fingerprint", async () => {
  const project_id = old.project.id;
  await plantKey(old.project, outsider);
  const { fingerprint } = await laptop.json(["team", "join"]);
  await saveApplicant(database, { project_id, member_id: digest(["other"]), ...card(outsider), name: "laptop" });
  expect(await codeOf(desk, ["team", "add", "laptop"])).toBe("ERR_FINGERPRINT");
  await desk.ok(["team", "add", "laptop", "--fingerprint", fingerprint]);
  await desk.ok(["token", "revoke", "spare"]);
  const holders = (await store.sql("select member_id from member_keys")).split("\n");
  expect(holders).toHaveLength(3);
  expect(holders).not.toContain(memberId(card(outsider)));
  await desk.ok(["team", "remove", "laptop"]);
});

test("a key that the roster does not name is refused, be it new or the old one", async () => {
  for (const project of [new ProjectKey(old.project.id, randomKey()), old.project]) {
    await plantKey(project, own.identity);
    const { error } = await desk.json(["set", "NEW"], { input: canary() });
    expect(error).toMatchObject({ code: "ERR_DECRYPT_AUTH", message: expect.stringContaining("the key of project") });
  }
});

test("a store that is wound back to before a removal is refused, until a member accepts it", async () => {
  expect(old.idle).toBe("ERR_ROSTER_ROLLBACK");
  await restore("before");
  expect(await codeOf(desk, ["set", "NEW"], { input: canary() })).toBe("ERR_ROSTER_ROLLBACK");
  const fork = amend(old.roster, former.identity, { key: old.roster.key, add: card(outsider) });
  await addRosterRow(database, fork.row);
  await append(fork.roster, former.identity, { remove: [], key: "other" });
  expect(await codeOf(ci, ["export"])).toBe("ERR_ROSTER_ROLLBACK");
  expect(await codeOf(desk, ["team", "join"])).toBe("ERR_ROSTER_ROLLBACK");

  await restore("before");
  await desk.ok(["team", "join", "--reset", "--fingerprint", headOf(old.roster).hash.slice(0, 32)]);
  expect(await exported(desk)).toEqual({ API_KEY: value });
});

test("a project that is planted under the name is not taken for the real one", async () => {
  const [stated] = /\S{39}/.exec((await desk.ok(["team", "list"])).stderr);
  const planted = new ProjectKey(crypto.randomUUID(), randomKey());
  await store.sql("update projects set name = 'aside'");
  await saveProject(database, planted.signProject({ id: planted.id, name: "shop", created_at: 1, deleted_at: null }));
  let roster = emptyRoster(planted.id);
  for (const identity of [outsider, own.identity]) {
    const amended = amend(roster, outsider, { key: planted.commitment, add: card(identity) });
    await addRosterRow(database, amended.row);
    await plantKey(planted, identity);
    roster = amended.roster;
  }
  expect(await codeOf(desk, ["set", "NEW"], { input: canary() })).toBe("ERR_NOT_JOINED");
  expect(await codeOf(desk, ["team", "join", "--fingerprint", stated])).toBe("ERR_FINGERPRINT");
});

test("the old key cannot redirect a binding, and a rotation neither blesses the row nor is stopped by it", async () => {
  const [row] = await liveSecrets(database, (await own.openPlace(database, ADDRESS)).id);
  const bindings = row.bindings.replace("api.example", "other.example");
  await saveSecret(database, old.project.signSecret({ ...row, bindings }));
  expect(await codeOf(ci, ["export"])).toBe("ERR_DECRYPT_AUTH");
  expect((await desk.json(["token", "revoke", "spare"])).damaged).toEqual(["API_KEY in shop/dev"]);
  expect(await codeOf(desk, ["export"])).toBe("ERR_DECRYPT_AUTH");
});

test("the old key cannot rewrite the entries that were written under it", async () => {
  expect((await desk.json(["audit", "--verify"])).ok).toBe(true);
  const rows = await findAuditRows(database, {}, { from: "oldest", limit: 100 });
  const index = rows.findIndex(({ action }) => action === "team.remove");
  const forged = { ...rows[index], actor: "other" };
  const mac = old.project.records.sign(entryFields(forged, rows[index - 1].mac));
  await database.run("UPDATE audit SET actor = 'other', mac = ? WHERE id = ?", [mac, forged.id]);
  const { error } = await desk.json(["audit", "--verify"]);
  expect(error.message).toContain(`entry ${rows[index + 1].id} was edited`);
});
