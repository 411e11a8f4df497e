import { errorCode } from "../../base/errors.ts";
import type { Vault } from "../vault.ts";

const POLL_MS = 500;

/** Fails once the token that opened the vault is revoked or has expired, and otherwise never ends. */
export async function untilTokenEnds(vault: Vault): Promise<never> {
  const project = vault.keyring.tokenProject;
  if (project === undefined) return new Promise(() => {});
  for (;;) {
    await Bun.sleep(POLL_MS);
    await vault.database
      .snapshot((queries) => vault.reopenProject(queries, project))
      .catch((error: unknown) => {
        // A store that is down is no verdict on the token.
        if (errorCode(error)?.startsWith("ERR_TOKEN_")) throw error;
      });
  }
}
