import { checkFolder, checkLabel } from "../../base/names.ts";
import { listSandboxes } from "../../features/lasting/status.ts";
import { action, type Context, type UnseenCommand, usageError } from "../../kit/cli/command.ts";
import { count } from "../../kit/cli/output.ts";
import { openSession, openVault } from "../../kit/cli/unlocking.ts";
import { DEFAULT_MANIFEST } from "../../project/manifest/manifest.ts";
import { followRename } from "../../project/trust.ts";
import { type Workspace, workspaceOf } from "../../project/workspace.ts";
import { listEnvironments, listFolders, listProjects, type PlaceInfo } from "../../vault/listing.ts";
import {
  createPlace,
  describeSubject,
  type Level,
  removePlace,
  renamePlace,
  restorePlace,
  type Subject,
  setParent,
} from "../../vault/places.ts";
import { moveProject } from "../../vault/team/move.ts";
import type { Vault } from "../../vault/vault.ts";

const LEVELS: readonly { level: Level; command: string; summary: string; sample: string }[] = [
  { level: "project", command: "project", summary: "projects, each under a key of its own", sample: "shop" },
  { level: "environment", command: "env", summary: "this project's environments", sample: "staging" },
  { level: "folder", command: "folder", summary: "this environment's folders", sample: "services/api" },
];

export function register(program: UnseenCommand): void {
  for (const { level, command, summary, sample } of LEVELS) {
    const group = program
      .command(command)
      .description(`manage ${summary}`)
      .examples(
        `unseen ${command} list`,
        `unseen ${command} create ${sample}`,
        `unseen ${command} rm ${sample} --force`,
      );
    group
      .command("list")
      .alias("ls")
      .description("list them; works while locked")
      .action(action((context) => list(context, level)));
    const create = group
      .command("create <name>")
      .description("make one")
      .action(
        action((context, name: string, { inherits }: { inherits?: string }) => {
          const parent = inherits === undefined ? undefined : checkName(level, inherits);
          const passwordFor = parent === undefined ? undefined : "env inherit";
          return change(context, { level, name, verb: "Created", passwordFor }, (vault, subject) =>
            createPlace(vault, subject, parent),
          );
        }),
      );
    group
      .command("rename <name> <new-name>")
      .description("rename one")
      .action(action((context, name: string, to: string) => rename(context, level, name, to)));
    group
      .command("rm <name>")
      .description("remove one; restore brings it back")
      .option("--force", "even if it holds secrets")
      .action(
        action((context, name: string, { force }: { force?: boolean }) => remove(context, level, name, force === true)),
      );
    group
      .command("restore <name>")
      .description("bring back a removed one")
      .action(action((context, name: string) => change(context, { level, name, verb: "Restored" }, restorePlace)));
    if (level === "environment") {
      create.option("--inherits <parent>", "take what it does not set from this environment (needs the password)");
      group
        .command("inherit <name> [parent]")
        .description("let one take what it does not set from another (needs the password)")
        .option("--none", "stop inheriting")
        .action(action(inherit));
    }
    if (level !== "project") continue;
    group
      .command("move <name>")
      .description("take a local one, with its history, to the store that UNSEEN_STORE names (needs the password)")
      .action(action(move));
  }
}

async function list(context: Context, level: Level): Promise<void> {
  const { out, database } = context;
  const address = level === "project" ? undefined : (await context.workspace()).address;
  let places: readonly (PlaceInfo & { environments?: readonly string[] })[];
  if (!address) places = await listProjects(database);
  else
    places = await (level === "environment"
      ? listEnvironments(database, address.project)
      : listFolders(database, address));
  const rows = places.map(({ name, secrets, environments, inherits }) => [
    name,
    `${secrets}`,
    environments?.join(", ") ?? "",
    inherits ?? "",
    name === address?.[level] ? "current" : "",
  ]);
  out.result(places, () => out.table([level.toUpperCase(), "SECRETS", "ENVIRONMENTS", "INHERITS", ""], rows));
  if (rows.length === 0) out.note(`There are no ${level}s yet.`);
}

async function change(
  context: Context,
  { level, name, verb, passwordFor }: { level: Level; name: string; verb: string; passwordFor?: string },
  work: (vault: Vault, subject: Subject) => Promise<void>,
): Promise<void> {
  const { vault, subject } = await open(context, level, name, passwordFor);
  await work(vault, subject);
  context.out.result({ name: subject.address[level] }, () => `${verb} ${describeSubject(subject)}`);
}

async function inherit(
  context: Context,
  name: string,
  text: string | undefined,
  { none }: { none?: boolean },
): Promise<void> {
  if ((text === undefined) !== (none === true))
    throw usageError("name the parent, or give --none", "unseen env inherit staging dev");
  const parent = text === undefined ? undefined : checkName("environment", text);
  const { vault, subject } = await open(context, "environment", name, parent && "env inherit");
  await setParent(vault, subject, parent);
  context.out.result({ name, inherits: parent ?? null }, () => `${name} inherits from ${parent ?? "no environment"}`);
}

async function rename(context: Context, level: Level, name: string, to: string): Promise<void> {
  const target = checkName(level, to);
  const { vault, subject } = await open(context, level, name);
  // A project is renamed from anywhere, so there may be no workspace to speak of.
  const workspace = await context.workspace().catch(() => undefined);
  await renamePlace(vault, subject, target);
  for (const { name } of await sandboxesIn(context.home, subject)) {
    context.warn(`the sandbox ${name} and its snapshots know the old name, and start only if you rename it back`);
  }
  const followed = level !== "folder" && workspace?.file && pointsAt(workspace, subject) ? workspace.file : undefined;
  if (followed && level !== "folder") await followRename(vault, followed, level, target);
  context.out.result({ name: target }, () => [
    `Renamed ${describeSubject(subject)} to ${target}`,
    ...(followed ? [`Updated ${followed.path}`] : []),
  ]);
}

async function sandboxesIn(home: string, { level, address }: Subject): Promise<{ name: string }[]> {
  const levels = LEVELS.slice(0, LEVELS.findIndex((each) => each.level === level) + 1).map((each) => each.level);
  return (await listSandboxes(home)).filter((sandbox) => levels.every((each) => sandbox[each] === address[each]));
}

async function remove(context: Context, level: Level, name: string, force: boolean): Promise<void> {
  const { vault, subject } = await open(context, level, name);
  const secrets = await removePlace(vault, subject, force);
  const text = `Removed ${describeSubject(subject)} with ${count(secrets, "secret")}; restore brings it back`;
  context.out.result({ name: subject.address[level], secrets }, () => text);
}

async function move(context: Context, text: string): Promise<void> {
  const name = checkName("project", text);
  const { store, kept } = await moveProject(await openVault(context, "project move"), name);
  if (kept) context.warn(`the local ${name} changed during the move, so it was kept; the store lacks that change`);
  context.out.result({ name, store, kept }, () => `Moved project ${name} to ${store}`);
  context.out.note("Keep UNSEEN_STORE set to use it. Teammates start with: unseen team join");
}

async function open(
  context: Context,
  level: Level,
  text: string,
  passwordFor?: string,
): Promise<{ vault: Vault; subject: Subject }> {
  const name = checkName(level, text);
  const { vault, workspace } =
    level === "project"
      ? {
          vault: await openVault(context),
          workspace: workspaceOf(context.cwd, DEFAULT_MANIFEST, { ...context.flags, project: name }),
        }
      : await openSession(context, passwordFor);
  return { vault, subject: { level, address: { ...workspace.address, folder: "", [level]: name } } };
}

function checkName(level: Level, text: string): string {
  const name = level === "folder" ? checkFolder(text) : checkLabel(level, text);
  if (name === "") throw usageError("name a folder");
  return name;
}

/** Whether unseen.toml by itself, without flags, leads to the subject. */
function pointsAt({ root, manifest }: Workspace, { level, address }: Subject): boolean {
  return manifest.project === address.project && workspaceOf(root, manifest, {}).address[level] === address[level];
}
