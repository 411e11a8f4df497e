/** What the subcommands in commands.ts do. */
import { SecretMap } from "../../base/crypto/secret-value.ts";
import { checkKeyName } from "../../base/names.ts";
import { type Context, usageError } from "../../kit/cli/command.ts";
import { type Cell, count, localTime } from "../../kit/cli/output.ts";
import { describeDeliveries, reportGuestOutcome } from "../../kit/cli/report.ts";
import { openSession, openVault, readValue } from "../../kit/cli/unlocking.ts";
import { parseNamedReference, type SandboxRequest } from "../../launch/request.ts";
import { isTerminal } from "../../os/terminal/terminal.ts";
import { formatAddress } from "../../vault/listing.ts";
import { execAttached, execDetached } from "./exec.ts";
import { createSandbox, removeSandbox, setOwnSecret, startSandbox } from "./lifecycle.ts";
import { forkSandbox, removeSnapshot, restoreSandbox, snapshotSandbox } from "./snapshots.ts";
import { stopSandbox } from "./start-stop.ts";
import { describeSandbox, listSandboxes, listSnapshots } from "./status.ts";
import type { Opener, SandboxInfo, SnapshotInfo } from "./types.ts";

interface MakingFlags {
  readonly own?: readonly string[];
  readonly start: boolean;
}

interface ExecFlags {
  readonly detach?: boolean;
  readonly cwd?: string;
  readonly redact: boolean;
}

export async function create(
  context: Context,
  name: string,
  flags: SandboxRequest & MakingFlags & { program?: string },
): Promise<void> {
  const session = await openSession(context);
  const options = { ...(await makingOptions(context, flags)), program: flags.program };
  report(context, "Created", await createSandbox(session, name, flags, options));
}

export async function start(context: Context, name: string): Promise<void> {
  const { state } = await describeSandbox(context.home, name);
  report(context, state === "running" ? "Already running:" : "Started", await startSandbox(await open(context), name));
}

export async function exec(context: Context, name: string, argv: string[], flags: ExecFlags): Promise<number> {
  const { cwd, redact } = flags;
  const opener = await open(context);
  if (!flags.detach) return reportGuestOutcome(context.out, await execAttached(opener, name, { argv, cwd, redact }));
  await execDetached(opener, name, { argv, cwd });
  return 0;
}

export async function stop(context: Context, name: string): Promise<void> {
  const wasRunning = await stopSandbox(context.home, name);
  const sandbox = await describeSandbox(context.home, name);
  for (const warning of sandbox.warnings) context.warn(warning);
  context.out.result(sandbox, () => (wasRunning ? `Stopped ${name}` : `${name} is stopped already`));
}

export async function list(context: Context, { snapshots }: { snapshots?: boolean }): Promise<void> {
  const { out, home, flags } = context;
  const isWanted = ({ project, environment }: SandboxInfo | SnapshotInfo) =>
    project === (flags.project ?? project) && environment === (flags.environment ?? environment);
  if (snapshots) {
    const found = listSnapshots(home, context.warn).filter(isWanted);
    out.result(found, () => out.table(["NAME", "SANDBOX", "PROJECT", "TAKEN", "SIZE"], found.map(snapshotRow)));
    if (found.length === 0) out.note("No snapshots. Take one: unseen sandbox snapshot NAME");
    return;
  }
  const found = (await listSandboxes(home)).filter(isWanted);
  out.result(found, () => out.table(["NAME", "STATE", "PROJECT", "WALL", "NETWORK", "SECRETS"], found.map(sandboxRow)));
  if (found.length === 0) out.note("No sandboxes. Make one: unseen sandbox create NAME");
  if (!out.json) for (const { name, warnings } of found) for (const text of warnings) out.warn(`${name}: ${text}`);
}

export async function set(context: Context, name: string, key: string, { file }: { file?: string }): Promise<void> {
  const { state } = await describeSandbox(context.home, name);
  const opener = await open(context);
  await setOwnSecret(opener, name, key, context.stack.use(await readValue(checkKeyName(key), file)));
  context.out.result({ name, key }, () => `Stored ${key} in sandbox ${name}`);
  if (state === "running") context.out.note(`It takes effect at the next start: unseen sandbox stop ${name}`);
}

export async function snapshot(context: Context, name: string, as: string | undefined): Promise<void> {
  const taken = await snapshotSandbox(await open(context), name, as);
  const purged = taken.purge.files.length > 0 ? `; purged ${taken.purge.files.join(", ")} first` : "";
  context.out.result(taken, () => `Took snapshot ${taken.name} of ${name} (${sizeOf(taken)})${purged}`);
}

export async function restore(
  context: Context,
  from: string,
  name: string | undefined,
  flags: MakingFlags & { replace?: boolean },
): Promise<void> {
  const opener = await open(context);
  const options = { ...(await makingOptions(context, flags)), name, replace: flags.replace };
  report(context, "Restored", await restoreSandbox(opener, from, options));
}

export async function forkFrom(context: Context, source: string, name: string, flags: MakingFlags): Promise<void> {
  const opener = await open(context);
  report(context, `Forked ${source} as`, await forkSandbox(opener, source, name, await makingOptions(context, flags)));
}

export async function remove(context: Context, name: string, flags: { snapshot?: boolean }): Promise<void> {
  await (flags.snapshot ? removeSnapshot : removeSandbox)(await open(context), name);
  context.out.result({ name, removed: true }, () => `Removed ${flags.snapshot ? "snapshot" : "sandbox"} ${name}`);
}

async function open(context: Context): Promise<Opener> {
  return { vault: await openVault(context), user: context };
}

async function makingOptions(context: Context, { own: texts = [], start }: MakingFlags) {
  const wanted = texts.map(parseNamedReference);
  if (!isTerminal(0) && wanted.filter(({ reference }) => reference === undefined).length > 1) {
    throw usageError("standard input holds one value", "name a file for each of the others: --own KEY=FILE");
  }
  const own = context.stack.use(new SecretMap());
  for (const { name, reference: file } of wanted) {
    // What follows the = may be the value itself, so it is not repeated.
    if (
      file !== undefined &&
      !(await Bun.file(file)
        .stat()
        .catch(() => undefined))
    ) {
      throw usageError(`--own ${name}= takes a file, and there is none at that path`, "no command takes a value");
    }
    own.set(name, await readValue(name, file));
  }
  return { own, start };
}

function report({ out, warn }: Context, verb: string, sandbox: SandboxInfo): void {
  const { name, state, backend, deliveries } = sandbox;
  for (const warning of sandbox.warnings) warn(warning);
  const facts = state === "running" ? `(running, ${backend}); ${describeDeliveries(deliveries)}` : "(stopped)";
  out.result(sandbox, () => `${verb} ${name} ${facts}`);
}

function sandboxRow(sandbox: SandboxInfo): Cell[] {
  const { name, state, backend, network, deliveries } = sandbox;
  return [
    name,
    { text: state, style: state === "running" ? "green" : "dim" },
    sandbox.project && formatAddress(sandbox),
    backend,
    { text: network, style: network === "unconfined" ? "red" : undefined },
    sandbox.started_at ? describeDeliveries({ ...deliveries, withheld: undefined }) : "",
  ];
}

function snapshotRow(taken: SnapshotInfo): Cell[] {
  return [taken.name, taken.sandbox, formatAddress(taken), localTime(taken.created_at), sizeOf(taken)];
}

function sizeOf({ files, bytes }: SnapshotInfo): string {
  return `${count(files, "file")}, ${bytes < 1e6 ? count(bytes, "byte") : `${(bytes / 1e6).toFixed(1)} MB`}`;
}
