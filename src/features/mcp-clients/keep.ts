/** Stores the credentials found in a config, each under a name that replaces nothing. */

import { SecretValue } from "../../base/crypto/secret-value.ts";
import { type ConfigCredential, keyStem } from "../../kit/mcp-config/credentials.ts";
import { fieldsOf, type ServerEntry } from "../../kit/mcp-config/entries.ts";
import type { Session } from "../../project/trust.ts";
import { isLive } from "../../vault/listing.ts";
import { putSecret, storedAddresses } from "../../vault/secrets/put.ts";
import { secretInfo } from "../../vault/secrets/secret-info.ts";
import { readVersion } from "../../vault/secrets/secret-rows.ts";
import type { Change } from "../../vault/session.ts";
import { findSecret } from "../../vault/store/secrets.ts";

export interface StoredCredential {
  readonly credential: ConfigCredential;
  readonly key: string;
  /** False if the vault already had this value under this name. */
  readonly created: boolean;
  readonly hosts: readonly string[];
  readonly warnings: readonly string[];
}

/** Thrown to take back a rehearsal's transaction. */
class Rehearsed {
  constructor(readonly kept: StoredCredential[]) {}
}

/** All or none. A rehearsal gives the same answer and stores nothing. */
export async function keepCredentials(
  session: Session,
  found: ReadonlyMap<ServerEntry, readonly ConfigCredential[]>,
  rehearse: boolean,
): Promise<StoredCredential[]> {
  const work = async (change: Change): Promise<StoredCredential[]> => {
    const kept: StoredCredential[] = [];
    for (const [entry, credentials] of found) {
      for (const credential of credentials) kept.push(await keepOne(session, change, entry, credential));
    }
    if (rehearse) throw new Rehearsed(kept);
    return kept;
  };
  return session.change(work, { create: true }).catch((thrown: unknown) => {
    if (thrown instanceof Rehearsed) return thrown.kept;
    throw thrown;
  });
}

async function keepOne(
  session: Session,
  change: Change,
  entry: ServerEntry,
  credential: ConfigCredential,
): Promise<StoredCredential> {
  using content = SecretValue.copy(credential.value);
  for (let attempt = 0; ; attempt++) {
    const key = candidate(entry.name, credential.key, attempt);
    if (session.workspace.manifest.secrets.has(key)) continue;
    const row = await findSecret(change.queries, change.place.id, key);
    if (row && isLive(row)) {
      using stored = (await readVersion(change, change.place.project.checkSecret(row))).value;
      if (row.sign_only || !stored.equals(content)) continue;
      return { credential, key, created: false, hosts: secretInfo(row).hosts, warnings: [] };
    }
    const siblings = await storedAddresses(change);
    for (const { name, text } of fieldsOf(entry, "env")) siblings.set(name, text);
    // A header's credential is for that server, whichever provider it resembles.
    const input = { key, content, plain: false, bind: entry.command !== undefined };
    const { secret, warnings } = await putSecret(change, input, { action: "mcp-protect", siblings });
    return { credential, key, created: true, hosts: secret.hosts, warnings };
  }
}

/** KEY, then SERVER_KEY, then SERVER_KEY_2 and so on. */
function candidate(server: string, key: string, attempt: number): string {
  const stem = `${keyStem(server)}_`;
  const qualified = key.startsWith(stem) ? key : stem + key;
  return attempt === 0 ? key : attempt === 1 ? qualified : `${qualified}_${attempt}`;
}
