import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { startSession } from "../../launch/session.ts";
import type { Session } from "../../project/trust.ts";
import { unlock, unlockWithPassword } from "../../vault/keys/unlock.ts";
import { Store } from "../../vault/open-store.ts";
import type { ProjectScope } from "./scope.ts";

export interface SessionOptions {
  readonly environment?: string;
  /** Opens the vault in place of a cached key or the environment's password. */
  readonly password?: SecretValue;
}

/** Unlocks for one call and never prompts, so a lock takes effect at once and an idle server holds no key. */
export async function withSession<Result>(
  scope: ProjectScope,
  { environment, password }: SessionOptions,
  work: (session: Session) => Promise<Result>,
): Promise<Result> {
  await using database = new Store(scope.user.env);
  const workspace = await scope.workspace(database, environment);
  using vault = await (password ? unlockWithPassword(database, password) : unlock(database, scope.user));
  return await work(await startSession(vault, workspace, scope.user));
}
