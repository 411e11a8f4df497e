import { type Mac, NO_MAC } from "../base/crypto/ciphertext.ts";
import type { Authenticator, MacFields } from "../base/crypto/hash.ts";
import { type AuditHeadRow, type AuditRow, addAuditRows, findAuditHead, saveAuditHead } from "./store/audit.ts";
import type { Queries } from "./store/database.ts";

/** Something that happened. It holds names, never values. */
export type AuditDetail = Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>;

export interface AuditEvent {
  readonly action: string;
  readonly outcome?: AuditRow["outcome"];
  readonly time?: number;
  readonly environment?: string;
  readonly folder?: string;
  readonly sandbox?: string;
  readonly keys?: readonly string[];
  readonly detail?: AuditDetail;
}

/** A project or an identity. Each has a chain of its own, under its own key. */
export interface ChainOwner {
  readonly id: string;
  readonly records: Authenticator;
}

/** Written when a chain's head is found edited or missing, so that later entries cannot paper over it. */
export const BROKEN_CHAIN = "audit.broken";

export function entryFields(row: Omit<AuditRow, "mac">, previous: Mac): MacFields {
  const { chain, seq, time, actor, action, outcome, environment, folder, sandbox, keys, detail } = row;
  return [
    "audit",
    previous.toHex(),
    chain,
    seq,
    time,
    actor,
    action,
    outcome,
    environment,
    folder,
    sandbox,
    keys,
    detail,
  ];
}

export function headFields(head: Omit<AuditHeadRow, "mac">): MacFields {
  return ["audit head", head.chain, head.seq, head.last.toHex()];
}

export function startChain(queries: Queries, owner: ChainOwner): Promise<void> {
  return saveHead(queries, owner, { seq: 0, last: NO_MAC });
}

/** `queries` is the transaction of the change that the events describe. */
export async function appendAudit(
  queries: Queries,
  owner: ChainOwner,
  actor: string,
  events: readonly AuditEvent[],
): Promise<void> {
  const head = await findAuditHead(queries, owner.id);
  const sound = head !== undefined && owner.records.verify(headFields(head), head.mac);
  let { seq, last } = sound ? head : { seq: 0, last: NO_MAC };
  const all: readonly AuditEvent[] = sound ? events : [{ action: BROKEN_CHAIN, outcome: "error" }, ...events];
  const rows = all.map((event): AuditRow => {
    const row = {
      chain: owner.id,
      seq: ++seq,
      time: Math.floor(event.time ?? Date.now()),
      actor,
      action: event.action,
      outcome: event.outcome ?? "ok",
      environment: event.environment ?? null,
      folder: event.folder ?? null,
      sandbox: event.sandbox ?? null,
      keys: event.keys?.join(" ") ?? "",
      detail: JSON.stringify(event.detail ?? {}),
    };
    last = owner.records.sign(entryFields(row, last));
    return { ...row, mac: last };
  });
  await addAuditRows(queries, rows);
  await saveHead(queries, owner, { seq, last });
}

export function saveHead(queries: Queries, owner: ChainOwner, end: { seq: number; last: Mac }): Promise<void> {
  const head = { chain: owner.id, ...end };
  return saveAuditHead(queries, { ...head, mac: owner.records.sign(headFields(head)) });
}
