import { chmodSync, mkdirSync } from "node:fs";
import type { SecretValue } from "../base/crypto/secret-value.ts";
import { fileError, StagedFile } from "../os/files.ts";
import { appendAudit, startChain } from "./audit-chain.ts";
import { vaultFile } from "./home.ts";
import { Identity } from "./keys/identity.ts";
import { saveIdentity } from "./store/identities.ts";
import { SqliteDatabase } from "./store/sqlite.ts";

/** Builds a vault aside and moves it into place, so that there is a whole one or none. It never replaces one. */
export async function createVault(home: string, owner: string, password: SecretValue): Promise<void> {
  makeHome(home);
  using identity = Identity.create(owner);
  using staged = new StagedFile(vaultFile(home), "", 0o600);
  {
    await using database = SqliteDatabase.open(staged.path);
    await database.transaction(async (queries) => {
      await saveIdentity(queries, identity.sealedWith(password));
      await startChain(queries, identity);
      await appendAudit(queries, identity, owner, [{ action: "init" }]);
    });
    await database.emptyLog();
  }
  staged.publish("create");
}

export function makeHome(home: string): void {
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    chmodSync(home, 0o700);
  } catch (error) {
    throw fileError("make", home, error);
  }
}
