import { beforeAll, beforeEach, expect, test } from "bun:test";
import { statSync } from "node:fs";
import { randomKey } from "../../src/base/crypto/aead.ts";
import { wrapKey } from "../../src/base/crypto/key-wrap.ts";
import { PASSWORD, User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { checkpoint, errorOf, filesHolding, vaultFileOf, withDatabase } from "./support.ts";

const [value, other, production] = [canary(), canary(), canary()];
const RUN = ["run", "--no-redact", "--", "sh", "-c", "echo $API_KEY"];
const idOf = (name) => `(SELECT id FROM secrets WHERE name = '${name}' ORDER BY created_at LIMIT 1)`;
let user;
let reset;

beforeAll(async () => {
  user = await User.withVault({ API_KEY: value, OTHER: other });
  await user.ok(["bind", "API_KEY", "api.example.test"]);
  await user.ok(["set", "API_KEY", "--env", "prod"], { input: production });
  await user.ok(["set", "HOOK", "--sign-only"], { input: canary() });
  await user.ok(["set", "LINKED", "--from", "secret:OTHER"]);
  await user.ok(["set", "GONE"], { input: canary() });
  await user.ok(["rm", "GONE"]);
  await user.ok(["project", "create", "blog"]);
  reset = checkpoint(user);
});
beforeEach(() => {
  reset();
  user.write(
    "unseen.toml",
    withDatabase(user, (database) => database.query("SELECT content FROM trust").get().content),
  );
});

test("the vault is private, and holds names but neither a value nor the password", async () => {
  expect((await user.ok(RUN)).stdout).toBe(`${value}\n`);
  expect(filesHolding(user.base, "API_KEY")).toContain("unseen.db");
  for (const text of [value, btoa(value), PASSWORD]) expect(filesHolding(user.base, text)).toEqual([]);
  expect(statSync(vaultFileOf(user)).mode & 0o777).toBe(0o600);
  const fresh = await User.withVault();
  expect(statSync(fresh.vault).mode & 0o777).toBe(0o700);
});

test("a wrong password is a typed error, and starts nothing", async () => {
  const result = await user.run(["--json", ...RUN], { env: { UNSEEN_PASSWORD: "not the password" } });
  expect(result.status).toBe(125);
  expect(JSON.parse(result.stdout).error.code).toBe("ERR_WRONG_PASSWORD");
});

test.each([0, 12, -1])("a flipped byte at %i of a value is a typed error", async (position) => {
  withDatabase(user, (database) => {
    const { ciphertext } = database.query(`SELECT ciphertext FROM versions WHERE secret_id = ${idOf("API_KEY")}`).get();
    ciphertext[(position + ciphertext.length) % ciphertext.length] ^= 1;
    database.run(`UPDATE versions SET ciphertext = ? WHERE secret_id = ${idOf("API_KEY")}`, [ciphertext]);
  });
  expect((await errorOf(user, RUN)).code).toBe("ERR_DECRYPT_AUTH");
  expect((await errorOf(user, ["get", "API_KEY", "--reveal"])).code).toBe("ERR_DECRYPT_AUTH");
});

test.each([
  ["a redirected binding", "UPDATE secrets SET bindings = replace(bindings, 'api.example', 'evil.example')"],
  ["a secret made plain", `UPDATE versions SET kind = 'plain' WHERE secret_id = ${idOf("API_KEY")}`],
  ["a changed scope", "UPDATE secrets SET scope = 'client' WHERE name = 'API_KEY'"],
  ["a delivery made real", "UPDATE secrets SET agent = 'real' WHERE name = 'API_KEY'"],
  ["a stand-in that nobody assigned", "UPDATE secrets SET stand_in = 'accepted' WHERE name = 'API_KEY'"],
  ["a lifted sign-only mark", "UPDATE versions SET sign_only = 0"],
  ["a redirected reference", "UPDATE versions SET reference = 'secret:API_KEY' WHERE reference IS NOT NULL"],
  ["a renamed secret", "UPDATE secrets SET name = 'LD_PRELOAD' WHERE name = 'OTHER'"],
  ["a revived secret", "UPDATE secrets SET deleted_at = NULL"],
  ["a missing version", `DELETE FROM versions WHERE secret_id = ${idOf("OTHER")}`],
  [
    "another secret's ciphertext",
    `UPDATE versions SET ciphertext = (SELECT ciphertext FROM versions WHERE secret_id = ${idOf("OTHER")})
     WHERE secret_id = ${idOf("API_KEY")}`,
  ],
  [
    "swapped environments",
    `UPDATE places SET environment = 'old' WHERE environment = 'dev';
     UPDATE places SET environment = 'dev' WHERE environment = 'prod'`,
  ],
  [
    "swapped projects",
    "UPDATE projects SET name = 'old' WHERE name = 'shop'; UPDATE projects SET name = 'shop' WHERE name = 'blog'",
  ],
])("%s fails authentication", async (_, sql) => {
  withDatabase(user, sql);
  expect((await errorOf(user, RUN)).code).toBe("ERR_DECRYPT_AUTH");
});

test("the public key alone cannot plant a project key", async () => {
  withDatabase(user, (database) => {
    const { public_key } = database.query("SELECT public_key FROM identities").get();
    database.run("UPDATE project_keys SET wrapped = ?", [wrapKey(public_key, randomKey())]);
  });
  const error = await errorOf(user, ["set", "NEW"], { input: canary() });
  expect(error).toMatchObject({
    code: "ERR_DECRYPT_AUTH",
    message: expect.stringContaining("the key of project shop"),
  });
});

test("an edited binding is not signed anew by the next change, and setting the secret again mends it", async () => {
  withDatabase(user, "UPDATE secrets SET bindings = replace(bindings, 'api.example', 'evil.example')");
  for (const args of [
    ["bind", "API_KEY", "b.example.test"],
    ["edit", "API_KEY", "--tag", "x"],
    ["rm", "API_KEY"],
  ]) {
    expect((await errorOf(user, args)).code).toBe("ERR_DECRYPT_AUTH");
  }
  expect((await user.run(["doctor"])).stdout).toContain("API_KEY in shop/dev fails authentication");
  expect(await user.json(["set", "API_KEY"], { input: value })).toMatchObject({ hosts: [], version: 2 });
  expect((await user.ok(RUN)).stdout).toBe(`${value}\n`);
});

test("a forged trust record is no trust, and no review either", async () => {
  const content = 'project = "shop"\n[network]\nallow = ["evil.example.test"]\n';
  user.write("unseen.toml", content);
  withDatabase(user, (database) => database.run("UPDATE trust SET content = ?", [content]));
  expect((await errorOf(user, RUN)).code).toBe("ERR_DECRYPT_AUTH");
  expect((await errorOf(user, ["trust"])).code).toBe("ERR_DECRYPT_AUTH");
  expect((await user.ok(["trust"])).stderr).toContain('+ allow = ["evil.example.test"]');
});

test("KDF parameters that would exhaust the machine are refused", async () => {
  withDatabase(user, "UPDATE identities SET kdf = replace(kdf, '65536', '4000000000')");
  expect((await errorOf(user, RUN)).code).toBe("ERR_KDF_PARAMETERS");
});

test.each([
  ["an edited entry", "UPDATE audit SET keys = 'OTHER' WHERE action = 'bind'", "was edited"],
  ["a removed entry", "DELETE FROM audit WHERE action = 'bind'", "removed or reordered"],
  ["a removed first entry", "DELETE FROM audit WHERE id = 1", "removed or reordered"],
  [
    "reordered entries",
    "UPDATE audit SET id = -6 WHERE id = 6; UPDATE audit SET id = 6 WHERE id = 7; UPDATE audit SET id = 7 WHERE id = -6",
    "removed or reordered",
  ],
  ["a cut tail", "DELETE FROM audit WHERE id = (SELECT max(id) FROM audit)", "was cut"],
  [
    "a cut tail with its head moved back",
    `DELETE FROM audit WHERE id = (SELECT max(id) FROM audit WHERE action = 'rm');
     UPDATE audit_heads SET (seq, last) = (SELECT seq, mac FROM audit WHERE chain = audit_heads.chain ORDER BY id DESC LIMIT 1)`,
    "was cut",
  ],
  ["an emptied log", "DELETE FROM audit; DELETE FROM audit_heads", "was cut"],
  [
    "a project deleted with its log",
    "DELETE FROM audit WHERE chain IN (SELECT id FROM projects WHERE name = 'blog'); DELETE FROM projects WHERE name = 'blog'",
    "deleted with its log",
  ],
])("audit --verify finds %s, and still does after more entries", async (_, sql, cause) => {
  withDatabase(user, sql);
  const error = await errorOf(user, ["audit", "--verify"]);
  expect(error).toMatchObject({ code: "ERR_AUDIT_BROKEN", message: expect.stringContaining(cause) });
  await user.ok(RUN);
  expect((await user.run(["audit", "--verify"])).status).toBe(1);
});

test("an untouched log verifies", async () => {
  const entries = await user.json(["audit"]);
  expect(await user.json(["audit", "--verify"])).toEqual({ ok: true, entries: entries.length });
});

test("without its audit entry there is no change, no run and no reveal", async () => {
  withDatabase(user, "CREATE TRIGGER stop BEFORE INSERT ON audit BEGIN SELECT raise(ABORT, 'no'); END");
  for (const args of [["set", "API_KEY"], RUN, ["get", "API_KEY", "--reveal"], ["export"]]) {
    const { status, stdout } = await user.run(args, { input: "a new value" });
    expect({ failed: status !== 0, stdout }).toEqual({ failed: true, stdout: "" });
  }
  expect((await user.json(["get", "API_KEY"])).version).toBe(1);
});
