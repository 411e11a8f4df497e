import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { harden } from "../../os/harden.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { appendAudit } from "../audit-chain.ts";
import { vaultHome } from "../home.ts";
import { localOf } from "../open-store.ts";
import { tampered } from "../secrets/secret-info.ts";
import type { Database } from "../store/database.ts";
import { findOwner, type IdentityRow, saveIdentity } from "../store/identities.ts";
import { unlockWithToken } from "../team/token-identity.ts";
import { passwordRequired, Vault } from "../vault.ts";
import { Identity, masterKeyFor } from "./identity.ts";
import { type CacheStatus, KeyCache } from "./key-cache.ts";
import { normalisedPassword, passwordFromEnvironment, tryPasswordFile } from "./password.ts";

export const DEFAULT_UNLOCK_SECONDS = 8 * 60 * 60;

export interface UnlockOptions {
  readonly env: HostEnvironment;
  warn(message: string): void;
  /** Asks the user. Absent where there is no terminal. */
  readonly prompt?: () => Promise<SecretValue>;
  /** Names an action for which a cached key is not enough. */
  readonly passwordFor?: string;
}

/** Tries UNSEEN_TOKEN, UNSEEN_PASSWORD, UNSEEN_PASSWORD_FILE, a cached key and a prompt, in that order. */
export async function unlock(database: Database, options: UnlockOptions): Promise<Vault> {
  harden();
  const { env, passwordFor } = options;
  if (env.UNSEEN_TOKEN) {
    using stack = new DisposableStack();
    const vault = stack.use(await unlockWithToken(database, env.UNSEEN_TOKEN));
    if (passwordFor) vault.requirePassword(passwordFor);
    stack.move();
    return vault;
  }
  // Before any prompt, so that nobody types a password for a vault that is not there.
  localOf(database);
  if (!passwordFor && !env.UNSEEN_PASSWORD && !env.UNSEEN_PASSWORD_FILE) {
    const vault = await unlockFromCache(database, options);
    if (vault) return vault;
  }
  return await withPassword(options, (password) => unlockWithPassword(database, password));
}

/** Calls `use` with the master password. A file can mean several, so `use` must change nothing when given a wrong one. */
export async function withPassword<Result>(
  options: UnlockOptions,
  use: (password: SecretValue) => Promise<Result>,
): Promise<Result> {
  harden();
  const { UNSEEN_PASSWORD, UNSEEN_PASSWORD_FILE } = options.env;
  if (UNSEEN_PASSWORD_FILE && !UNSEEN_PASSWORD) return await tryPasswordFile(UNSEEN_PASSWORD_FILE, use);
  using password = await askPassword(options);
  return await use(password);
}

async function askPassword({ env, prompt, passwordFor }: UnlockOptions): Promise<SecretValue> {
  const password = passwordFromEnvironment(env, "UNSEEN_PASSWORD") ?? (prompt && normalisedPassword(await prompt()));
  if (password) return password;
  if (passwordFor) throw passwordRequired(passwordFor);
  throw new UnseenError(
    "ERR_LOCKED",
    "the vault is locked",
    "run unseen unlock in a terminal, or set UNSEEN_PASSWORD_FILE",
  );
}

export async function unlockWithPassword(database: Database, password: SecretValue): Promise<Vault> {
  const owner = await ownerOf(database);
  using masterKey = masterKeyFor(owner, password);
  return openAs(database, owner, masterKey);
}

/** Caches the derived key, never the password. */
export async function cacheKey(
  database: Database,
  password: SecretValue,
  options: UnlockOptions & { seconds: number },
): Promise<CacheStatus> {
  const owner = await ownerOf(database);
  using masterKey = masterKeyFor(owner, password);
  using vault = openAs(database, owner, masterKey);
  await vault.recordOwn({ action: "unlock", detail: { seconds: options.seconds } });
  return await keyCache(options).store(masterKey, options.seconds);
}

/** One row changes, so whenever this stops, exactly one of the two passwords opens everything. */
export async function changePassword(vault: Vault, password: SecretValue): Promise<void> {
  vault.requirePassword("passwd");
  const row = vault.identity.sealedWith(password);
  await localOf(vault.database).transaction(async (queries) => {
    await saveIdentity(queries, row);
    await appendAudit(queries, vault.identity, vault.identity.name, [{ action: "passwd" }]);
  });
}

export function keyCache({ env, warn }: UnlockOptions): KeyCache {
  return new KeyCache(vaultHome(env), env, warn);
}

async function unlockFromCache(database: Database, options: UnlockOptions): Promise<Vault | undefined> {
  using masterKey = await keyCache(options).load();
  const identity = masterKey && Identity.open(await ownerOf(database), masterKey);
  return identity && new Vault(database, identity, "cache");
}

function openAs(database: Database, owner: IdentityRow, masterKey: SecretValue): Vault {
  const identity = Identity.open(owner, masterKey);
  if (identity) return new Vault(database, identity, "password");
  throw new UnseenError(
    "ERR_WRONG_PASSWORD",
    "the master password is wrong",
    "try again; if you are sure of it, the vault's key is damaged and a backup will restore it",
  );
}

async function ownerOf(database: Database): Promise<IdentityRow> {
  const owner = await findOwner(localOf(database));
  if (owner) return owner;
  throw tampered("the vault's identity");
}
