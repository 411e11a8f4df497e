/** Checks, tries and sends a deploy. What it would send is worked out from names alone, before any value is read. */

import { explain, onCode, onFailure, UnseenError } from "../../base/errors.ts";
import { Redactor } from "../../base/redact/redactor.ts";
import type { Finding } from "../../kit/cli/findings.ts";
import { auditAndResolve } from "../../launch/prepare.ts";
import { type Delivery, isMissing, planNamed } from "../../project/policy.ts";
import type { Session } from "../../project/trust.ts";
import type { ExportEntry } from "../../vault/formats/export-file.ts";
import { Contents, type SecretSpec } from "../../vault/secrets/contents.ts";
import { readAll } from "../../vault/secrets/reading.ts";
import type { Chosen } from "./choose.ts";
import { type DeployAction, entriesOf, type Sent, whyNoVariable } from "./target.ts";
import { findTool, Tool } from "./tool.ts";

/** The declared names that have no value, or an empty one. Throws for a fault that storing a value would not mend. */
export async function unsetSecrets(session: Session, chosen: Chosen): Promise<string[]> {
  return (await lookUp(session, chosen)).unset;
}

async function planDeploy(
  session: Session,
  chosen: Chosen,
): Promise<{ contents: Contents; plan: readonly Delivery[] }> {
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
function checkCarried({ target }: Chosen, entries: readonly ExportEntry[]): void {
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

/** Plans from names, puts the deploy on record, resolves, checks every value, and only then starts the tool. */
export async function sendDeploy(session: Session, chosen: Chosen, action: DeployAction): Promise<Sent> {
  const { deploy, target } = chosen;
  target.checkAction?.(action);
  const planned = await planDeploy(session, chosen);
  const program = findTool(session, target.tool);
  const command = `${action} ${deploy.name} to ${target.destination}`;
  using resolved = await auditAndResolve(planned, { action: "deploy", argv: [command] });
  const recordFailure = (reason: string) =>
    planned.contents.record({ action: "deploy", outcome: "error", detail: { deploy: deploy.name, reason } });
  try {
    checkCarried(chosen, entriesOf(resolved.values));
    const sent = await target.send(new Tool(program, resolved.redactor), action, resolved.values);
    if (sent.status !== 0) await recordFailure(`status ${sent.status}`);
    return sent;
  } catch (error) {
    await recordFailure(explain(error).code);
    throw error;
  }
}

/** Tries all that a deploy needs, short of sending a value. */
export async function diagnoseDeploy(session: Session, chosen: Chosen): Promise<Finding[]> {
  const { caveat } = chosen.target;
  return [
    await attempt("secrets", () => checkValues(session, chosen)),
    await attempt("target", () => checkTarget(session, chosen)),
    ...(caveat ? [{ name: "target", status: "note", message: caveat } as const] : []),
  ];
}

async function checkValues(session: Session, chosen: Chosen): Promise<string> {
  const { contents, plan } = await planDeploy(session, chosen);
  const { secrets } = chosen.deploy;
  await contents.record({ action: "check", keys: secrets });
  const specs = plan.map(({ spec }) => spec);
  using values = await readAll(contents, specs);
  checkCarried(chosen, entriesOf(values));
  return `${secrets.join(", ")} can be read and carried`;
}

async function checkTarget(session: Session, { target }: Chosen): Promise<string> {
  const program = findTool(session, target.tool);
  if (!target.probe) return `${program.path} can be run`;
  using redactor = new Redactor([]);
  await target.probe(new Tool(program, redactor));
  return `${program.path} is ready for ${target.destination}`;
}

function attempt(name: string, check: () => Promise<string>): Promise<Finding> {
  return check().then<Finding, Finding>(
    (message) => ({ name, status: "ok", message }),
    onFailure(({ message, hint }) => ({ name, status: "error", message: message.replaceAll("\n", " "), hint })),
  );
}
