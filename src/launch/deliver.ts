import type { SecretMap, SecretValue } from "../base/crypto/secret-value.ts";
import { keyArguments, splitKey } from "../base/packages.ts";
import type { GuestAccess } from "../broker/guest/socket.ts";
import { childEnvironment, whyNotAVariable } from "../os/process/environment.ts";
import type { Environment } from "../os/process/types.ts";
import type { Delivery } from "../project/policy.ts";
import type { Session } from "../project/trust.ts";
import { isSourceCredential } from "../vault/sources/credentials.ts";
import type { Wall } from "../wall/types.ts";
import type { Planned } from "./prepare.ts";

/** Where files and the guest socket go: a wall, or a folder in memory. */
export type DeliverySite = Pick<Wall, "secretsFolder" | "writeFile" | "writeLinks" | "listenUnix">;

export const PACKAGE_TABLE = "unseen+packages.sh";

export interface ResolvedValues {
  readonly values: SecretMap;
  readonly placeholders?: ReadonlyMap<string, string>;
  readonly standIns?: SecretMap;
}

export type Variables = Map<string, string | SecretValue>;

/** What a command takes from the user's own environment. */
export interface Passed {
  /** Asked for by the user. Each comes before a plain variable of its name. */
  readonly passEnv: readonly string[];
  /** Passed only where the vault has nothing of that name. */
  readonly fallback?: readonly string[];
}

/** The variables that the plan sets, by key. One that no environment can hold is left out, unless it was asked for. */
export function plannedVariables(
  { user }: Session,
  { plan, grants, terms }: Planned,
  resolvedValues: ResolvedValues,
): Variables {
  const insisted = new Set([...grants.map(({ name }) => name), ...terms.manifest.require]);
  const variables: Variables = new Map();
  for (const delivery of plan.filter((each) => carrierOf(each) === "environment")) {
    const { key } = delivery.spec;
    const content = contentOf(delivery, resolvedValues);
    const fault = insisted.has(key) ? undefined : whyNotAVariable(key, content);
    if (!fault) variables.set(key, content);
    else {
      const way = splitKey(key).folder ? `unseen edit ${keyArguments(key)} --agent file` : `--secret-file ${key}`;
      user.warn(`${fault.message}, so it was left out; ${way} delivers it as a file`);
    }
  }
  return variables;
}

/** Of `plannedVariables`, those of the root or of one package's folder, by name. */
export function variablesIn(plan: readonly Delivery[], variables: Variables, folder?: string): Variables {
  const named: Variables = new Map();
  // The root's come first. A package's own name hides the root's even when it does not arrive as a variable.
  for (const wanted of new Set([undefined, folder])) {
    for (const { key } of plan.map(({ spec }) => spec)) {
      const { name, folder: home } = splitKey(key);
      if (home !== wanted) continue;
      const content = variables.get(key);
      if (content === undefined) named.delete(name);
      else named.set(name, content);
    }
  }
  return named;
}

/** Writes the plan's files and opens the guest socket. Returns the variables that say where they are. */
export async function deliverFiles(
  site: DeliverySite,
  plan: readonly Delivery[],
  { stack, access, ...resolvedValues }: ResolvedValues & { stack: AsyncDisposableStack; access: GuestAccess },
): Promise<Variables> {
  await writeSecretFiles(site, plan, resolvedValues);
  const { serveGuestSocket } = await import("../broker/guest/socket.ts");
  const socket = await site.listenUnix("guest.sock");
  stack.use(await serveGuestSocket(socket.fd, access));
  return new Map([
    ["UNSEEN_SECRETS_DIR", site.secretsFolder],
    ["UNSEEN_SOCK", socket.path],
  ]);
}

export async function writeSecretFiles(
  site: DeliverySite,
  plan: readonly Delivery[],
  resolvedValues: ResolvedValues,
): Promise<void> {
  for (const [name, delivery] of secretFiles(plan))
    await site.writeFile("secret", name, bytesOf(contentOf(delivery, resolvedValues)));
}

/** By file name. A package's file has its folder in the name only where another has taken the plain one. */
export function secretFiles(plan: readonly Delivery[]): Map<string, Delivery> {
  const files = new Map<string, Delivery>();
  for (const delivery of plan.filter((each) => carrierOf(each) === "file")) {
    const { key } = delivery.spec;
    const { name } = splitKey(key);
    files.set(files.has(name) ? key.replaceAll("/", "+") : name, delivery);
  }
  return files;
}

/** Makes environments of the allowlist, `fallback`, `planned`, `passEnv` and `ours`. A later one replaces an earlier one. */
export function environmentMaker(
  { user, workspace }: Session,
  plan: readonly Delivery[],
  { passEnv, fallback = [] }: Passed,
): (planned: Environment, ours?: Environment) => Variables {
  // The user's shell may export a secret too. It arrives as planned, or not at all.
  const guarded = new Map(
    plan.flatMap(({ kind, spec }) => (kind === "plain" ? [] : [[splitKey(spec.key).name, kind]])),
  );
  const isPassed = (name: string): boolean => !isSourceCredential(name) && !guarded.has(name);
  const asked = [...workspace.manifest.run.passEnv, ...passEnv];
  for (const name of asked.filter((each) => user.env[each] !== undefined)) {
    if (isSourceCredential(name)) user.warn(`${name} opens a store of secrets, so it is never passed on`);
    else if (guarded.get(name) === "withheld")
      user.warn(`${name} is withheld, so your shell's is not passed on either`);
  }
  const first = new Set(asked.filter((name) => user.env[name] !== undefined && isPassed(name)));
  const names = [...asked, ...fallback].filter(isPassed);
  return (planned, ours = new Map()) =>
    childEnvironment(user.env, names, new Map([...[...planned].filter(([name]) => !first.has(name)), ...ours]));
}

export function bytesOf(content: string | SecretValue): Buffer {
  return typeof content === "string" ? Buffer.from(content) : content.expose();
}

function carrierOf(delivery: Delivery): string {
  if (delivery.kind === "placeholder") return delivery.in;
  return delivery.kind === "plain" || delivery.kind === "stand-in" ? "environment" : delivery.kind;
}

function contentOf({ kind, spec }: Delivery, { values, placeholders, standIns }: ResolvedValues): string | SecretValue {
  const content = (kind === "placeholder" ? placeholders : kind === "stand-in" ? standIns : values)?.get(spec.key);
  if (content === undefined) throw new Error(`${spec.key} was planned but not resolved`);
  return content;
}
