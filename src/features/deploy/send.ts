import { explain } from "../../base/errors.ts";
import { auditAndResolve } from "../../launch/prepare.ts";
import type { Session } from "../../project/trust.ts";
import type { Chosen } from "./choose.ts";
import { checkCarried, planDeploy } from "./plan.ts";
import { type DeployAction, entriesOf, type Sent } from "./target.ts";
import { findTool, Tool } from "./tool.ts";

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
