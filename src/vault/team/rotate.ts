/** Takes holders off a roster, and puts the whole project under a key that they never had. */

import { randomKey } from "../../base/crypto/aead.ts";
import { isWrappingKey } from "../../base/crypto/key-wrap.ts";
import { onCode } from "../../base/errors.ts";
import { type AuditEvent, saveHead } from "../audit-chain.ts";
import { ProjectKey } from "../keys/project-key.ts";
import { formatAddress, isLive } from "../listing.ts";
import { tampered } from "../secrets/secret-info.ts";
import { findAuditHead, retiredKeys, saveRetiredKey } from "../store/audit.ts";
import { inBatches, type Queries } from "../store/database.ts";
import {
  allPlaces,
  findFleet,
  manifestsOf,
  type PlaceRow,
  saveManifest,
  savePlace,
  saveProject,
} from "../store/places.ts";
import { addRosterRow, deleteWrappedKeys, saveMemberKey } from "../store/roster.ts";
import {
  allVersions,
  type CurrentSecret,
  liveSecrets,
  removedSecrets,
  replaceCiphertext,
  saveSecret,
} from "../store/secrets.ts";
import type { Vault } from "../vault.ts";
import { readFleet, writeFleet } from "./fleet.ts";
import { amend, type Member } from "./roster.ts";
import type { Team } from "./team.ts";

/** A secret that the old key opens, in its present version or an earlier one. */
export interface Exposed {
  readonly key: string;
  readonly environment: string;
  readonly folder: string;
  /** Removed from the project, which does not end it at its provider. */
  readonly removed: boolean;
}

export interface Rotation {
  readonly secrets: readonly Exposed[];
  /** What failed authentication. It was left as it is, so the new key does not vouch for it. */
  readonly damaged: readonly string[];
  /** Set if the old key also opens the CA that the project's tenants trust. */
  readonly tenant_ca?: true;
}

/** Tokens that have expired leave too, which turns their expiry from a rule into a fact. */
export async function rotate(
  vault: Vault,
  team: Team,
  leaving: readonly Member[],
  event: AuditEvent,
): Promise<Rotation> {
  const { queries, project: old, row } = team;
  using next = new ProjectKey(old.id, randomKey());
  const expired = team.roster.members.filter(({ token }) => token && token.expires_at <= Date.now());
  const remove = [...new Set([...leaving, ...expired].map(({ id }) => id))];
  const amended = amend(team.roster, vault.identity, { key: next.commitment, remove });
  await addRosterRow(queries, amended.row);
  await deleteWrappedKeys(queries, old.id);
  for (const { id, public_key } of amended.roster.members.filter((member) => isWrappingKey(member.public_key))) {
    await saveMemberKey(queries, { project_id: old.id, member_id: id, wrapped: next.wrapFor(public_key) });
  }
  await saveProject(queries, next.signProject(row));
  for (const manifest of await manifestsOf(queries, old.id)) {
    if (old.vouchesForManifest(manifest)) await saveManifest(queries, next.signManifest(manifest.digest));
  }
  const rekeying = new Rekeying(queries, old, next);
  for (const place of await allPlaces(queries, old.id)) await rekeying.place(row.name, place);
  const hasFleet = await rekeying.fleet();
  await vault.recordChange(queries, old, [event]);
  await handOverChain(queries, old, next);
  return { secrets: rekeying.secrets, damaged: rekeying.damaged, ...(hasFleet && { tenant_ca: true }) };
}

/** The head has just been written under the old key. The entries keep their MACs. */
async function handOverChain(queries: Queries, old: ProjectKey, next: ProjectKey): Promise<void> {
  const head = await findAuditHead(queries, old.id);
  if (!head) throw tampered("the audit log");
  for (const row of await retiredKeys(queries, old.id)) {
    using earlier = old.unsealRetired(row);
    if (earlier && row.last_seq < head.seq) await saveRetiredKey(queries, next.sealRetired(earlier, row.last_seq));
  }
  await saveRetiredKey(queries, next.sealRetired(old, head.seq));
  await saveHead(queries, next, { seq: head.seq, last: head.last });
}

/** A damaged row does not stop the work, or a member could block their own removal by damaging one. */
class Rekeying {
  readonly secrets: Exposed[] = [];
  readonly damaged: string[] = [];

  constructor(
    readonly queries: Queries,
    readonly old: ProjectKey,
    readonly next: ProjectKey,
  ) {}

  async place(project: string, place: PlaceRow): Promise<void> {
    const { queries, old, next } = this;
    const { environment, folder } = place;
    const where = formatAddress({ project, environment, folder });
    await this.#ifSound(where, () => {
      old.checkPlace(place);
      return savePlace(queries, next.signPlace(place));
    });
    const secrets = [...(await liveSecrets(queries, place.id)), ...(await removedSecrets(queries, place.id))];
    const exposed = await inBatches(secrets, async (secret) => {
      const name = `${secret.name} in ${where}`;
      await this.#ifSound(name, () => saveSecret(queries, next.signSecret(old.checkSecret(secret))));
      const removed = !isLive(secret) || !isLive(place);
      return (await this.#versions(name, secret)) ? [{ key: secret.name, environment, folder, removed }] : [];
    });
    this.secrets.push(...exposed.flat());
  }

  /** Returns whether there is one. */
  async fleet(): Promise<boolean> {
    await this.#ifSound("the list of tenants", async () => {
      const fleet = await readFleet(this.queries, this.old);
      if (fleet) await writeFleet(this.queries, this.next, fleet);
    });
    return (await findFleet(this.queries, this.old.id)) !== undefined;
  }

  /** Returns whether any version holds a secret value. */
  async #versions(name: string, secret: CurrentSecret): Promise<boolean> {
    const versions = await allVersions(this.queries, secret.id);
    for (const version of versions) {
      await this.#ifSound(`version ${version.version} of ${name}`, () => {
        using value = this.old.unsealVersion(secret, version);
        return replaceCiphertext(this.queries, this.next.sealVersion(secret, version, value));
      });
    }
    return versions.some(({ kind, reference }) => kind === "secret" && reference === null);
  }

  async #ifSound(name: string, work: () => Promise<void>): Promise<void> {
    await Promise.try(work).catch(onCode("ERR_DECRYPT_AUTH", () => this.damaged.push(name)));
  }
}
