import { SecretMap, SecretValue } from "../base/crypto/secret-value.ts";
import { splitKey } from "../base/packages.ts";
import type { StandInCache } from "../base/values/stand-in/stand-in.ts";
import type { Delivery } from "../project/policy.ts";
import type { SecretSpec } from "../vault/secrets/contents.ts";

/** A name has one stand-in throughout its project, so two packages that share a secret still agree on it. */
export async function plannedStandIns(
  plan: readonly Delivery[],
  values: SecretMap,
  project: { readonly id: string; readonly cache?: StandInCache },
): Promise<SecretMap> {
  const specs = plan.filter(({ kind }) => kind === "stand-in").map(({ spec }) => spec);
  if (specs.length === 0) return new SecretMap();
  const { makeStandIns } = await import("../base/values/stand-in/stand-in.ts");
  const requests = specs.map((spec) => {
    const value = (values.get(spec.key) as SecretValue).expose();
    return [spec.key, { value, seed: `${project.id} ${nameBehind(spec)}` }] as const;
  });
  const made = makeStandIns(new Map(requests), project.cache);
  return new SecretMap([...made].map(([key, bytes]) => [key, SecretValue.copy(bytes)]));
}

/** An alias has the stand-in of what it names. */
function nameBehind({ key, via }: SecretSpec): string {
  return splitKey(via.at(-1) ?? key).name;
}
