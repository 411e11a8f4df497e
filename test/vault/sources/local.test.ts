import { describe, expect, test } from "bun:test";
import { linkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MAX_VALUE_BYTES } from "../../../src/base/limits.ts";
import { isSourceCredential } from "../../../src/vault/sources/credentials.ts";
import { canary, scratch } from "../../support/scratch.ts";
import { silentBus, startDesktop } from "./desktop.ts";
import { output, Resolver } from "./support.ts";

function file(content, name = "value") {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

test("env, file and dotenv warn on every resolve, without the value", async () => {
  const value = canary();
  for (const reference of ["env:TOKEN", `file:${file(value)}`, `dotenv:${file(`A=1\nexport KEY="${value}"\n`)}#KEY`]) {
    const sources = new Resolver({ TOKEN: value });
    expect([await sources.text(reference), await sources.text(reference)]).toEqual([value, value]);
    expect(sources.warnings).toEqual(Array(2).fill(`${reference} is not encrypted at rest`));
  }
});

test("an empty value fails closed", async () => {
  for (const reference of ["env:EMPTY", `file:${file("")}`, `file:${file("\n")}`, `dotenv:${file("KEY=")}#KEY`]) {
    await new Resolver({ EMPTY: "" }).failure(reference, "ERR_SOURCE_EMPTY");
  }
});

test("what is missing is named, unless the name could be a value that a shell put there", async () => {
  const folder = scratch();
  const dotenv = file("A=1");
  const sources = new Resolver();
  const errors = async (name) => [
    await sources.failure(`env:${name}`, "ERR_SOURCE_NOT_FOUND"),
    await sources.failure(`file:${folder}/${name}`, "ERR_SOURCE_NOT_FOUND"),
    await sources.failure(`file:${folder}/${name}/key`, "ERR_SOURCE_NOT_FOUND"),
    await sources.failure(`dotenv:${dotenv}#${name}`, "ERR_SOURCE_NO_FIELD"),
  ];
  for (const name of ["STRIPE_KEY", "S3_BUCKET", "constructor", "tls-key.pem"]) {
    for (const error of await errors(name)) expect(error).toContain(name);
  }
  for (const value of [canary(), "sk_test_aB3dE5gH7jK9", "AKIAQ2W3E4R5T6Y7U8I9", "hunter2"]) {
    for (const error of await errors(value)) expect(error).not.toContain(value);
  }
});

test("env: cannot read what opens the vault or a source", async () => {
  const sourceCredentials = [
    "VAULT_TOKEN",
    "BAO_TOKEN",
    "OP_SERVICE_ACCOUNT_TOKEN",
    "OP_CONNECT_TOKEN",
    "OP_SESSION_a",
  ];
  for (const name of [...sourceCredentials, "UNSEEN_PASSWORD", "UNSEEN_NEW_PASSWORD", "UNSEEN_TOKEN"]) {
    await new Resolver({ [name]: canary() }).failure(`env:${name}`, "ERR_SOURCE_FORBIDDEN");
  }
  expect([...sourceCredentials, "VAULT_ADDR", "MY_VAULT_TOKEN"].filter(isSourceCredential)).toEqual(sourceCredentials);
});

describe("files", () => {
  test("one line of text loses its line end, and anything else is read whole", async () => {
    const read = (content) => new Resolver().bytes(`file:${file(content)}`);
    expect(await read(" tökén \n")).toEqual(Buffer.from(" tökén "));
    expect(await read("token\r\n")).toEqual(Buffer.from("token"));
    for (const whole of ["-----BEGIN\nbody\n-----END\n", [0xff, 0x41, 0x0a], [0x00, 0x0a]]) {
      expect(await read(Buffer.from(whole))).toEqual(Buffer.from(whole));
    }
  });

  test("a change is seen by the next resolve", async () => {
    const path = file("");
    const sources = new Resolver();
    for (const value of ["first", "second"]) {
      writeFileSync(path, `KEY=${value}`);
      expect([await sources.text(`dotenv:${path}#KEY`), await sources.text(`file:${path}`)]).toEqual([
        value,
        `KEY=${value}`,
      ]);
    }
  });

  test("a value may reach the limit, and not pass it", async () => {
    const full = "x".repeat(MAX_VALUE_BYTES);
    const sources = new Resolver({ BIG: `${full}x` });
    expect(await sources.bytes(`file:${file(full)}`)).toHaveLength(MAX_VALUE_BYTES);
    for (const reference of [`file:${file(`${full}x`)}`, "env:BIG"]) {
      await sources.failure(reference, "ERR_SOURCE_TOO_LARGE");
    }
  });

  test("a folder, a device and a pipe with no writer are refused without waiting", async () => {
    const fifo = join(scratch(), "fifo");
    await output(["mkfifo", fifo]);
    for (const path of [scratch(), "/dev/zero", fifo]) {
      expect(await new Resolver().failure(`file:${path}`, "ERR_SOURCE_UNAVAILABLE")).toContain("not an ordinary file");
    }
  });

  test("a broken dotenv file gives the line's number, not its text", async () => {
    const value = canary();
    const error = await new Resolver().text(`dotenv:${file(`A=1\nB="${value}`)}#A`).catch((error) => error);
    expect(error.message).toContain("line 2");
    expect(`${error.message} ${error.hint}`).not.toContain(value);
  });

  test("the password file and Vault's token file cannot be read under any name", async () => {
    const [password, token] = [file("KEY=password"), file("KEY=token", ".vault-token")];
    const guarded = new Resolver({ UNSEEN_PASSWORD_FILE: password, HOME: join(token, "..") });
    for (const path of [password, token]) {
      symlinkSync(path, `${path}.soft`);
      linkSync(path, `${path}.hard`);
      for (const reference of [`file:${path}`, `file:${path}.soft`, `dotenv:${path}.hard#KEY`]) {
        await guarded.failure(reference, "ERR_SOURCE_FORBIDDEN");
        expect(await new Resolver().text(reference)).toMatch(/password|token/);
      }
    }
  });

  test("our own environment cannot be read as a file", async () => {
    expect(await Bun.file("/proc/self/environ").text()).toContain("PATH=");
    await new Resolver().failure("file:/proc/self/environ", "ERR_SOURCE_EMPTY");
  });
});

describe("the keychain", () => {
  test("entries that other programs wrote are read, and locked is told from missing", async () => {
    await using desktop = await startDesktop();
    const value = `${canary()} é\nsecond line`;
    await desktop.store(["service", "https://example.com", "account", "me"], value);
    await desktop.store(["service", "python", "username", "me"], "other");
    await desktop.store(["service", "blank", "account", "me"], "");
    const sources = new Resolver(desktop.env);
    expect(await sources.text("keyring:https://example.com/me")).toBe(value);
    expect(await sources.text("keyring:python/me")).toBe("other");
    await sources.failure("keyring:blank/me", "ERR_SOURCE_EMPTY");
    expect(await sources.failure("keyring:python/you", "ERR_SOURCE_NOT_FOUND")).toContain("python/you");
    expect(sources.warnings).toEqual([]);
    await desktop.lock();
    await sources.failure("keyring:python/me", "ERR_SOURCE_LOCKED");
  });

  test("no bus, a bus that is gone and a bus that hangs each fail closed", async () => {
    const reference = "keyring:service/me";
    const XDG_RUNTIME_DIR = scratch();
    expect(await new Resolver({ XDG_RUNTIME_DIR }).failure(reference, "ERR_SOURCE_UNAVAILABLE")).toContain("no D-Bus");
    const on = (address, options) => new Resolver({ HOME: scratch(), DBUS_SESSION_BUS_ADDRESS: address }, options);
    await on(`unix:path=${XDG_RUNTIME_DIR}/gone`).failure(reference, "ERR_SOURCE_UNAVAILABLE");
    using bus = silentBus();
    await on(bus.address, { timeoutMs: 300 }).failure(reference, "ERR_SOURCE_TIMEOUT");
  });
});

describe("1Password, with a script standing in for op", () => {
  const REFERENCE = "op://Shop/My db; $(true)/password";

  function withOp(script, env = {}, options = () => ({})) {
    const folder = scratch();
    writeFileSync(join(folder, "op"), `#!/bin/sh\nPATH=/usr/bin:/bin\n${script}\n`, { mode: 0o755 });
    return new Resolver({ PATH: folder, ...env }, options(folder));
  }

  test("op gets the reference as one argument, and its output is the value", async () => {
    expect(await withOp('printf "%s\\n" "$@"').text(REFERENCE)).toBe(`read\n--no-newline\n${REFERENCE}\n`);
  });

  test("op gets its own credential and no other", async () => {
    const [own, other] = [canary(), canary()];
    const env = { OP_SERVICE_ACCOUNT_TOKEN: own, UNSEEN_PASSWORD: other, VAULT_TOKEN: other, API_KEY: other };
    const seen = await withOp("env", env).text(REFERENCE);
    expect(seen).toContain(own);
    expect(seen).not.toContain(other);
  });

  test("many references take their turns, and a failure holds none of them up", async () => {
    const folder = scratch();
    const sources = withOp(`cd ${folder}; touch $$; sleep 0.05; ls | wc -l; rm $$; [ "$3" != op://v/0/f ]`);
    const reads = Array.from({ length: 30 }, (_, index) => sources.text(`op://v/${index % 3}/f`));
    const running = (await Promise.allSettled(reads)).flatMap(({ value }) => (value ? [Number(value)] : []));
    expect(running).toHaveLength(20);
    expect(Math.max(...running)).toBeLessThanOrEqual(8);
  });

  test("an op in a folder that an agent can write is not run", async () => {
    const sources = withOp("echo planted", {}, (folder) => ({ untrusted: [folder] }));
    expect(await sources.failure(REFERENCE, "ERR_SOURCE_UNAVAILABLE")).toContain("not on PATH");
  });

  test.each([
    ["You are not currently signed in", "ERR_SOURCE_AUTH"],
    ["db isn't an item in the Shop vault", "ERR_SOURCE_NOT_FOUND"],
    ["something else", "ERR_SOURCE_UNAVAILABLE"],
  ])("the failure %j is sorted, and nothing that op printed is repeated", async (message, code) => {
    const value = canary();
    const sources = withOp(`echo ${value}; echo "[ERROR] ${message} ${value}" >&2; exit 1`);
    expect(await sources.failure(REFERENCE, code)).not.toContain(value);
  });

  test("no output, endless output and no answer each fail closed", async () => {
    await withOp("true").failure(REFERENCE, "ERR_SOURCE_EMPTY");
    await withOp("exec yes").failure(REFERENCE, "ERR_SOURCE_TOO_LARGE");
    await withOp("exec sleep 60", {}, () => ({ timeoutMs: 200 })).failure(REFERENCE, "ERR_SOURCE_TIMEOUT");
  });
});
