import { lastingAuthority } from "../../broker/authority.ts";
import type { Session } from "../../project/trust.ts";
import { addTenants, type NewTenant, replaceAuthority, type TenantWishes } from "./tenants.ts";

/** The project's CA is made with its first tenant. */
export function createTenants(session: Session, names: readonly string[], wishes: TenantWishes): Promise<NewTenant[]> {
  return addTenants(session, names, { ...wishes, makeAuthority: lastingAuthority });
}

/** Returns whether the tenants were lost, because their record failed authentication. */
export function rotateAuthority(session: Session): Promise<boolean> {
  return replaceAuthority(session, lastingAuthority);
}
