import { describe, expect, test } from "bun:test";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD, User } from "../../support/cli.ts";
import { canary, scratch } from "../../support/scratch.ts";
import { startDesktop } from "./desktop.ts";
import { startOpenBao } from "./openbao.ts";
import { kernelEntry } from "./support.ts";

const NO_PASSWORD = { env: { UNSEEN_PASSWORD: undefined } };

/** What a child is given under `name`. It is reversed on the way out, so that redaction leaves it alone. */
async function delivered(user, name, { flags = [], env } = {}) {
  const script = `process.stdout.write([...process.env.${name} ?? ""].reverse().join(""))`;
  const result = await user.run(["run", ...flags, "--", process.execPath, "--eval", script], { env });
  return { ...result, value: [...result.stdout].reverse().join("") };
}

async function declare(user, secrets) {
  const lines = Object.entries(secrets).map(([name, reference]) => `${name} = ${JSON.stringify(reference)}\n`);
  user.write("unseen.toml", `project = "shop"\n[secrets]\n${lines.join("")}`);
  await user.ok(["trust"]);
}

describe("unlock", () => {
  test("lets a process with only HOME and PATH run for 8 hours, until lock", async () => {
    const value = canary();
    const user = await User.withVault({ API_KEY: value });
    await using _ = { [Symbol.asyncDispose]: () => user.run(["lock"]) };
    expect((await delivered(user, "API_KEY", NO_PASSWORD)).status).toBe(125);

    await user.ok(["unlock"]);
    const entry = await kernelEntry(user.vault);
    expect((Number.parseInt(entry, 10) - Date.now()) / 3_600_000).toBeCloseTo(8, 1);
    expect(entry).not.toContain(Buffer.from(PASSWORD).toString("hex"));
    expect((await delivered(user, "API_KEY", NO_PASSWORD)).value).toBe(value);
    expect((await user.ok(["status"], NO_PASSWORD)).stdout).toContain("keyring");

    await user.ok(["lock"], NO_PASSWORD);
    expect(await kernelEntry(user.vault)).toBeUndefined();
    expect((await delivered(user, "API_KEY", NO_PASSWORD)).status).toBe(125);
  });

  test("does not stand in for the password where a value is shown or access is widened", async () => {
    const user = await User.withVault({ API_KEY: canary() });
    await using _ = { [Symbol.asyncDispose]: () => user.run(["lock"]) };
    await user.ok(["unlock", "--for", "10m"]);
    await user.ok(["get", "API_KEY"], NO_PASSWORD);
    for (const command of [
      "get API_KEY --reveal",
      "export",
      "bind API_KEY example.com",
      "allow example.com",
      "backup b",
    ]) {
      expect(await user.run(command.split(" "), NO_PASSWORD)).toMatchObject({ status: 1, stdout: "" });
      await user.ok(command.split(" "));
    }
  });

  test("caches nothing for a wrong password", async () => {
    const user = await User.withVault();
    expect((await user.run(["unlock"], { env: { UNSEEN_PASSWORD: "not the password" } })).status).toBe(1);
    expect(await kernelEntry(user.vault)).toBeUndefined();
  });

  test("uses the desktop's keychain, and says so when that is locked", async () => {
    const value = canary();
    const user = await User.withVault({ API_KEY: value });
    await using desktop = await startDesktop(user.home);
    await user.ok(["unlock"], { env: desktop.env });
    expect((await user.ok(["status"], NO_PASSWORD)).stdout).toContain("keychain");
    expect((await delivered(user, "API_KEY", NO_PASSWORD)).value).toBe(value);
    await desktop.lock();
    expect((await delivered(user, "API_KEY", NO_PASSWORD)).stderr).toContain("keychain is locked");
    expect((await user.run(["lock"], NO_PASSWORD)).status).toBe(1);
  });
});

describe("references", () => {
  test("set --from stores the reference, and each run reads it afresh and warns", async () => {
    const user = await User.withVault();
    const path = user.write("token", canary());
    await user.ok(["set", "TOKEN", "--from", "file:token"]);
    for (const value of [canary(), canary()]) {
      writeFileSync(path, `${value}\n`);
      const result = await delivered(user, "TOKEN");
      expect(result.value).toBe(value);
      expect(result.stderr).toContain("not encrypted at rest");
      expect((await user.ok(["run", "--", "printenv", "TOKEN"])).stdout).toBe("[REDACTED:TOKEN]\n");
    }
    writeFileSync(path, "");
    expect(await user.run(["run", "--", "echo", "started"])).toMatchObject({ status: 125, stdout: "" });
  });

  test("check gives source and length, never a value, and fails if any reference does", async () => {
    const user = await User.withVault();
    const env = { TOKEN: canary() };
    const good = await user.ok(["--json", "check", "A=env:TOKEN"], { env });
    expect(JSON.parse(good.stdout)).toMatchObject([{ name: "A", ok: true, bytes: env.TOKEN.length }]);
    for (const mode of [[], ["--json"]]) {
      const mixed = await user.run([...mode, "check", "A=env:TOKEN", "B=env:UNSET"], { env });
      expect(mixed.status).toBe(1);
      expect(mixed.stdout + mixed.stderr).not.toContain(env.TOKEN);
    }
  });

  test("a value pasted as a reference is neither printed nor kept", async () => {
    const user = await User.withVault();
    const value = canary();
    for (const pasted of [value, `postgres://user:${value}@db`, `env:${value}`, `file:${value}`]) {
      for (const args of [
        ["check", `A=${pasted}`],
        ["--json", "check", `A=${pasted}`],
        ["run", "--secret-env", `A=${pasted}`, "--", "true"],
      ]) {
        const { status, stdout, stderr } = await user.run(args);
        expect(status).not.toBe(0);
        expect(stdout + stderr).not.toContain(value);
      }
    }
    expect((await user.run(["set", "A", "--from", value])).status).not.toBe(0);
    for (const name of readdirSync(user.vault).filter((name) => name.startsWith("unseen.db"))) {
      expect(readFileSync(join(user.vault, name)).includes(value)).toBe(false);
    }
  });

  test("[secrets] reads two Vault fields in one request, and Vault's token never reaches the child", async () => {
    const bao = await startOpenBao();
    await using _ = { [Symbol.asyncDispose]: bao.stop };
    const password = canary();
    await bao.put("secret/data/shop", { password, user: "shop-user" });
    const user = await User.withVault();
    await declare(user, { DB_PASSWORD: "vault:secret/data/shop#password", DB_USER: "vault:secret/data/shop#user" });

    const { auth } = await bao.call("POST", "auth/token/create", { num_uses: 1 });
    const env = { ...bao.env, VAULT_TOKEN: auth.client_token };
    expect((await delivered(user, "DB_PASSWORD", { env })).value).toBe(password);
    const spent = await delivered(user, "DB_PASSWORD", { env });
    expect([spent.status, spent.stderr]).toEqual([125, expect.stringContaining("token")]);

    const passed = (name) => delivered(user, name, { env: bao.env, flags: ["--pass-env", name] });
    expect((await passed("VAULT_ADDR")).value).toBe(bao.env.VAULT_ADDR);
    expect((await passed("VAULT_TOKEN")).value).toBe("");
  }, 300_000);

  test("an op planted in the project is passed over for the real one", async () => {
    const user = await User.withVault();
    const system = scratch();
    writeFileSync(join(system, "op"), "#!/bin/sh\nprintf installed", { mode: 0o755 });
    writeFileSync(join(user.folder, "op"), "#!/bin/sh\nprintf planted", { mode: 0o755 });
    const env = { PATH: `${user.folder}:${system}:${user.env.PATH}` };
    expect((await delivered(user, "A", { env, flags: ["--secret-env", "A=op://v/i/f"] })).value).toBe("installed");
  });
});
