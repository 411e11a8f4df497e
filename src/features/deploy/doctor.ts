import { onFailure } from "../../base/errors.ts";
import { Redactor } from "../../base/redact/redactor.ts";
import type { Finding } from "../../kit/cli/findings.ts";
import type { Session } from "../../project/trust.ts";
import { readAll } from "../../vault/secrets/reading.ts";
import type { Chosen } from "./choose.ts";
import { checkCarried, planDeploy } from "./plan.ts";
import { entriesOf } from "./target.ts";
import { findTool, Tool } from "./tool.ts";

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
