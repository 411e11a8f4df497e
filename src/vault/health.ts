import { onCode } from "../base/errors.ts";
import { formatAddress, isLive } from "./listing.ts";
import { readVersion } from "./secrets/secret-rows.ts";
import { allPlaces, allProjects } from "./store/places.ts";
import { type CurrentSecret, liveSecrets, versionFacts } from "./store/secrets.ts";
import { ifWithinReach } from "./team/refusals.ts";
import type { Place, Vault } from "./vault.ts";

/** Opens every version of every live secret within reach. Returns how many opened, and the addresses of what did not. */
export async function checkEverySecret(vault: Vault): Promise<{ versions: number; damaged: string[] }> {
  const queries = vault.database;
  const damaged: string[] = [];
  let versions = 0;
  const attempt = (name: string, work: () => Promise<void>): Promise<void> =>
    ifWithinReach(work()).catch(onCode("ERR_DECRYPT_AUTH", () => void damaged.push(name)));
  const checkSecret = async (place: Place, row: CurrentSecret): Promise<void> => {
    place.project.checkSecret(row);
    for (const { version } of await versionFacts(queries, row.id)) {
      (await readVersion({ queries, place }, row, version)).value[Symbol.dispose]();
      versions++;
    }
  };
  for (const project of (await allProjects(queries)).filter(isLive)) {
    for (const { environment, folder } of (await allPlaces(queries, project.id)).filter(isLive)) {
      const address = { project: project.name, environment, folder };
      await attempt(formatAddress(address), async () => {
        const place = await vault.openPlace(queries, address);
        for (const row of await liveSecrets(queries, place.id)) {
          await attempt(`${row.name} in ${formatAddress(address)}`, () => checkSecret(place, row));
        }
      });
    }
  }
  return { versions, damaged };
}
