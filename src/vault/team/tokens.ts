/** Tokens are entries of a roster, as people are, so revoking one takes the key away from it. */

import { manifestDigest } from "../../base/crypto/hash.ts";
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { checkLabel } from "../../base/names.ts";
import { Identity } from "../keys/identity.ts";
import { projectNamed } from "../listing.ts";
import { isoTime } from "../secrets/secret-info.ts";
import type { VaultSession } from "../session.ts";
import { saveIdentity } from "../store/identities.ts";
import { saveManifest } from "../store/places.ts";
import type { Vault } from "../vault.ts";
import { headOf, type Member, type TokenLimits } from "./roster.ts";
import { type Rotation, rotate } from "./rotate.ts";
import { changeTeam, enrol, memberNamed } from "./team.ts";
import { newToken, sealToken, tokenId } from "./token-identity.ts";

export const DEFAULT_TOKEN_SECONDS = 30 * 24 * 60 * 60;
export const MAX_TOKEN_SECONDS = 365 * 24 * 60 * 60;

export interface TokenInfo {
  readonly name: string;
  readonly project: string;
  /** The only one that it is for, if it is limited. */
  readonly environment: string | null;
  readonly write: boolean;
  readonly expires_at: string;
  readonly expired: boolean;
  readonly created_by: string;
  readonly created_at: string;
}

/** The token itself is stored nowhere. The caller shows it once, and disposes of it. */
export async function createToken(
  { vault, workspace }: VaultSession,
  name: string,
  limits: TokenLimits,
): Promise<{ token: SecretValue; info: TokenInfo }> {
  vault.requirePassword("token create");
  using stack = new DisposableStack();
  const token = stack.use(newToken());
  using identity = Identity.create(checkLabel("token", name), "token", tokenId(token));
  const info = await changeTeam(vault, workspace.address.project, async (team) => {
    const { queries, project, row } = team;
    const { environment, write } = limits;
    if (environment !== null) await vault.openPlace(queries, { project: row.name, environment, folder: "" });
    const newcomer = { name, ...identity.publicKeys(), token: limits };
    const roster = await enrol(queries, { ...team, signer: vault.identity }, newcomer);
    await saveIdentity(queries, sealToken(identity, token, { project: row.id, ...headOf(roster) }));
    if (workspace.file) await saveManifest(queries, project.signManifest(manifestDigest(workspace.file)));
    const detail = { name, expires_at: isoTime(limits.expires_at), environment: environment ?? undefined, write };
    await vault.recordChange(queries, project, [{ action: "token.create", detail }]);
    return tokenInfo(row.name, memberNamed({ ...team, roster }, "token", name), limits);
  });
  stack.move();
  return { token, info };
}

export function listTokens(vault: Vault, project: string): Promise<TokenInfo[]> {
  return vault.database.snapshot(async (queries) => {
    const { roster } = await vault.keyring.open(queries, await projectNamed(queries, project));
    return roster?.members.flatMap((member) => (member.token ? [tokenInfo(project, member, member.token)] : [])) ?? [];
  });
}

export function revokeToken(vault: Vault, project: string, name: string): Promise<Rotation> {
  vault.requirePassword("token revoke");
  return changeTeam(vault, project, (team) =>
    rotate(vault, team, [memberNamed(team, "token", name)], { action: "token.revoke", detail: { name } }),
  );
}

function tokenInfo(project: string, member: Member, { environment, write, expires_at }: TokenLimits): TokenInfo {
  return {
    name: member.name,
    project,
    environment,
    write,
    expires_at: isoTime(expires_at),
    expired: expires_at <= Date.now(),
    created_by: member.added_by.name,
    created_at: isoTime(member.added_at),
  };
}
