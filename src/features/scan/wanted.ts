/** Which of the vault's values a scan looks for. */

import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { type Address, ancestry, formatAddress, isLive, projectNamed } from "../../vault/listing.ts";
import { allPlaces, allProjects } from "../../vault/store/places.ts";
import { allVersions, type CurrentSecret, liveSecrets, removedSecrets } from "../../vault/store/secrets.ts";
import { ifWithinReach } from "../../vault/team/refusals.ts";
import type { Place, Vault } from "../../vault/vault.ts";
import { whyTooWeak } from "./weak.ts";

/** The secret that holds a value, or did. */
export interface Holder extends Address {
  readonly key: string;
  /** The last version with this value. */
  readonly version: number;
  readonly state: "current" | "earlier" | "removed";
}

/** A secret whose current value is not looked for. With no key, it is a whole place. */
export interface Skipped extends Address {
  readonly key: string | null;
  readonly reason: string;
}

/** Each value once, with all that hold it. */
export class ScanTargets implements Disposable {
  readonly values: { readonly value: SecretValue; readonly holders: Holder[] }[] = [];
  readonly skipped: Skipped[] = [];
  readonly #byHash = new Map<bigint | number, ScanTargets["values"]>();

  /** Takes over the value. */
  add(value: SecretValue, holder: Holder): void {
    const alike = this.#byHash.getOrInsertComputed(Bun.hash(value.expose()), () => []);
    const known = alike.find((entry) => entry.value.equals(value));
    if (known) {
      value[Symbol.dispose]();
      const same = (other: Holder) => other.key === holder.key && formatAddress(other) === formatAddress(holder);
      if (!known.holders.some(same)) known.holders.push(holder);
    } else {
      const entry = { value, holders: [holder] };
      alike.push(entry);
      this.values.push(entry);
    }
  }

  [Symbol.dispose](): void {
    for (const { value } of this.values) value[Symbol.dispose]();
  }
}

/** Decrypts every version of every secret `within`, removed secrets included. */
export async function readWanted(vault: Vault, within: Partial<Address>, source: string): Promise<ScanTargets> {
  using stack = new DisposableStack();
  const wanted = stack.use(new ScanTargets());
  const addresses = await addressesWithin(vault, within);
  let refusal: unknown;
  let opened = 0;
  for (const address of addresses) {
    const opening = vault.openPlace(vault.database, address);
    const place = await ifWithinReach(opening);
    if (place) {
      opened++;
      await readPlace(vault, place, wanted, source);
    } else {
      refusal ??= await opening.catch((error: unknown) => error);
      wanted.skipped.push({ ...address, key: null, reason: "you have no access to it" });
    }
  }
  if (opened === 0 && refusal) throw refusal;
  stack.move();
  return wanted;
}

async function addressesWithin({ database }: Vault, within: Partial<Address>): Promise<Address[]> {
  const projects =
    within.project === undefined
      ? (await allProjects(database)).filter(isLive)
      : [await projectNamed(database, within.project)];
  const addresses: Address[] = [];
  for (const { id, name } of projects) {
    const places = (await allPlaces(database, id)).filter(isLive);
    const environments = within.environment === undefined ? places : ancestry(places, within.environment);
    for (const { environment, folder } of places) {
      if (environments.some((each) => each.environment === environment) && folder === (within.folder ?? folder)) {
        addresses.push({ project: name, environment, folder });
      }
    }
  }
  if (addresses.length > 0 || (within.environment ?? within.folder) === undefined) return addresses;
  throw new UnseenError("ERR_NOT_FOUND", "there is no such environment or folder", "see unseen env list");
}

async function readPlace(vault: Vault, place: Place, wanted: ScanTargets, source: string): Promise<void> {
  const { database } = vault;
  const rows = [...(await liveSecrets(database, place.id)), ...(await removedSecrets(database, place.id))];
  // A plain variable with only one version never was a secret.
  const secrets = rows
    .map((row) => place.project.checkSecret(row))
    .filter((row) => row.kind === "secret" || row.version > 1);
  if (secrets.length === 0) return;
  await vault.recordUse(place, [{ action: "scan", keys: secrets.map(({ name }) => name), detail: { source } }]);
  for (const secret of secrets) await readSecret(vault, place, secret, wanted);
}

async function readSecret(
  { database }: Vault,
  place: Place,
  secret: CurrentSecret,
  wanted: ScanTargets,
): Promise<void> {
  const newestFirst = (await allVersions(database, secret.id)).reverse();
  const current = newestFirst.find(({ version }) => version === secret.version);
  // What the user has since declared plain is no secret in an earlier version either.
  using declaredPlain = current?.kind === "plain" ? place.project.unsealVersion(secret, current) : undefined;
  for (const row of newestFirst) {
    const value = place.project.unsealVersion(secret, row);
    const state = !isLive(secret) ? "removed" : row === current ? "current" : "earlier";
    const isSecret = row.kind === "secret" && !declaredPlain?.equals(value);
    const reason = row.reference === null ? whyTooWeak(value.expose()) : "it is a reference";
    if (isSecret && !reason) {
      wanted.add(value, { key: secret.name, ...place.address, version: row.version, state });
      continue;
    }
    const empty = row.reference === null && value.length === 0;
    if (isSecret && reason && !empty && state === "current")
      wanted.skipped.push({ key: secret.name, ...place.address, reason });
    value[Symbol.dispose]();
  }
}
