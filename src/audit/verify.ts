import { type Mac, NO_MAC } from "../base/crypto/ciphertext.ts";
import { UnseenError } from "../base/errors.ts";
import { BROKEN_CHAIN, type ChainOwner, entryFields, headFields } from "../vault/audit-chain.ts";
import { isShared } from "../vault/open-store.ts";
import { auditPages, findAuditHead, retiredKeys, type StoredAuditRow } from "../vault/store/audit.ts";
import type { Queries } from "../vault/store/database.ts";
import { findOwner } from "../vault/store/identities.ts";
import { allProjects } from "../vault/store/places.ts";
import { ifWithinReach } from "../vault/team/refusals.ts";
import type { Vault } from "../vault/vault.ts";

interface Chain {
  readonly owner: ChainOwner;
  readonly name: string;
  /**
   * The keys that it had before, oldest first. Knowing one is no help in rewriting its entries: each MAC covers the
   * one before, and the last is under the present key.
   */
  readonly earlier: readonly { readonly owner: ChainOwner; readonly lastSeq: number }[];
  seq: number;
  last: Mac;
}

/** A chain whose key this identity does not hold is known, and cannot be checked. */
type Chains = Map<string, Chain | undefined>;

/** Checks every chain that this identity has a key to, in the order of the log. Returns how many entries they have. */
export function verifyAudit(vault: Vault): Promise<number> {
  return vault.database.snapshot(async (queries) => {
    using keys = new DisposableStack();
    const chains = await openChains(vault, queries, keys);
    let count = 0;
    for await (const rows of auditPages(queries, {})) {
      for (const row of rows) checkEntry(row, chains);
      count += rows.filter((row) => chains.get(row.chain)).length;
    }
    for (const chain of chains.values()) if (chain) await checkEnd(queries, chain);
    return count;
  });
}

async function openChains(vault: Vault, queries: Queries, keys: DisposableStack): Promise<Chains> {
  const chains: Chains = new Map();
  const start = { seq: 0, last: NO_MAC };
  if (vault.unlockedBy === "token") chains.set((await findOwner(queries))?.id ?? "", undefined);
  else if (!isShared(vault.database)) {
    chains.set(vault.identity.id, { owner: vault.identity, name: "the vault", earlier: [], ...start });
  }
  for (const row of await allProjects(queries)) {
    const project = await ifWithinReach(vault.openProject(queries, row));
    const earlier = (project ? await retiredKeys(queries, row.id) : []).map((retired) => {
      const owner = keys.use(project?.unsealRetired(retired));
      if (!owner) throw broken(`an earlier key of project ${row.name} was edited`);
      return { owner, lastSeq: retired.last_seq };
    });
    chains.set(row.id, project && { owner: project, name: `project ${row.name}`, earlier, ...start });
  }
  return chains;
}

function checkEntry(row: StoredAuditRow, chains: Chains): void {
  if (!chains.has(row.chain)) {
    throw broken(`entry ${row.id} belongs to no project: it was edited, or its project was deleted`);
  }
  const chain = chains.get(row.chain);
  if (!chain) return;
  if (row.action === BROKEN_CHAIN) throw broken(`the log of ${chain.name} was cut or edited before entry ${row.id}`);
  if (row.seq !== chain.seq + 1) {
    throw broken(`entries of ${chain.name} were removed or reordered at entry ${row.id}`);
  }
  const { owner } = chain.earlier.find(({ lastSeq }) => row.seq <= lastSeq) ?? chain;
  if (!owner.records.verify(entryFields(row, chain.last), row.mac)) {
    throw broken(`entry ${row.id} was edited or moved`);
  }
  // The vault's own chain names each project, so that deleting one with its whole log shows too.
  if (row.action === "vault.project" && !chains.has(JSON.parse(row.detail).id)) {
    throw broken(`the project made at entry ${row.id} was deleted with its log`);
  }
  chain.seq = row.seq;
  chain.last = row.mac;
}

async function checkEnd(queries: Queries, chain: Chain): Promise<void> {
  const head = await findAuditHead(queries, chain.owner.id);
  const end = { chain: chain.owner.id, seq: chain.seq, last: chain.last };
  if (head && chain.owner.records.verify(headFields(end), head.mac)) return;
  throw broken(`the log of ${chain.name} was cut: its newest entries are missing`);
}

function broken(cause: string): UnseenError {
  return new UnseenError(
    "ERR_AUDIT_BROKEN",
    `the audit log does not verify: ${cause}`,
    "something other than Unseen has written to the store; a backup holds the log as it was",
  );
}
