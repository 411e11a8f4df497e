import { action, type Context, type UnseenCommand } from "../../kit/cli/command.ts";
import { findingLines } from "../../kit/cli/findings.ts";
import { count } from "../../kit/cli/output.ts";
import { openVault } from "../../kit/cli/unlocking.ts";
import { startSession } from "../../launch/session.ts";
import { divertStdout } from "../../os/descriptors.ts";
import type { Session } from "../../project/trust.ts";
import { type Chosen, chooseDeploy } from "./choose.ts";
import { diagnoseDeploy, sendDeploy, unsetError, unsetSecrets } from "./deploy.ts";
import type { DeployAction } from "./target.ts";

type Handler = (context: Context, session: Session, chosen: Chosen) => Promise<number>;

export function register(program: UnseenCommand): void {
  const group = program
    .command("deploy")
    .description("send secrets to Fly, Docker, Podman or your own program, as [deploy.NAME] in unseen.toml says")
    .examples("unseen deploy validate", "unseen deploy apply production");
  const add = (verb: string, description: string, handler: Handler) =>
    group
      .command(verb)
      .description(description)
      .argument("[name]", "which deploy, if unseen.toml has several")
      .examples(`unseen deploy ${verb} production`)
      .action(action((context, name?: string) => withDeploy(context, name, handler)));
  add("validate", "check a deploy's names, and warn of those that are unset; reads no value", validate);
  add("doctor", "check its values, its tool and the tool's login; sends nothing", doctor);
  add("push", "send the values, and interrupt nothing that runs", send("push"));
  add("apply", "send the values, and restart or replace what uses them", send("apply"));
}

async function withDeploy(context: Context, name: string | undefined, handler: Handler): Promise<number> {
  const chosen = chooseDeploy(await context.workspace(), name, context.flags);
  return handler(context, await startSession(await openVault(context), chosen.workspace, context), chosen);
}

function facts({ deploy: { name, target, secrets }, workspace }: Chosen) {
  return { name, target, environment: workspace.address.environment, secrets };
}

async function validate({ out }: Context, session: Session, chosen: Chosen): Promise<number> {
  const unset = await unsetSecrets(session, chosen);
  const { name, environment, secrets } = facts(chosen);
  if (unset.length > 0) {
    const { message, hint = "" } = unsetError(chosen, unset);
    out.warn(message);
    out.labelled("hint", "yellow", hint);
  }
  out.result({ ...facts(chosen), unset }, () => [
    `${name}: from ${environment} to ${chosen.target.destination}`,
    ...out.table(
      [],
      secrets.map((key) => [`  ${key}`, unset.includes(key) ? { text: "unset", style: "yellow" } : "set"]),
    ),
  ]);
  return 0;
}

async function doctor({ out }: Context, session: Session, chosen: Chosen): Promise<number> {
  const checks = await diagnoseDeploy(session, chosen);
  const ok = checks.every(({ status }) => status !== "error");
  out.result({ ...facts(chosen), ok, checks }, () => findingLines(out, checks));
  return ok ? 0 : 1;
}

function send(verb: DeployAction): Handler {
  return async ({ out }, session, chosen) => {
    using diversion = new DisposableStack();
    if (out.json) diversion.use(divertStdout());
    const { status, summary } = await sendDeploy(session, chosen, verb);
    diversion.dispose();
    const { name, environment, secrets } = facts(chosen);
    out.result({ ...facts(chosen), action: verb, ok: status === 0, status }, () => []);
    out.note(`${name}: ${count(secrets.length, "value")} from ${environment} ${summary}`);
    if (chosen.deploy.target !== "hook" && chosen.target.caveat) out.note(`note: ${chosen.target.caveat}`);
    return status;
  };
}
