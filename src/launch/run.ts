import { chmodSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { UnseenError } from "../base/errors.ts";
import { listenUnix } from "../os/descriptors.ts";
import { memoryFolder } from "../os/memory-folder.ts";
import { runAttached } from "../os/process/attach.ts";
import { childEnvironment, type HostEnvironment } from "../os/process/environment.ts";
import { localStarter, replaceProcess } from "../os/process/local.ts";
import type { Command } from "../os/process/types.ts";
import { isTerminal } from "../os/terminal/terminal.ts";
import type { Session } from "../project/trust.ts";
import { vaultExists, vaultHome } from "../vault/home.ts";
import type { Address } from "../vault/listing.ts";
import type { Surroundings } from "../vault/session.ts";
import { type DeliverySite, deliverFiles, environmentMaker, plannedVariables } from "./deliver.ts";
import { enclosingSandbox, listEnclosing } from "./enclosing.ts";
import { hasPackages, openEnvironments } from "./environments.ts";
import { PlannedAccess } from "./guest-access.ts";
import { auditAndResolve, planLaunch } from "./prepare.ts";
import type { LaunchRequest } from "./request.ts";

export interface RunRequest extends LaunchRequest {
  readonly argv: readonly string[];
  /** True redacts a terminal too, false nothing. Left out, all but a terminal is redacted. */
  readonly redact?: boolean;
  /** Keeps the user's environment, under the vault's variables. */
  readonly inheritEnv?: boolean;
}

export type Outcome = Awaited<ReturnType<typeof runAttached>>;

/** Runs the user's own command with real values. `closeVault` is called as soon as nothing needs the vault. */
export async function runCommand(
  session: Session,
  request: RunRequest,
  closeVault: () => Promise<void>,
): Promise<Outcome> {
  const planned = await planLaunch(session, request, { surface: "run" });
  const { plan } = planned;
  using resolved = await auditAndResolve(planned, { action: "run", argv: request.argv });
  await using stack = new AsyncDisposableStack();

  const served = plan.some(({ kind }) => kind === "file" || kind === "on-demand" || kind === "sign");
  const site = served || hasPackages(plan) ? await localSite(session.user.env, stack) : undefined;
  const ours =
    site && served
      ? await deliverFiles(site, plan, {
          values: resolved.values,
          stack,
          access: new PlannedAccess(session, planned, resolved),
        })
      : undefined;
  const fallback = request.inheritEnv ? Object.keys(session.user.env) : [];
  const make = environmentMaker(session, plan, { passEnv: request.passEnv ?? [], fallback });
  const { environmentAt } = await openEnvironments(session, site, {
    plan,
    variables: plannedVariables(session, planned, resolved),
    complete: (own) => make(own, ours),
    hostPrograms: true,
  });
  const { cwd } = session.user;
  const command: Command = { argv: request.argv, env: environmentAt(cwd), cwd };
  if (!served) await closeVault();

  const hasSecrets = plan.some(({ kind, spec }) => kind !== "withheld" && spec.kind === "secret");
  const redacting = hasSecrets && (request.redact ?? !(isTerminal(1) && isTerminal(2)));
  if (!redacting && !site) replaceProcess(command);
  const redactor = redacting ? resolved.redactor : undefined;
  return await runAttached(localStarter, command, { redactor, redactTerminal: request.redact === true, walled: false });
}

/**
 * Inside a sandbox, where a project's own scripts call `run`, this becomes the command. The variables are there
 * already, so it gets what the guest has and no more. Anywhere else, it returns.
 */
export async function runIfInside(
  { env, cwd }: Surroundings,
  request: RunRequest,
  flags: Partial<Address>,
): Promise<void> {
  const enclosing = enclosingSandbox(env);
  if (!enclosing || vaultExists(vaultHome(env))) return;
  if (request.secretEnv || request.secretFile || request.secretOnDemand || request.secretsEnvFile || request.sign) {
    const hint = "the user can give that flag to unseen sandbox";
    throw new UnseenError("ERR_DENIED", "inside a sandbox, run cannot grant a delivery", hint);
  }
  const listing = await listEnclosing(enclosing, flags.environment);
  const other = (["project", "folder"] as const).find((part) => (flags[part] ?? listing[part]) !== listing[part]);
  if (other) throw new UnseenError("ERR_DENIED", `this sandbox has only the ${other} ${listing[other] || "/"}`);
  // In a monorepo, env is a shim that takes up the variables of the package in this folder.
  const argv = env.UNSEEN_PACKAGE === undefined ? request.argv : ["env", "--", ...request.argv];
  replaceProcess({ argv, env: childEnvironment(env, Object.keys(env), new Map()), cwd });
}

async function localSite(env: HostEnvironment, stack: AsyncDisposableStack): Promise<DeliverySite> {
  const folder = stack.use(await memoryFolder(env)).path;
  const secretsFolder = join(folder, "secrets");
  mkdirSync(secretsFolder, { mode: 0o700 });
  return {
    secretsFolder,
    async writeFile(kind, name, content) {
      // A folder in memory is often mounted so that nothing in it can be executed.
      const parent = kind === "program" ? stack.adopt(mkdtempSync(join(tmpdir(), "unseen-")), removeFolder) : folder;
      const path = join(kind === "secret" ? secretsFolder : parent, name);
      writeFileSync(path, content, { mode: kind === "program" ? 0o500 : 0o400, flag: "wx" });
      return path;
    },
    async writeLinks(name, target, names) {
      const links = join(folder, name);
      mkdirSync(links);
      for (const each of names) symlinkSync(target, join(links, each));
      return links;
    },
    async listenUnix(name) {
      const path = join(folder, name);
      const fd = listenUnix(path);
      chmodSync(path, 0o600);
      return { fd, path };
    },
  };
}

function removeFolder(path: string): void {
  rmSync(path, { recursive: true, force: true });
}
