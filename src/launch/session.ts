import type { SecretValue } from "../base/crypto/secret-value.ts";
import { checkTrust, type Session } from "../project/trust.ts";
import type { Workspace } from "../project/workspace.ts";
import { KINDS } from "../protocols/kinds.ts";
import { unlock, unlockWithPassword } from "../vault/keys/unlock.ts";
import { Store } from "../vault/open-store.ts";
import { type Surroundings, VaultSession } from "../vault/session.ts";
import type { Queries } from "../vault/store/database.ts";
import type { Vault } from "../vault/vault.ts";

/** The one way to a session, so that no work on secrets starts under an unseen.toml that is not trusted. */
export async function startSession(vault: Vault, workspace: Workspace, user: Surroundings): Promise<Session> {
  await checkTrust(vault, workspace.file);
  return new VaultSession(vault, workspace, user, KINDS);
}

interface WorkspaceFinder {
  readonly user: Surroundings;
  workspace(queries: Queries, environment?: string): Promise<Workspace>;
}

interface SessionOptions {
  readonly environment?: string;
  /** Opens the vault in place of a cached key or the environment's password. */
  readonly password?: SecretValue;
}

/** Unlocks for one call and never prompts, so a lock takes effect at once and an idle server holds no key. */
export async function withSession<Result>(
  scope: WorkspaceFinder,
  { environment, password }: SessionOptions,
  work: (session: Session) => Promise<Result>,
): Promise<Result> {
  const { env, warn } = scope.user;
  await using database = new Store(env);
  const workspace = await scope.workspace(database, environment);
  using vault = await (password ? unlockWithPassword(database, password) : unlock(database, { env, warn }));
  return await work(await startSession(vault, workspace, scope.user));
}
