import { createHash } from "node:crypto";
import { existsSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { attempt, errorCode, UnseenError } from "../../base/errors.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { KEY_CACHE_SERVICE } from "../sources/credentials.ts";
import type { Keychain } from "../sources/keychain.ts";

export const MAX_CACHE_SECONDS = 365 * 24 * 60 * 60;
const FILE_NAME = "unlocked.json";
/** Well inside the ten seconds that an MCP client gives a server to start. */
const KEYCHAIN_TIMEOUT_MS = 5000;

export interface CacheStatus {
  readonly place: "keychain" | "keyring";
  /** In milliseconds since 1970. */
  readonly expires: number;
}

/** Keeps one vault's derived key for a time, in the OS keychain or else the Linux kernel's keyring. */
export class KeyCache {
  /** `warn` hears why a key is out of reach, or was not put in the keychain. */
  constructor(
    private readonly home: string,
    private readonly env: HostEnvironment,
    private readonly warn: (message: string) => void = () => {},
  ) {}

  /** Replaces any cached key. Fails with `ERR_KEY_CACHE` if no place will keep it. */
  async store(key: SecretValue, seconds: number): Promise<CacheStatus> {
    if (!(seconds >= 1 && seconds <= MAX_CACHE_SECONDS)) {
      throw new UnseenError("ERR_KEY_CACHE", "a key is cached for at least a second and at most 365 days");
    }
    await this.clear().catch((error) => this.warn(error.message));
    const uncleared = readNote(this.home);
    const expires = Date.now() + Math.round(seconds * 1000);
    using entry = SecretValue.copy(`${expires}:${key.expose().toString("hex")}`);
    const problems: string[] = [];
    for (const note of await this.#candidates(expires, uncleared)) {
      // The note goes first, so that a crash never leaves a key of which nothing knows.
      writeNote(this.home, note);
      try {
        await this.#slot(note).write(entry, Math.ceil(seconds));
      } catch (error) {
        problems.push(reasonOf(error));
        continue;
      }
      for (const problem of problems) this.warn(`${problem}; the key is in the kernel keyring instead`);
      return { place: note.place, expires };
    }
    if (uncleared) writeNote(this.home, uncleared);
    else removeNote(this.home);
    throw new UnseenError(
      "ERR_KEY_CACHE",
      `the key cannot be cached: ${problems.join("; ")}`,
      "set UNSEEN_PASSWORD_FILE, or type the password when asked",
    );
  }

  /** Undefined when no key is cached, it has expired, or its place cannot be read just now. */
  async load(): Promise<SecretValue | undefined> {
    return (await this.#find())?.key;
  }

  /** Defined exactly when `load` would give a key. */
  async status(): Promise<CacheStatus | undefined> {
    const found = await this.#find();
    found?.key[Symbol.dispose]();
    return found?.status;
  }

  /** Says whether a key was cached. If it cannot be removed, it is no longer loaded, and `ERR_KEY_CACHE` says so. */
  async clear(): Promise<boolean> {
    const note = readNote(this.home);
    if (!note) {
      // Asking the kernel costs nothing, and finds a key whose note was lost. Where it refuses, no key was put there.
      if (process.platform === "linux" && existsSync(this.home))
        await keyringSlot(this.#id())
          .remove()
          .catch(() => {});
      return false;
    }
    try {
      await this.#slot(note).remove();
      if (note.place === "keyring" && note.bus) await this.#slot({ ...note, place: "keychain" }).remove();
    } catch (error) {
      writeNote(this.home, { ...note, abandoned: true });
      throw new UnseenError(
        "ERR_KEY_CACHE",
        `the cached key is no longer used, but could not be removed: ${reasonOf(error)}`,
        `run unseen lock again once that is mended, or delete the ${KEY_CACHE_SERVICE} entry yourself`,
      );
    }
    removeNote(this.home);
    return note.expires > Date.now();
  }

  async #find(): Promise<{ key: SecretValue; status: CacheStatus } | undefined> {
    const note = readNote(this.home);
    if (!note || note.abandoned) return undefined;
    try {
      if (note.expires > Date.now()) {
        using entry = await this.#slot(note).read();
        const [, expires, hex] = /^(\d+):([0-9a-f]+)$/.exec(entry?.expose().toString() ?? "") ?? [];
        // The note stays: an unlock that is under way has written it and not yet the key.
        if (!hex) return undefined;
        const status = { place: note.place, expires: Number(expires) };
        if (status.expires > Date.now()) return { key: SecretValue.adopt(Buffer.from(hex, "hex")), status };
      }
      await this.clear();
    } catch (error) {
      this.warn(note.expires > Date.now() ? `the cached key is out of reach: ${reasonOf(error)}` : reasonOf(error));
    }
    return undefined;
  }

  /** The places to try, best first. */
  async #candidates(expires: number, uncleared: KeyCacheNote | undefined): Promise<KeyCacheNote[]> {
    if (process.platform !== "linux") return [{ place: "keychain", expires }];
    const bus = (await import("../sources/keychain.ts")).sessionBus(this.env);
    const keyring: KeyCacheNote = { place: "keyring", expires, bus: uncleared?.bus };
    return bus ? [{ place: "keychain", expires, bus }, keyring] : [keyring];
  }

  #slot(note: KeyCacheNote): Slot {
    return note.place === "keyring" ? keyringSlot(this.#id()) : keychainSlot(this.#id(), this.env, note.bus);
  }

  #id(): string {
    return createHash("sha256").update(realpathSync(this.home)).digest("hex").slice(0, 32);
  }
}

function reasonOf(error: unknown): string {
  if (error instanceof UnseenError) return error.message;
  throw error;
}

/** Says where a cached key is. It holds no secret, and cannot make a key last longer than its own expiry. */
interface KeyCacheNote extends CacheStatus {
  /** The session bus of a keychain that holds the key. With `keyring`, it holds an earlier copy, yet to be removed. */
  readonly bus?: string;
  /** The key is no longer used, but its removal failed and is still owed. */
  readonly abandoned?: boolean;
}

/** A note that is absent or damaged means that the vault is locked. */
function readNote(home: string): KeyCacheNote | undefined {
  return attempt(() => {
    const { place, expires, bus, abandoned } = JSON.parse(readFileSync(join(home, FILE_NAME), "utf8"));
    if ((place !== "keychain" && place !== "keyring") || !Number.isSafeInteger(expires)) return undefined;
    return { place, expires, bus: typeof bus === "string" ? bus : undefined, abandoned: abandoned === true };
  });
}

function writeNote(home: string, note: KeyCacheNote): void {
  const draft = join(home, `${FILE_NAME}.${process.pid}`);
  try {
    writeFileSync(draft, `${JSON.stringify(note)}\n`, { mode: 0o600 });
    renameSync(draft, join(home, FILE_NAME));
  } finally {
    rmSync(draft, { force: true });
  }
}

function removeNote(home: string): void {
  rmSync(join(home, FILE_NAME), { force: true });
}

/** One vault's entry in one place. A write is read back, and a removal is confirmed. */
interface Slot {
  read(): Promise<SecretValue | undefined>;
  write(entry: SecretValue, seconds: number): Promise<void>;
  remove(): Promise<void>;
}

function keyringSlot(id: string): Slot {
  const name = `${KEY_CACHE_SERVICE}:${id}`;
  const keyring = () => import("../../os/kernel-keyring.ts");
  return {
    read: async () => (await keyring()).readKernelKey(name),
    write: async (entry, seconds) => (await keyring()).writeKernelKey(name, entry, seconds),
    remove: async () => (await keyring()).removeKernelKey(name),
  };
}

function keychainSlot(id: string, env: HostEnvironment, notedBus: string | undefined): Slot {
  const name = { service: KEY_CACHE_SERVICE, name: id };

  /** The noted bus ends with its login session. The keychain outlives it, and is then found on the present one. */
  async function withKeychain<Result>(use: (keychain: Keychain) => Promise<Result>): Promise<Result> {
    const { Keychain, sessionBus } = await import("../sources/keychain.ts");
    const on = (bus: string | undefined) => use(new Keychain({ env, bus, timeoutMs: KEYCHAIN_TIMEOUT_MS }));
    const noted = sessionBus({ DBUS_SESSION_BUS_ADDRESS: notedBus });
    try {
      return await on(noted);
    } catch (error) {
      const present = sessionBus(env);
      if (errorCode(error) !== "ERR_SOURCE_UNAVAILABLE" || !present || present === noted) throw error;
      return on(present);
    }
  }

  return {
    read: () => withKeychain((keychain) => keychain.get(name)),
    write: (entry) => withKeychain((keychain) => keychain.set(name, entry)),
    remove: () => withKeychain((keychain) => keychain.delete(name)),
  };
}
