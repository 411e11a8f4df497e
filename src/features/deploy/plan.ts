/** What a deploy would send, worked out from names alone. */

import { onCode, UnseenError } from "../../base/errors.ts";
import { type Delivery, isMissing, planNamed } from "../../project/policy.ts";
import type { Session } from "../../project/trust.ts";
import type { ExportEntry } from "../../vault/formats/export-file.ts";
import { Contents, type SecretSpec } from "../../vault/secrets/contents.ts";
import type { Chosen } from "./choose.ts";
import { whyNoVariable } from "./target.ts";

export interface DeployPlan {
  readonly contents: Contents;
  readonly plan: readonly Delivery[];
}

/** The declared names that have no value, or an empty one. Throws for a fault that storing a value would not mend. */
export async function unsetSecrets(session: Session, chosen: Chosen): Promise<string[]> {
  return (await lookUp(session, chosen)).unset;
}

export async function planDeploy(session: Session, chosen: Chosen): Promise<DeployPlan> {
  const { contents, specs, unset } = await lookUp(session, chosen);
  if (!contents || unset.length > 0) throw unsetError(chosen, unset);
  return { contents, plan: planNamed(specs) };
}

export function unsetError({ deploy, workspace }: Chosen, unset: readonly string[]): UnseenError {
  const { environment, folder } = workspace.address;
  const where = `${environment}${folder && `/${folder}`}`;
  return new UnseenError(
    "ERR_MISSING_SECRETS",
    `${unset.join(", ")} ${unset.length === 1 ? "is" : "are"} not set in ${where}, so the deploy ${deploy.name} cannot run`,
    `unseen set ${unset[0]} --env ${environment}${folder && ` --folder ${folder}`}`,
  );
}

/** Names every entry that would not arrive as it is. */
export function checkCarried({ target }: Chosen, entries: readonly ExportEntry[]): void {
  const refusals = entries.flatMap((entry) => {
    const reason = whyNoVariable(entry) ?? target.whyNotCarried(entry);
    return reason === undefined ? [] : [`${entry.key} (${reason})`];
  });
  if (refusals.length === 0) return;
  throw new UnseenError(
    "ERR_DEPLOY_VALUE",
    `${target.destination} cannot carry ${refusals.join(", ")}; nothing was sent`,
    "store a value in base64, or give a secret a second name: unseen set NAME --from secret:KEY",
  );
}

async function lookUp(
  session: Session,
  chosen: Chosen,
): Promise<{ contents?: Contents; specs: SecretSpec[]; unset: string[] }> {
  const { secrets } = chosen.deploy;
  checkCarried(
    chosen,
    secrets.map((key) => ({ key, value: new Uint8Array() })),
  );
  // An environment comes into being with its first secret.
  const contents = await Contents.open(session).catch(onCode("ERR_NOT_FOUND"));
  if (!contents) return { specs: [], unset: [...secrets] };
  const specs = await Promise.all(secrets.map((key) => contents.spec(key)));
  const signOnly = specs.find((spec) => spec.signOnly);
  if (signOnly) {
    const hint = `take it out of [deploy.${chosen.deploy.name}]`;
    throw new UnseenError("ERR_SIGN_ONLY", `${signOnly.key} is sign-only, so it is never deployed`, hint);
  }
  return { contents, specs, unset: specs.filter(isMissing).map(({ key }) => key) };
}
