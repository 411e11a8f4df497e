/** What members do to a project's tenants. Each change raises the project's revision, which replicas watch. */

import { randomBytes } from "node:crypto";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { checkKeyName, checkLabel } from "../../base/names.ts";
import { parseHostPattern } from "../../base/net/host.ts";
import type { Session } from "../../project/trust.ts";
import type { AuditEvent } from "../../vault/audit-chain.ts";
import { describeSecret, projectNamed } from "../../vault/listing.ts";
import { isoTime } from "../../vault/secrets/secret-info.ts";
import {
  type Fleet,
  readFleet,
  stateOf,
  type TenantRecord,
  type TenantState,
  tenantDigest,
  writeFleet,
} from "../../vault/team/fleet.ts";

const MAX_ACTIVE_TENANTS = 5000;
/** A replica reads each of them again at every change to the project. */
const MAX_PLACES = 100;
const MAX_ENDED_TENANTS = 1000;

export interface TenantWishes {
  readonly allow?: readonly string[];
  readonly sign?: readonly string[];
  readonly expiresAt?: number;
}

export interface TenantInfo extends Pick<TenantRecord, "name" | "environment" | "folder" | "allow" | "deny" | "sign"> {
  readonly state: TenantState;
  readonly expires_at: string | null;
  readonly created_at: string;
  readonly created_by: string;
}

export interface NewTenant extends Disposable {
  readonly token: SecretValue;
  readonly info: TenantInfo;
}

/** All of them or none. A replica has no unseen.toml, so its lists of hosts are copied as they are now. */
export async function createTenants(
  session: Session,
  names: readonly string[],
  wishes: TenantWishes,
): Promise<NewTenant[]> {
  const { vault, workspace } = session;
  vault.requirePassword("tenant create");
  const { network } = workspace.manifest;
  const allow = [...new Set([...network.allow, ...(wishes.allow ?? []).map(parseHostPattern)])];
  const sign = [...new Set(wishes.sign?.map(checkKeyName))];
  return await session.change(async ({ queries, place, events }) => {
    const { environment, folder } = place.address;
    for (const key of sign) await describeSecret(queries, place, key);
    const fleet = (await readFleet(queries, place.project)) ?? emptyFleet(await newAuthority());
    const terms = { place: place.id, environment, folder, allow, deny: network.deny, sign };
    const times = { expires_at: wishes.expiresAt ?? null, revoked_at: null, created_at: Date.now() };
    const created_by = vault.keyring.memberOf(place.project.id)?.name ?? vault.identity.name;
    const made = names.map((name) => {
      const token = `unseen_tenant_${randomBytes(32).toHex()}`;
      const digest = tenantDigest(place.project.id, token);
      return { token, record: { name: checkLabel("tenant", name), digest, ...terms, ...times, created_by } };
    });
    const tenants = withRoomChecked([...fleet.tenants, ...made.map(({ record }) => record)]);
    await writeFleet(queries, place.project, { ...fleet, serial: fleet.serial + 1, tenants });
    return made.map(({ token: text, record }) => {
      const [token, info] = [SecretValue.copy(text), tenantInfo(record)];
      const detail = { name: info.name, allow, expires_at: info.expires_at ?? undefined };
      events.push({ action: "tenant.create", keys: sign, detail });
      return { token, info, [Symbol.dispose]: () => token[Symbol.dispose]() };
    });
  });
}

export function listTenants({ vault, workspace }: Session): Promise<TenantInfo[]> {
  return vault.database.snapshot(async (queries) => {
    const project = await vault.openProject(queries, await projectNamed(queries, workspace.address.project));
    return (await readFleet(queries, project))?.tenants.map(tenantInfo) ?? [];
  });
}

/** It only takes access away, so a cached key is enough. */
export function revokeTenant(session: Session, name: string): Promise<void> {
  return changeFleet(session, { action: "tenant.revoke", detail: { name } }, (fleet) =>
    amended(fleet, name, () => ({ revoked_at: Date.now() })),
  );
}

export function allowForTenant(session: Session, name: string, hosts: readonly string[]): Promise<void> {
  session.vault.requirePassword("tenant allow");
  const added = hosts.map(parseHostPattern);
  return changeFleet(session, { action: "tenant.allow", detail: { name, allow: added } }, (fleet) =>
    amended(fleet, name, ({ allow }) => ({ allow: [...new Set([...allow, ...added])] })),
  );
}

/** A record that fails authentication is replaced by an empty one. Returns whether it was. */
export async function rotateAuthority(session: Session): Promise<boolean> {
  session.vault.requirePassword("tenant rotate-ca");
  const authority = await newAuthority();
  let damaged = false;
  const salvage = (): undefined => {
    damaged = true;
  };
  const replace = (fleet?: Fleet): Fleet => ({ ...(fleet ?? emptyFleet(authority)), authority });
  await changeFleet(session, { action: "tenant.rotate-ca" }, replace, salvage);
  return damaged;
}

function changeFleet(
  { vault, workspace }: Session,
  event: AuditEvent,
  change: (fleet: Fleet | undefined) => Fleet,
  salvage?: () => undefined,
): Promise<void> {
  return vault.database.transaction(async (queries) => {
    const project = await vault.openProject(queries, await projectNamed(queries, workspace.address.project));
    const before = await readFleet(queries, project).catch((error: unknown) => {
      if (!salvage || errorCode(error) !== "ERR_DECRYPT_AUTH") throw error;
      return salvage();
    });
    const fleet = change(before);
    await writeFleet(queries, project, { ...fleet, serial: fleet.serial + 1 });
    await vault.recordChange(queries, project, [event]);
  });
}

/** A project's CA is made with its first tenant. Loaded late, since listing and revoking need no TLS. */
async function newAuthority(): Promise<Fleet["authority"]> {
  const { lastingAuthority } = await import("../../broker/authority.ts");
  return lastingAuthority();
}

/** Its serial starts from the clock, and so is above that of any record that it takes the place of. */
function emptyFleet(authority: Fleet["authority"]): Fleet {
  return { serial: Date.now(), seed: randomBytes(32).toHex(), authority, tenants: [] };
}

function amended(
  fleet: Fleet | undefined,
  name: string,
  amend: (tenant: TenantRecord) => Partial<TenantRecord>,
): Fleet {
  const found = fleet?.tenants.find((tenant) => tenant.name === name && stateOf(tenant) === "active");
  if (!fleet || !found) {
    throw new UnseenError("ERR_NOT_FOUND", "this project has no active tenant of that name", "see unseen tenant list");
  }
  return { ...fleet, tenants: fleet.tenants.map((each) => (each === found ? { ...found, ...amend(found) } : each)) };
}

/** Refuses a name that is in use, and forgets the oldest of the tenants that have ended. */
function withRoomChecked(tenants: readonly TenantRecord[]): TenantRecord[] {
  const { true: active = [], false: ended = [] } = Object.groupBy(tenants, (each) => `${stateOf(each) === "active"}`);
  for (const [name, same] of Map.groupBy(active, (tenant) => tenant.name)) {
    if (same.length === 1) continue;
    throw new UnseenError("ERR_EXISTS", `there is already a tenant ${name}`, `unseen tenant revoke ${name}`);
  }
  if (active.length > MAX_ACTIVE_TENANTS) {
    const message = `a project has at most ${MAX_ACTIVE_TENANTS} active tenants`;
    throw new UnseenError("ERR_TOO_LARGE", message, "revoke some, and give new ones --expires");
  }
  if (new Set(active.map(({ place }) => place)).size > MAX_PLACES) {
    throw new UnseenError("ERR_TOO_LARGE", `a project has tenants in at most ${MAX_PLACES} environments and folders`);
  }
  const forgotten = new Set(ended.slice(0, -MAX_ENDED_TENANTS));
  return tenants.filter((tenant) => !forgotten.has(tenant));
}

function tenantInfo(record: TenantRecord): TenantInfo {
  const { name, environment, folder, allow, deny, sign, expires_at, created_at, created_by } = record;
  const times = { expires_at: expires_at === null ? null : isoTime(expires_at), created_at: isoTime(created_at) };
  return { name, state: stateOf(record), environment, folder, allow, deny, sign, ...times, created_by };
}
