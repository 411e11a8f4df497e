import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { errorCode } from "../../base/errors.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { KEY_CACHE_SERVICE } from "../sources/credentials.ts";
import type { Keychain } from "../sources/keychain.ts";

/** Well inside the ten seconds that an MCP client gives a server to start. */
const KEYCHAIN_TIMEOUT_MS = 5000;

/** One vault's entry in one place. A write is read back, and a removal is confirmed. */
export interface Slot {
  read(): Promise<SecretValue | undefined>;
  write(entry: SecretValue, seconds: number): Promise<void>;
  remove(): Promise<void>;
}

export function keyringSlot(id: string): Slot {
  const name = `${KEY_CACHE_SERVICE}:${id}`;
  const keyring = () => import("../../os/kernel-keyring.ts");
  return {
    read: async () => (await keyring()).readKernelKey(name),
    write: async (entry, seconds) => (await keyring()).writeKernelKey(name, entry, seconds),
    remove: async () => (await keyring()).removeKernelKey(name),
  };
}

export function keychainSlot(id: string, env: HostEnvironment, notedBus: string | undefined): Slot {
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
