/** The environment of a start's commands: one, or in a monorepo one for each package. */

import { folderOfPackage, splitKey } from "../base/packages.ts";
import type { Delivery } from "../project/policy.ts";
import { packagesOf } from "../project/specs.ts";
import type { Session } from "../project/trust.ts";
import { type DeliverySite, type Variables, variablesIn } from "./deliver.ts";
import type { PackageSwitch } from "./package-switch.ts";

export interface EnvironmentSpec {
  readonly plan: readonly Delivery[];
  /** As `plannedVariables` gives them. */
  readonly variables: Variables;
  complete(planned: Variables): Variables;
  readonly hostPrograms: boolean;
}

export function hasPackages(plan: readonly Delivery[]): boolean {
  return plan.some(({ spec }) => splitKey(spec.key).folder !== undefined);
}

/** Whether the table by which packages switch their variables holds a real value, and so is a secret file. */
export function hasSecretTable(plan: readonly Delivery[]): boolean {
  return hasPackages(plan) && plan.some(({ kind }) => kind === "environment");
}

/** `site` is needed only for a plan with packages. */
export async function openEnvironments(
  session: Session,
  site: DeliverySite | undefined,
  spec: EnvironmentSpec,
): Promise<PackageSwitch> {
  const { plan, variables, complete, hostPrograms } = spec;
  const shared = complete(variablesIn(plan, variables));
  if (!site || !hasPackages(plan)) return { environmentAt: () => shared, rewrite: async () => {} };
  const environments = new Map([["", shared]]);
  for (const path of packagesOf(session))
    environments.set(path, complete(variablesIn(plan, variables, folderOfPackage(path))));
  const { installSwitch } = await import("./package-switch.ts");
  return installSwitch(site, {
    root: session.workspace.root,
    environments,
    secret: hasSecretTable(plan),
    hostPrograms,
  });
}
