import { expect, test } from "bun:test";
import { PASSWORD, User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";

test.each(["run", "sandbox"])("%s --pass-env beats a plain variable, and never a secret", async (command) => {
  const user = await User.withVault({ API_TOKEN: canary() });
  await user.ok(["set", "PORT", "--plain"], { input: "3000" });
  const script = ["--", "sh", "-c", 'echo $PORT; [ "$API_TOKEN" = shell ] || echo kept'];
  const asked = [command, "--pass-env", "PORT", "--pass-env", "API_TOKEN", ...script];
  const env = { PORT: "4000", API_TOKEN: "shell" };
  expect((await user.ok(asked, { env })).stdout).toBe("4000\nkept\n");
  expect((await user.ok(asked)).stdout).toBe("3000\nkept\n");
  expect((await user.ok([command, ...script], { env })).stdout).toBe("3000\nkept\n");
});

test("--inherit-env keeps the shell's variables under the vault's, less those that open a store", async () => {
  const user = await User.withVault();
  await user.ok(["set", "PORT", "--plain"], { input: "3000" });
  const env = { EDITOR: "ed", PORT: "4000", VAULT_TOKEN: canary() };
  const { stdout } = await user.ok(["run", "--inherit-env", "--", "env"], { env });
  expect(stdout.split("\n")).toEqual(expect.arrayContaining(["EDITOR=ed", "PORT=3000"]));
  for (const secret of [PASSWORD, env.VAULT_TOKEN]) expect(stdout).not.toContain(secret);
  expect((await user.ok(["run", "--", "env"], { env })).stdout).not.toContain("EDITOR");
});

test("a binary secret is left out with a warning, unless it was asked for", async () => {
  const user = await User.withVault();
  await user.ok(["set", "KEYSTORE", "--file", user.write("keys.p12", Buffer.from("binary\0value"))]);
  const { stdout, stderr } = await user.ok(["run", "--", "sh", "-c", "echo ${KEYSTORE-unset}"]);
  expect(stdout).toBe("unset\n");
  expect(stderr).toMatch(/KEYSTORE holds a NUL byte.*left out.*--secret-file KEYSTORE/);
  expect((await user.run(["run", "--secret-env", "KEYSTORE", "--", "true"])).status).toBe(125);
});
