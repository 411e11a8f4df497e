import { chmodSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { UnseenError } from "../base/errors.ts";
import type { HostEnvironment } from "../os/process/environment.ts";
import { damagedVault, SqliteDatabase } from "./store/sqlite.ts";

/** The folder that holds the vault. */
export function vaultHome(env: HostEnvironment): string {
  const user = env.HOME || homedir();
  // No shell expands a tilde in a client's config or a service's unit file.
  if (env.UNSEEN_HOME) return resolve(env.UNSEEN_HOME.replace(/^~(?=\/|$)/, () => user));
  const config = env.XDG_CONFIG_HOME;
  return join(config && isAbsolute(config) ? config : join(user, ".config"), "unseen");
}

export function vaultFile(home: string): string {
  return join(home, "unseen.db");
}

export function vaultExists(home: string): boolean {
  return statSync(vaultFile(home), { throwIfNoEntry: false }) !== undefined;
}

export function noVault(home: string, env: HostEnvironment): UnseenError {
  if (!env.UNSEEN_SANDBOX)
    return new UnseenError("ERR_NO_VAULT", `there is no vault in ${home}`, "make one: unseen init");
  return new UnseenError(
    "ERR_NO_VAULT",
    "the vault is out of reach inside a sandbox",
    "ask the user to run this outside",
  );
}

export function openDatabase(home: string, env: HostEnvironment = {}): SqliteDatabase {
  const path = vaultFile(home);
  const file = statSync(path, { throwIfNoEntry: false });
  if (!file) throw noVault(home, env);
  // A vault is moved into place whole, so an empty file is one that was cut off, not one that is yet to be filled.
  if (file.size === 0) throw damagedVault(path, "the file is empty");
  // A copy or a git checkout loses the mode.
  if ((file.mode & 0o077) !== 0 && file.uid === process.getuid?.()) chmodSync(path, 0o600);
  return SqliteDatabase.open(path);
}
