import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { unlock, unlockWithPassword } from "../../vault/keys/unlock.ts";
import { Session } from "../../vault/session.ts";
import { openStore } from "../../vault/store/store.ts";
import type { Pin } from "./pin.ts";

export interface SessionOptions {
  readonly environment?: string;
  /** Opens the vault in place of a cached key or the environment's password. */
  readonly password?: SecretValue;
}

/** Unlocks for one call and never prompts, so a lock takes effect at once and an idle server holds no key. */
export async function withSession<Result>(
  pin: Pin,
  { environment, password }: SessionOptions,
  work: (session: Session) => Promise<Result>,
): Promise<Result> {
  await using database = openStore(pin.user.env);
  const workspace = await pin.workspace(database, environment);
  using vault = await (password ? unlockWithPassword(database, password) : unlock(database, pin.user));
  return await work(await Session.open(vault, workspace, pin.user));
}
