/** Git's configuration inside a wall. It makes git pass over masks, so that it never stages one for the real file. */
import { formatGitConfig, type GitSetting, literalGitPattern } from "./git-config.ts";

export interface GuestRepository {
  readonly gitFolder: string;
  /** Paths below the work tree whose content the guest does not see. */
  readonly masked: readonly string[];
  /** Paths below the work tree that the guest cannot remove, as `git stash` would want to. */
  readonly fixed: readonly string[];
  readonly tracksMasked: boolean;
}

export interface GuestGit {
  readonly settings: readonly GitSetting[];
  /** The text of the user's own list of ignored files. */
  readonly ignored: string;
  readonly repositories: readonly GuestRepository[];
}

/** Whenever git reads a mask, it gets what is staged already. For an untracked one that fails, and so does the add. */
const MASK_FILTER: readonly GitSetting[] = [
  { key: "filter.unseen.clean", value: "git cat-file blob :0:%f" },
  { key: "filter.unseen.smudge", value: "cat" },
  { key: "filter.unseen.required", value: "true" },
];

/** The text of ~/.gitconfig, and the files that it names in `folder`, by path. */
export function guestGitFiles(git: GuestGit, folder: string): { config: string; files: Map<string, string> } {
  const files = new Map<string, string>();
  const add = (name: string, text: string): string => {
    files.set(`${folder}/${name}`, text);
    return `${folder}/${name}`;
  };
  const settings = [...git.settings];
  if (git.ignored) settings.push({ key: "core.excludesFile", value: add("ignore", git.ignored) });
  for (const [index, { gitFolder, masked, fixed, tracksMasked }] of git.repositories.entries()) {
    const ignored = [git.ignored, ...[...masked, ...fixed].map(literalGitPattern), ""].join("\n");
    const own = [{ key: "core.excludesFile", value: add(`ignore-${index}`, ignored) }];
    if (masked.length > 0) {
      own.push({ key: "core.attributesFile", value: add(`attributes-${index}`, attributes(masked)) }, ...MASK_FILTER);
    }
    // A mask has the size and time that the index records, but not the inode.
    if (tracksMasked) own.push({ key: "core.checkStat", value: "minimal" });
    const key = `includeIf.gitdir:${literalGitPattern(gitFolder.slice(1))}.path`;
    settings.push({ key, value: add(`config-${index}`, formatGitConfig(own)) });
  }
  return { config: formatGitConfig(settings), files };
}

function attributes(masked: readonly string[]): string {
  const patterns = masked.map(literalGitPattern).flatMap((pattern) => [pattern, `${pattern}/**`]);
  return patterns.map((pattern) => `"${pattern.replace(/["\\]/g, "\\$&")}" filter=unseen\n`).join("");
}
