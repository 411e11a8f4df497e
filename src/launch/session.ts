import { checkTrust, type Session } from "../project/trust.ts";
import type { Workspace } from "../project/workspace.ts";
import { KINDS } from "../protocols/kinds.ts";
import { type Surroundings, VaultSession } from "../vault/session.ts";
import type { Vault } from "../vault/vault.ts";

/** The one way to a session, so that no work on secrets starts under an unseen.toml that is not trusted. */
export async function startSession(vault: Vault, workspace: Workspace, user: Surroundings): Promise<Session> {
  await checkTrust(vault, workspace.file);
  return new VaultSession(vault, workspace, user, KINDS);
}
