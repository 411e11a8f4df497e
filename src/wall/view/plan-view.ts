/** Works out a guest's view from the policy and the state of the disk. Nothing in the project is changed here. */
import { join, relative } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { isWithin, isWithinAny } from "../../base/file-rules.ts";
import { trace } from "../../os/files.ts";
import type { WallSpec } from "../types.ts";
import { carriedSettings } from "./git-config.ts";
import { configuredGuards, globalIgnores, readGitSettings } from "./git-settings.ts";
import { type Grants, resolveGrants } from "./grants.ts";
import { projectGuards, settleGuards } from "./guards.ts";
import { maskGitCredentials, planMasks } from "./hidden.ts";
import { type Repository, repositoryAt, repositoryGuards } from "./repositories.ts";
import { MAX_SEARCHED_FOLDERS } from "./search.ts";
import { type Survey, survey, surveyCredentials } from "./survey.ts";
import type { Hidden, View } from "./view.ts";

/** Each is a mount, and bubblewrap takes 9,000 arguments. */
const MAX_PROTECTED_PATHS = 1000;

export function planView(spec: WallSpec): View {
  const grants = resolveGrants(spec);
  const { home, root, writable, repository } = grants;
  const gitContext = { hostEnv: spec.hostEnv, home, writable: [root, ...writable], repository };
  const settings = readGitSettings(gitContext);
  const seen = survey(spec, grants);

  const repositories = visibleRepositories(seen, grants);
  const gitGuards = [...repositoryGuards(repositories), ...configuredGuards(settings, gitContext)];
  const wanted = [...seen.found.runsLater.map((path) => ({ path })), ...projectGuards(grants), ...gitGuards];
  const settled = settleGuards(wanted, grants);
  const { copies, unmatched, harmless } = surveyCredentials(spec, grants, seen, repositories);
  const hidden = [...new Set([...seen.hidden, ...copies.keys()])].filter((path) => !harmless.includes(path));
  const guards = settled.guards.filter(({ path }) => !isWithinAny(path, hidden));
  checkCount(guards.length + hidden.length);

  const masks = planMasks(hidden, guards, repositories);
  const copied = masks.hidden.map((mask) => ({ ...mask, ...copies.get(mask.path) }));
  const masked = markFillable(
    copied.map((mask) => (mask.isPublic ? { ...mask, watched: false } : mask)),
    spec,
  );
  const gitConfigs = [...gitGuards.flatMap(({ path, content }) => (content === "" ? [path] : [])), "/etc/gitconfig"];
  const cleaned = [...new Set(gitConfigs)]
    .filter((path) => isWithinAny(path, seen.visible) && !isWithinAny(path, hidden))
    .flatMap(maskGitCredentials);
  const ignored = globalIgnores(settings, gitContext);
  return {
    home,
    lastingHome: spec.lastingHome && trace(spec.lastingHome)?.real,
    root,
    programs: seen.programs,
    readable: [...grants.readable, ...seen.own],
    writable,
    links: [...grants.links, ...seen.links],
    guards,
    hidden: [...masked, ...cleaned],
    scope: { ...seen.scope, opened: [...seen.scope.opened, ...harmless] },
    found: seen.found,
    agent: agentFolder(spec, home, seen.visible),
    git: { settings: carriedSettings(settings), ignored, repositories: masks.repositories },
    environment: seen.environment,
    warnings: [...grants.warnings, ...settled.warnings, ...caveats(seen, masked, unmatched, grants)],
  };
}

function visibleRepositories({ found }: Survey, { repository, readable, writable }: Grants): Repository[] {
  const nested = found.workTrees.filter((folder) => folder !== repository?.workTree).map(repositoryAt);
  const present = [repository, ...nested].filter((candidate) => candidate !== undefined);
  return present.filter(({ commonFolder }) => isWithinAny(commonFolder, [...readable, ...writable]));
}

function markFillable(hidden: readonly Hidden[], { dotenvFiles = [] }: WallSpec): Hidden[] {
  const named = dotenvFiles.map((path) => trace(path)?.real);
  return hidden.map((each) => ({ ...each, fillable: named.includes(each.path) && !each.isFolder && !each.content }));
}

function checkCount(count: number): void {
  if (count <= MAX_PROTECTED_PATHS) return;
  const message = `${count} paths would have to be hidden or guarded, and the limit is ${MAX_PROTECTED_PATHS}`;
  throw new UnseenError("ERR_WALL_LIMIT", message, "name whole folders in files.hide, or start in a smaller folder");
}

function caveats(
  { found, own, dotenv }: Survey,
  hidden: readonly Hidden[],
  unmatched: readonly string[],
  { root, writable }: Grants,
): string[] {
  const warnings: string[] = [];
  const warnOf = ([first, ...more]: readonly { path: string }[], text: string) => {
    if (first)
      warnings.push(`${relative(root, first.path)}${more.length > 0 ? ` (and ${more.length} more)` : ""} ${text}`);
  };
  const inGit = hidden.filter(({ tracked, isPublic }) => tracked.length > 0 && !isPublic);
  warnOf(inGit, "is hidden, but git tracks it, so the command can read what was committed or staged");
  warnOf(
    inGit.filter(({ path, credential, fillable }) => dotenv.includes(path) && !credential && !fillable),
    "is blank, since it differs from what git holds; if it has no credential, stage it and start again",
  );
  warnOf(
    unmatched.map((path) => ({ path })),
    "does not match the stand-in for its private key, since git would see the change; untrack it with git rm --cached, or name a development key in files.read",
  );
  if (found.stoppedAt) {
    const limit = `the search for files to hide stopped after ${MAX_SEARCHED_FOLDERS} folders, at ${found.stoppedAt}`;
    warnings.push(`${limit}; name deeper ones by their full path in files.hide`);
  }
  if (found.unreadable) warnings.push(`nothing in ${found.unreadable} is hidden, since its name is not UTF-8`);
  if (own.some((path) => path.includes("/node_modules/") && isWithinAny(path, writable))) {
    warnings.push("Unseen is installed in a folder that the command can write; install it globally instead");
  }
  return warnings;
}

function agentFolder(spec: WallSpec, home: string, visible: readonly string[]): View["agent"] {
  const { agent } = spec;
  // A lasting HOME keeps the agent's config like any other file.
  if (!agent || spec.lastingHome) return undefined;
  const copy = agent.copy(spec, home);
  // An agent may be installed in its config folder. Nothing is mounted in the copy, where a guest can plant links.
  const isTaken = visible.some((path) => isWithin(path, join(home, agent.folder)));
  const folder = isTaken ? `${agent.folder}-sandbox` : agent.folder;
  return { source: trace(copy)?.real ?? copy, folder, variable: agent.variable };
}
