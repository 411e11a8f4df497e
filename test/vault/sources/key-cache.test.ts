import { describe, expect, test } from "bun:test";
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { KeyCache } from "../../../src/vault/keys/key-cache.ts";
import { ROOT, scratch, until } from "../../support/scratch.ts";
import { silentBus, startDesktop } from "./desktop.ts";
import { kernelEntry, output, Resolver } from "./support.ts";

const SERVICE = "unseen-key-cache";

/** A vault's home with a key of its own. Disposing it leaves nothing in the kernel. */
class Home {
  path = scratch();
  note = join(this.path, "unlocked.json");
  key = SecretValue.copy(randomBytes(32));
  hex = this.key.expose().toString("hex");
  warnings = [];

  cache(env = {}) {
    return new KeyCache(this.path, env, (message) => this.warnings.push(message));
  }

  async loaded(env = {}) {
    return (await this.cache(env).load())?.expose().toString("hex");
  }

  editNote(change) {
    writeFileSync(this.note, JSON.stringify({ ...JSON.parse(readFileSync(this.note, "utf8")), ...change }));
  }

  /** Evaluates an expression on `cache` in a new process, started through `wrapper` with no bus variables. */
  elsewhere(wrapper, expression) {
    const script = `
      import { SecretValue } from "./src/base/crypto/secret-value.ts";
      import { KeyCache } from "./src/vault/keys/key-cache.ts";
      const cache = new KeyCache(${JSON.stringify(this.path)}, process.env);
      process.stdout.write(String(${expression}));`;
    return output([...wrapper, process.execPath, "--eval", script], { cwd: ROOT, env: { HOME: this.path } });
  }

  async [Symbol.asyncDispose]() {
    await this.cache()
      .clear()
      .catch(() => {});
  }
}

const LOAD = '(await cache.load())?.expose().toString("hex")';

describe("the kernel keyring", () => {
  test("keeps a key off the disk until it is cleared", async () => {
    await using home = new Home();
    const status = await home.cache().store(home.key, 600);
    expect(status.place).toBe("keyring");
    expect(await home.cache().status()).toEqual(status);
    expect(await home.loaded()).toBe(home.hex);
    expect(await kernelEntry(home.path)).toBe(`${status.expires}:${home.hex}`);
    expect(readdirSync(home.path)).toEqual(["unlocked.json"]);
    expect(JSON.parse(readFileSync(home.note, "utf8"))).toEqual(status);
    expect(statSync(home.note).mode & 0o777).toBe(0o600);

    expect(await home.cache().clear()).toBe(true);
    expect(await kernelEntry(home.path)).toBeUndefined();
    expect(await home.loaded()).toBeUndefined();
    expect(await home.cache().clear()).toBe(false);
    expect(readdirSync(home.path)).toEqual([]);
    expect(home.warnings).toEqual([]);
  });

  test("shares a key between sessions whose keyrings do not lead to the user's", async () => {
    await using home = new Home();
    const session = ["keyctl", "session", "-"];
    await home.elsewhere(session, 'await cache.store(SecretValue.copy("key"), 600)');
    expect(await home.elsewhere(session, LOAD)).toBe("6b6579");
    expect(await home.loaded()).toBe("6b6579");
    expect(await home.elsewhere(session, "await cache.clear()")).toBe("true");
    expect(await kernelEntry(home.path)).toBeUndefined();
  });

  test("drops an expired key with no help from us", async () => {
    await using home = new Home();
    await home.cache().store(home.key, 2);
    await until(async () => (await kernelEntry(home.path)) === undefined, "the kernel's timeout");
    expect(await home.loaded()).toBeUndefined();
    await home.cache().store(home.key, 600);
    expect(await home.loaded()).toBe(home.hex);
    expect(home.warnings).toEqual([]);
  });

  test("a note that outlives its key, as after a restart, means locked and nothing worse", async () => {
    await using home = new Home();
    writeFileSync(home.note, JSON.stringify({ place: "keyring", expires: Date.now() + 600_000 }));
    expect(await home.loaded()).toBeUndefined();
    await home.cache().clear();
    expect([home.warnings, readdirSync(home.path)]).toEqual([[], []]);
  });

  test("holds one key for each home, under any of its names", async () => {
    await using first = new Home();
    await using second = new Home();
    await first.cache().store(second.key, 600);
    await first.cache().store(first.key, 600);
    await second.cache().store(second.key, 600);
    const link = join(scratch(), "link");
    symlinkSync(second.path, link);
    expect(await new KeyCache(link, {}).clear()).toBe(true);
    expect([await first.loaded(), await second.loaded(), await kernelEntry(second.path)]).toEqual([
      first.hex,
      undefined,
      undefined,
    ]);
  });

  test("refuses a time that is out of range, and keeps the key that it has", async () => {
    await using home = new Home();
    await home.cache().store(home.key, 600);
    for (const seconds of [0, -1, Number.NaN, 2 ** 32]) {
      await expect(home.cache().store(home.key, seconds)).rejects.toMatchObject({ code: "ERR_KEY_CACHE" });
    }
    expect(await home.loaded()).toBe(home.hex);
  });

  test("a damaged note means locked, and the key can still be cleared", async () => {
    await using home = new Home();
    await home.cache().store(home.key, 600);
    for (const damage of ["", "null", '{"place":"disk","expires":1}', '{"place":"keyring"}']) {
      writeFileSync(home.note, damage);
      expect(await home.loaded()).toBeUndefined();
    }
    await home.cache().clear();
    expect(await kernelEntry(home.path)).toBeUndefined();
  });
});

describe("gnome-keyring", () => {
  test("keeps a key that a process with no bus variables finds again, until it is cleared", async () => {
    await using desktop = await startDesktop();
    await using home = new Home();
    expect((await home.cache(desktop.env).store(home.key, 600)).place).toBe("keychain");
    expect(await desktop.entries(SERVICE)).toContain(home.hex);
    expect(await kernelEntry(home.path)).toBeUndefined();
    expect(readFileSync(home.note, "utf8")).not.toContain(home.hex);
    expect(await home.elsewhere([], LOAD)).toBe(home.hex);
    expect(await home.cache().clear()).toBe(true);
    expect(await desktop.entries(SERVICE)).toBe("");
    expect(home.warnings).toEqual([]);
  });

  test("is found through XDG_RUNTIME_DIR, and again after the next login", async () => {
    await using home = new Home();
    const userHome = scratch();
    {
      await using first = await startDesktop(userHome);
      await home.cache({ XDG_RUNTIME_DIR: first.runtime }).store(home.key, 600);
    }
    expect(await home.loaded()).toBeUndefined();
    expect(home.warnings.join()).toContain("out of reach");
    await using second = await startDesktop(userHome);
    expect(await home.loaded(second.env)).toBe(home.hex);
  });

  test("an expired key is removed, and an edited note cannot prolong it", async () => {
    await using desktop = await startDesktop();
    await using home = new Home();
    const { expires } = await home.cache(desktop.env).store(home.key, 1);
    home.editNote({ expires: expires + 600_000 });
    await until(() => Date.now() > expires);
    expect(await desktop.entries(SERVICE)).toContain(home.hex);
    expect(await home.loaded()).toBeUndefined();
    expect(await desktop.entries(SERVICE)).toBe("");
  });

  test("when locked, is told from missing, and a removal that failed is reported and can be tried again", async () => {
    await using home = new Home();
    const userHome = scratch();
    {
      await using desktop = await startDesktop(userHome);
      await home.cache(desktop.env).store(home.key, 600);
      await desktop.lock();
      expect(await home.loaded()).toBeUndefined();
      expect(home.warnings).toEqual(["the cached key is out of reach: the OS keychain is locked"]);
      await expect(home.cache().clear()).rejects.toThrow("could not be removed: the OS keychain is locked");
    }
    await using desktop = await startDesktop(userHome);
    expect(await home.loaded(desktop.env)).toBeUndefined();
    expect(await desktop.entries(SERVICE)).toContain(home.hex);
    await home.cache(desktop.env).clear();
    expect(await desktop.entries(SERVICE)).toBe("");
  });

  test("when locked, gives way to the kernel keyring, with a warning", async () => {
    await using desktop = await startDesktop();
    await using home = new Home();
    await desktop.lock();
    expect((await home.cache(desktop.env).store(home.key, 600)).place).toBe("keyring");
    expect(home.warnings).toEqual(["the OS keychain is locked; the key is in the kernel keyring instead"]);
    expect(await home.loaded()).toBe(home.hex);
  });

  test("a copy left in a locked keychain is not forgotten when the kernel takes over", async () => {
    await using home = new Home();
    const userHome = scratch();
    {
      await using desktop = await startDesktop(userHome);
      await home.cache(desktop.env).store(home.key, 600);
      await desktop.lock();
      expect((await home.cache(desktop.env).store(home.key, 600)).place).toBe("keyring");
      await expect(home.cache().clear()).rejects.toThrow("could not be removed");
      expect(await kernelEntry(home.path)).toBeUndefined();
    }
    await using desktop = await startDesktop(userHome);
    expect(await desktop.entries(SERVICE)).toContain(home.hex);
    await home.cache(desktop.env).clear();
    expect(await desktop.entries(SERVICE)).toBe("");
  });

  test("when it hangs, holds up neither a load nor the exit", async () => {
    await using desktop = await startDesktop();
    await using home = new Home();
    await home.cache(desktop.env).store(home.key, 600);
    desktop.freeze();
    const whileFrozen = await home.elsewhere([], LOAD).finally(desktop.thaw);
    expect([whileFrozen, await home.loaded()]).toEqual(["undefined", home.hex]);
  });

  test("does not give the cached key to a reference", async () => {
    await using desktop = await startDesktop();
    await using home = new Home();
    await home.cache(desktop.env).store(home.key, 600);
    const [, account] = /^label = .*\/(\w+)$/m.exec(await desktop.entries(SERVICE));
    await desktop.store(["service", "other", "account", account], "readable");
    const sources = new Resolver(desktop.env);
    expect(await sources.text(`keyring:other/${account}`)).toBe("readable");
    for (const service of [SERVICE, SERVICE.toUpperCase(), `${SERVICE} `]) {
      await sources.failure(`keyring:${service}/${account}`, "ERR_SOURCE_FORBIDDEN");
    }
  });
});

test("a locked vault, or one whose key is in the kernel, never touches D-Bus", async () => {
  using bus = silentBus();
  await using home = new Home();
  const cache = home.cache({ DBUS_SESSION_BUS_ADDRESS: bus.address });
  expect([await cache.load(), await cache.status(), await cache.clear()]).toEqual([undefined, undefined, false]);
  await home.cache().store(home.key, 600);
  expect(await cache.load()).toBeDefined();
  expect(await cache.clear()).toBe(true);
  expect(bus.connections).toBe(0);

  expect((await cache.store(home.key, 600)).place).toBe("keyring");
  expect(home.warnings.join()).toContain("gave no answer");
  expect(bus.connections).toBeGreaterThan(0);
});
