/** The user's git configuration, as git itself reads it for the project. */

import { readSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { anchorPath } from "../../base/file-rules.ts";
import { close, pipe } from "../../os/descriptors.ts";
import { readRegular, traceTrusted } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { findProgram, type Helper, startHelper } from "../../os/process/helper.ts";
import { isReadable } from "../../os/streams.ts";
import { type GitSetting, parseGitSettings } from "./git-config.ts";
import type { Repository } from "./repositories.ts";
import type { Guard } from "./view.ts";

const VARIABLES = ["HOME", "XDG_CONFIG_HOME", "GIT_CONFIG_GLOBAL", "GIT_CONFIG_SYSTEM", "GIT_CONFIG_NOSYSTEM", "PATH"];
const IDENTITY = ["author.name", "author.email", "committer.name", "committer.email"];
const MAX_LISTING_BYTES = 4 * 1024 * 1024;
const TIMEOUT_MS = 20_000;
const POLL_MS = 1000;

export interface GitContext {
  readonly hostEnv: HostEnvironment;
  readonly home: string;
  readonly writable: readonly string[];
  readonly repository?: Repository;
}

/** Listing the configuration runs nothing that it names. The git folder is given, so that git looks for no other. */
export function readGitSettings({ hostEnv, writable, repository }: GitContext): GitSetting[] {
  const git = findProgram("git", hostEnv, writable);
  if (git === undefined) return [];
  const env = Object.fromEntries(VARIABLES.map((name) => [name, hostEnv[name]]));
  const list = (gitFolder: string, ...source: string[]) => {
    const argv = [git, `--git-dir=${gitFolder}`, "config", ...source, "--includes", "--list", "--show-origin", "-z"];
    return parseGitSettings(outputOf(argv, env));
  };
  const settings = list(repository?.gitFolder ?? "/dev/null");
  // Git passes over a repository's config while its HEAD is damaged, as a guest could leave it.
  if (repository && !settings.some(({ key }) => key === "core.repositoryformatversion")) {
    settings.push(...list("/dev/null", "--file", join(repository.commonFolder, "config")));
  }
  const fromEnvironment = IDENTITY.flatMap((key) => {
    const value = hostEnv[`GIT_${key.replace(".", "_").toUpperCase()}`];
    return value ? [{ key, value }] : [];
  });
  return [...settings, ...fromEnvironment];
}

/** Waits without the event loop, whose other work would otherwise get ahead of the wall's start. */
function outputOf(argv: readonly string[], env: HostEnvironment): string {
  using cleanup = new DisposableStack();
  const { read, write } = pipe();
  cleanup.adopt(read, close);
  let git: Helper;
  try {
    git = startHelper(argv, { env, descriptors: [undefined, write] });
  } finally {
    close(write);
  }
  const output = Buffer.allocUnsafe(MAX_LISTING_BYTES);
  const deadline = Date.now() + TIMEOUT_MS;
  for (let size = 0; size < output.length && Date.now() < deadline; ) {
    if (!isReadable(read, POLL_MS)) continue;
    const count = readSync(read, output, size, output.length - size, null);
    if (count === 0) return output.toString("utf8", 0, size);
    size += count;
  }
  git.signal("SIGKILL", "group");
  throw new UnseenError(
    "ERR_WALL_GIT",
    "git did not finish listing its settings",
    "check that git config --list works",
  );
}

/** Hooks and included config files that are kept outside the git folder. */
export function configuredGuards(settings: readonly GitSetting[], { home, repository }: GitContext): Guard[] {
  return settings.flatMap(({ key, value, origin }): Guard[] => {
    if (key === "core.hookspath" && repository) {
      const path = anchorPath(value, { root: repository.workTree, home });
      // Husky's hooks only call the scripts in the folder above them.
      return [{ path: basename(path) === "_" ? dirname(path) : path }];
    }
    if (!/^include(if\..*)?\.path$/s.test(key) || origin === undefined) return [];
    return [{ path: anchorPath(value, { root: dirname(resolve("/", origin)), home }), content: "" }];
  });
}

export function globalIgnores(settings: readonly GitSetting[], { hostEnv, home, writable }: GitContext): string {
  // The file's text goes to the guest, so a setting that a guest could have written does not choose it.
  const isUsers = ({ origin }: GitSetting) => origin !== undefined && traceTrusted(origin, writable) !== undefined;
  const configured = settings.findLast((setting) => setting.key === "core.excludesfile" && isUsers(setting))?.value;
  const path = configured ?? join(hostEnv.XDG_CONFIG_HOME || join(home, ".config"), "git/ignore");
  const traced = traceTrusted(anchorPath(path, { root: home, home }), writable);
  return (traced && readRegular(traced.real)?.toString()) ?? "";
}
