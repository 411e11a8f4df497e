import { SecretMap, SecretValue } from "../base/crypto/secret-value.ts";
import { splitKey } from "../base/packages.ts";
import type { StandInCache } from "../base/values/stand-in/stand-in.ts";
import type { Delivery } from "../project/plan.ts";
import type { Offer } from "../vault/secrets/contents.ts";

/** A name has one stand-in throughout its project, so two packages that share a secret still agree on it. */
export async function plannedStandIns(
  plan: readonly Delivery[],
  values: SecretMap,
  project: { readonly id: string; readonly cache?: StandInCache },
): Promise<SecretMap> {
  const offers = plan.filter(({ kind }) => kind === "stand-in").map(({ offer }) => offer);
  if (offers.length === 0) return new SecretMap();
  const { makeStandIns } = await import("../base/values/stand-in/stand-in.ts");
  const requests = offers.map((offer) => {
    const value = (values.get(offer.key) as SecretValue).expose();
    return [offer.key, { value, seed: `${project.id} ${nameBehind(offer)}` }] as const;
  });
  const made = makeStandIns(new Map(requests), project.cache);
  return new SecretMap([...made].map(([key, bytes]) => [key, SecretValue.copy(bytes)]));
}

/** An alias has the stand-in of what it names. */
function nameBehind({ key, via }: Offer): string {
  return splitKey(via.at(-1) ?? key).name;
}
