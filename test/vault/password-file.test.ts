import { expect, test } from "bun:test";
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { createVault } from "../../src/vault/create.ts";
import { User } from "../support/cli.ts";

const PASSWORD = "café au lait, twice";
const utf16 = (text) => Buffer.from(text, "utf16le");
const from = (user, content) => ({ env: { UNSEEN_PASSWORD: "", UNSEEN_PASSWORD_FILE: user.write("../pw", content) } });

async function userWith(password) {
  const user = new User();
  user.env.UNSEEN_PASSWORD = password;
  await user.ok(["init"]);
  return user;
}

test("a password file opens the vault however an editor saved it", async () => {
  const user = await userWith(PASSWORD);
  for (const content of [
    utf16(`\uFEFF${PASSWORD}\r\n`),
    utf16(`\uFEFF${PASSWORD}`).swap16(),
    utf16(PASSWORD),
    `\uFEFF${PASSWORD} \t\r\n\r\n`,
    Buffer.from(`${PASSWORD}\n`, "latin1"),
  ]) {
    expect(await user.run(["export"], from(user, content))).toMatchObject({ status: 0 });
  }
});

test("a password that does end in blanks opens its vault and its backup", async () => {
  const user = await userWith(`${PASSWORD}  `);
  await user.ok(["backup", "../copy"], from(user, `${PASSWORD}  \n`));
  await user.ok(["recover", "../copy", "--replace"], from(user, utf16(`\uFEFF${PASSWORD}  \r\n`)));
  expect((await user.run(["export"], from(user, `${PASSWORD}\n`))).status).not.toBe(0);
});

test("a vault whose password is the very bytes of a UTF-16 file opens with that file", async () => {
  const user = new User();
  const bytes = utf16(`\uFEFF${PASSWORD}\r\n`);
  await createVault(user.vault, "owner", SecretValue.copy(bytes));
  await user.ok(["init"], from(user, bytes));
  expect(await user.run(["export"], from(user, bytes))).toMatchObject({ status: 0 });
});

test("a password set from a file can be typed", async () => {
  const user = new User();
  await user.ok(["init"], from(user, utf16(`\uFEFF${PASSWORD} \r\n`)));
  expect(await user.run(["export"], { env: { UNSEEN_PASSWORD: PASSWORD } })).toMatchObject({ status: 0 });
});

test("a file with the wrong password is blamed, and the vault is not", async () => {
  const user = await userWith(PASSWORD);
  const { error } = await user.json(["export"], from(user, `"${PASSWORD}" \n`));
  expect(error).toMatchObject({ code: "ERR_WRONG_PASSWORD", message: expect.stringContaining("UNSEEN_PASSWORD_FILE") });
  expect(JSON.stringify(error)).not.toMatch(/damaged|lait/);
});
