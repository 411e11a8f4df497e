import { randomBytes } from "node:crypto";
import { join, resolve } from "node:path";
import type { SecretMap } from "../base/crypto/secret-value.ts";
import { UnseenError } from "../base/errors.ts";
import { parseHostPattern } from "../base/net/host.ts";
import type { Redactor, RedactTarget } from "../base/redact/redactor.ts";
import type { RefusedHost } from "../broker/journal.ts";
import type { Command } from "../os/process/types.ts";
import type { Delivery, EffectivePolicy, Surface } from "../project/policy.ts";
import type { Session } from "../project/trust.ts";
import { vaultHome } from "../vault/home.ts";
import { credentialFiles } from "../vault/sources/credentials.ts";
import { standInCache } from "../vault/stand-in-cache.ts";
import type { Wall, WallSpec } from "../wall/types.ts";
import { openWall } from "../wall/wall.ts";
import type { Brokering } from "./brokering.ts";
import {
  bytesOf,
  deliverFiles,
  environmentMaker,
  PACKAGE_TABLE,
  plannedVariables,
  secretFiles,
  type Variables,
  writeSecretFiles,
} from "./deliver.ts";
import { hasSecretTable, openEnvironments } from "./environments.ts";
import type { Agent, Extensions } from "./extensions.ts";
import { PlannedAccess } from "./guest-access.ts";
import { auditAndResolve, type Planned, planLaunch } from "./prepare.ts";
import { describeCredentialFiles, dotenvFiles, filesPointedTo, fillDotenvFiles } from "./project-files.ts";
import { parseExtraBindings, type SandboxRequest } from "./request.ts";
import { plannedStandIns } from "./stand-ins.ts";

/** Who starts a sandbox, and for what. */
export interface Purpose {
  readonly surface: Surface;
  /** For the audit log. */
  readonly action: string;
  readonly argv: readonly string[];
  /** Set only when the user typed the command: it makes that program visible and picks its agent profile. */
  readonly program?: string;
  /** For the audit log, when what confines the guest is not the request's back end. */
  readonly backend?: string;
  readonly lasting?: Lasting;
  readonly extensions: Extensions;
}

/** What a sandbox has that outlives its start. */
export interface Lasting {
  readonly name: string;
  /** The host folder that is its HOME. */
  readonly home: string;
  /** Called before the guest can have these real values. If it throws, the guest does not get them. */
  onHandOver(targets: readonly RedactTarget[]): void;
}

/** A wall with its broker and deliveries in place. Disposing it ends all that runs inside and wipes every value. */
export interface Sandbox extends AsyncDisposable {
  readonly name: string;
  readonly wall: Wall;
  /** What was changed in the command, for the user to know. */
  readonly notice?: string;
  /** The line that names the credential files, if there are any. */
  readonly masked: readonly string[];
  readonly plan: readonly Delivery[];
  /** As those of `Resolved`. */
  readonly redactor: Redactor;
  readonly recordRedactor: Redactor;
  command(argv: readonly string[], cwd: string): Command;
  refused(): RefusedHost[];
  readonly brokering: Brokering;
  /** The names of the files in the wall's folder for secrets. */
  readonly secretFiles: readonly string[];
  /** Writes the secret files again, as they were at the start. */
  rehydrate(): Promise<void>;
}

export function planSandbox(
  session: Session,
  request: SandboxRequest,
  surface: Surface,
  agent?: Agent,
): Promise<Planned> {
  const allow = [...(request.allow ?? []), ...(agent?.hosts ?? [])].map(parseHostPattern);
  return planLaunch(session, request, { ...request, surface, allow, bindings: parseExtraBindings(request.bind ?? []) });
}

export async function openSandbox(session: Session, request: SandboxRequest, purpose: Purpose): Promise<Sandbox> {
  const { lasting, extensions } = purpose;
  const name = lasting?.name ?? `sb-${randomBytes(4).toString("hex")}`;
  const agent = purpose.program === undefined ? undefined : extensions.agent(purpose.program);
  const planned = await planSandbox(session, request, purpose.surface, agent);
  const { plan } = planned;

  await using stack = new AsyncDisposableStack();
  const project = { id: planned.contents.place.project.id, cache: standInCache(vaultHome(session.user.env)) };
  const dotenv = dotenvFiles(session);
  const fileNames = [...secretFiles(plan).keys(), ...(hasSecretTable(plan) ? [PACKAGE_TABLE] : [])];
  // The wall takes longest and needs no secret, so it starts first.
  const opening = openWall({
    ...wallSpec(session, request, planned, purpose),
    pointedTo: await filesPointedTo(session, planned.contents, plan),
    agent: agent?.config,
    dotenvFiles: [...dotenv.keys()],
    standIns: { seed: project.id, cache: project.cache },
    secretFiles: fileNames.length > 0,
  });
  const opened = opening.catch(() => undefined);
  stack.defer(async () => (await opened)?.[Symbol.asyncDispose]());

  const backend = purpose.backend ?? request.backend ?? "auto";
  const resolved = stack.use(await auditAndResolve(planned, { ...purpose, sandbox: name, backend }));
  for (const [key, bindings] of planned.terms.bindings ?? []) {
    const obstacle = bindings
      .map((binding) => session.kinds.whyUnusable(key, resolved.values.get(key)?.expose(), binding))
      .find(Boolean);
    if (obstacle) throw new UnseenError("ERR_INVALID_BINDING", obstacle.cause, obstacle.hint);
  }
  const { startBrokering } = await import("./brokering.ts");
  // The broker makes its keys while the wall is still on its way up.
  const brokering = await startBrokering(
    session,
    {
      sandbox: name,
      request,
      planned,
      resolved,
      listen: async () => (await opening).listenTcp(),
      requireToken: opened.then((wall) => wall?.sharesLoopback ?? true),
      extensions,
      steadyPlaceholders: agent !== undefined,
    },
    stack,
  );

  const standIns = stack.use(await plannedStandIns(plan, resolved.values, project));

  const wall = await opening;
  const { broker, counts, placeholders } = brokering;
  lasting?.onHandOver(handedOver(plan, resolved.values));
  const onFetch = (target: RedactTarget) => lasting?.onHandOver([target]);
  const resolvedValues = { values: resolved.values, placeholders, standIns };
  const access = new PlannedAccess(session, planned, resolved, { name, placeholders, onFetch });
  const ours = new Map([
    ...(await broker.guestEnvironment((file, content) => wall.writeFile("public", file, content))),
    ...(await deliverFiles(wall, plan, { ...resolvedValues, stack, access })),
    ["UNSEEN_SANDBOX", name],
  ]);
  const variables = plannedVariables(session, planned, resolvedValues);
  await fillDotenvFiles(wall, dotenv, { plan, variables });
  const make = environmentMaker(session, plan, { passEnv: request.passEnv ?? [], fallback: agent?.passEnv });
  const environments = await openEnvironments(session, wall, {
    plan,
    variables,
    complete(own) {
      const walled = [...wall.environment].filter(([key]) => !own.has(key));
      return withOurs(make(own, new Map(walled)), ours);
    },
    hostPrograms: wall.backend !== "container",
  });

  const added = wall.backend === "none" ? undefined : agent?.behindWall;
  const adapted = (argv: readonly string[]) =>
    added && extensions.agent(argv[0] ?? "")?.name === agent?.name ? argv.toSpliced(1, 0, ...added) : argv;

  const owned = stack.move();
  return {
    name,
    wall,
    notice: added && `${agent?.name} runs with ${added.join(" ")}, since its own sandbox cannot start in this one`,
    masked: describeCredentialFiles(wall.credentialFiles, session.workspace.root),
    plan,
    redactor: resolved.redactor,
    recordRedactor: resolved.recordRedactor,
    command: (argv, cwd) => ({ argv: adapted(argv), cwd, env: environments.environmentAt(cwd) }),
    refused: () =>
      [...counts.refusedHosts.values()].map((host) => (planned.network.offline ? whileOffline(host) : host)),
    brokering,
    secretFiles: fileNames,
    async rehydrate() {
      await writeSecretFiles(wall, plan, resolvedValues);
      if (hasSecretTable(plan)) await environments.rewrite();
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** Ours come last, so that no variable can point a guest past the broker. Node takes the user's options after ours. */
function withOurs(theirs: Variables, ours: Variables): Variables {
  const options = [ours, theirs]
    .flatMap((env) => env.get("NODE_OPTIONS") ?? [])
    .map((text) => bytesOf(text).toString());
  return new Map([...theirs, ...ours, ["NODE_OPTIONS", options.join(" ")]]);
}

/** The secrets whose real values the guest has from its start. */
function handedOver(plan: readonly Delivery[], values: SecretMap): RedactTarget[] {
  return plan.flatMap(({ kind, spec }) => {
    const value = (kind === "environment" || kind === "file") && spec.kind === "secret" && values.get(spec.key);
    return value ? [{ name: spec.key, value }] : [];
  });
}

function whileOffline({ host, requests }: RefusedHost): RefusedHost {
  return { host, requests, reason: "the sandbox was started with --offline" };
}

function wallSpec(
  { workspace, user }: Session,
  request: SandboxRequest,
  { files, network, referenced }: EffectivePolicy,
  { program, lasting }: Purpose,
): WallSpec {
  const home = vaultHome(user.env);
  const concealed = [home, ...credentialFiles(user.env), ...referenced].map((path) => resolve(user.cwd, path));
  return {
    backend: request.backend ?? "auto",
    image: request.image,
    root: workspace.root,
    files,
    concealed: [...new Set(concealed)],
    forward: network.forward,
    publish: network.publish,
    program,
    stateFolder: join(home, "agents"),
    lastingHome: lasting?.home,
    hostEnv: user.env,
    warn: user.warn,
  };
}
