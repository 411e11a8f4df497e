/** Which deploy a command means, and where its values come from. It needs no key. */
import { UnseenError } from "../../base/errors.ts";
import { closest } from "../../base/text/messages.ts";
import type { Deploy } from "../../project/manifest/manifest.ts";
import type { Workspace } from "../../project/workspace.ts";
import type { Address } from "../../vault/listing.ts";
import { ContainerTarget } from "./container.ts";
import { flyTarget } from "./fly.ts";
import { hookTarget } from "./hook.ts";
import type { DeployTarget } from "./target.ts";

export interface Chosen {
  readonly deploy: Deploy;
  readonly target: DeployTarget;
  /** At the deploy's own address, and with its `pass_env` in place of that of `[run]`. */
  readonly workspace: Workspace;
}

/** A flag may fill in what the trusted file leaves open, but never sends other values to the same destination. */
export function chooseDeploy(found: Workspace, name: string | undefined, flags: Partial<Address>): Chosen {
  const { manifest } = found;
  const deploy = deployNamed(manifest.deploys, name);
  // The package that the user stands in says nothing of what a deploy sends.
  const { environment = found.address.environment, folder = flags.folder === undefined ? "" : found.address.folder } =
    deploy;
  const address = { project: manifest.project ?? found.address.project, environment, folder };
  for (const [part, flag] of [
    ["project", "--project"],
    ["environment", "--env"],
    ["folder", "--folder"],
  ] as const) {
    if (flags[part] === undefined || found.address[part] === address[part]) continue;
    const message = `the ${part} of the deploy ${deploy.name} is ${address[part] || "/"}, and ${flag} cannot change that`;
    throw new UnseenError("ERR_USAGE", message, "add another [deploy.NAME] to unseen.toml");
  }
  const workspace = { ...found, address, manifest: { ...manifest, run: { passEnv: deploy.passEnv } } };
  return { deploy, workspace, target: targetOf(deploy, workspace) };
}

function deployNamed(deploys: ReadonlyMap<string, Deploy>, name: string | undefined): Deploy {
  const names = [...deploys.keys()];
  if (names[0] === undefined) {
    const hint = 'add a section such as\n[deploy.production]\ntarget = "fly"\napp = "shop"\nsecrets = ["DATABASE_URL"]';
    throw new UnseenError("ERR_NOT_FOUND", "unseen.toml declares no deploy", hint);
  }
  if (name === undefined && names.length > 1) {
    throw new UnseenError("ERR_USAGE", "unseen.toml declares several deploys", `name one: ${names.join(", ")}`);
  }
  const deploy = deploys.get(name ?? names[0]);
  if (deploy) return deploy;
  const near = closest(name ?? "", names);
  const hint = near ? `did you mean ${near}?` : `it has ${names.join(", ")}`;
  throw new UnseenError("ERR_NOT_FOUND", "unseen.toml has no deploy of that name", hint);
}

function targetOf(deploy: Deploy, workspace: Workspace): DeployTarget {
  if (deploy.target === "fly") return flyTarget(deploy);
  if (deploy.target === "hook") return hookTarget(deploy, workspace);
  return new ContainerTarget(deploy, workspace);
}
