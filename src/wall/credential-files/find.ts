/** Lists a project's credential files without starting a wall, for `import` and `doctor`. */
import { join } from "node:path";
import { isWithin } from "../../base/file-rules.ts";
import { trace } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import type { CredentialFile } from "../types.ts";
import { candidatesAmong, sortCredentialFiles } from "../view/credentials.ts";
import { maskGitCredentials } from "../view/hidden.ts";
import { enclosingRepository, repositoryAt } from "../view/repositories.ts";
import { search } from "../view/search.ts";

export interface CredentialSearch {
  readonly root: string;
  /** As in `WallSpec`. */
  readonly pointedTo?: readonly string[];
  readonly hostEnv: HostEnvironment;
}

/** What a wall with mounts and no entries in `[files]` would find in the project folder. */
export function findCredentialFiles({ root: given, pointedTo, hostEnv }: CredentialSearch): CredentialFile[] {
  const root = trace(given)?.real;
  const home = (hostEnv.HOME && trace(hostEnv.HOME)?.real) || "/";
  // No wall opens around HOME.
  if (root === undefined || root === home || root === "/") return [];
  const { candidates, dotenv, workTrees } = search({ folders: [root], skipped: [], patterns: [], opened: [] });
  const nested = workTrees.filter((folder) => folder !== root).map(repositoryAt);
  const repositories = [enclosingRepository(root, home), ...nested].filter((each) => each !== undefined);
  const { found } = sortCredentialFiles({
    root,
    candidates: candidatesAmong(candidates, pointedTo),
    dotenv: [...new Set(dotenv)].filter((path) => isWithin(path, root)),
    repositories,
    isExposed: (path) => isWithin(path, root),
  });
  const configs = repositories.flatMap(({ commonFolder }) => maskGitCredentials(join(commonFolder, "config")));
  return [
    ...found.map(({ path, kind, marked }): CredentialFile => ({ path, kind, shown: marked ? "copy" : "blank" })),
    ...configs.map(({ path, credential = "" }): CredentialFile => ({ path, kind: credential, shown: "copy" })),
  ];
}
