/**
 * Git's configuration inside a wall: the part of the user's that a guest may have, and the settings that make git pass
 * over masks, so that it never stages one for the real file.
 */

export interface GitSetting {
  /** `section.name` or `section.subsection.name`. */
  readonly key: string;
  readonly value: string;
  /** The file that it was read from. */
  readonly origin?: string;
}

/** Identity and habits. Credential helpers, URL rewrites, headers, aliases and signing all stay outside. */
const CARRIED =
  /^((user|author|committer)\.(name|email)|init\.defaultbranch|core\.(autocrlf|eol|quotepath)|pull\.(rebase|ff)|push\.default|merge\.conflictstyle|safe\.directory|filter\.lfs\.\w+)$/;

/** Reads the output of `git config --list --show-origin -z`. */
export function parseGitSettings(listing: string): GitSetting[] {
  return [...listing.matchAll(/([^\0]*)\0([^\0\n]*)(?:\n([^\0]*))?\0/g)].map(([, origin = "", key = "", value]) => ({
    key,
    value: value ?? "true",
    origin: origin.startsWith("file:") ? origin.slice("file:".length) : undefined,
  }));
}

export function carriedSettings(settings: readonly GitSetting[]): GitSetting[] {
  return settings.filter(({ key }) => CARRIED.test(key));
}

export function formatGitConfig(settings: readonly GitSetting[]): string {
  const quote = (text: string) => `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
  const lines = settings.map(({ key, value }) => {
    const [first, last] = [key.indexOf("."), key.lastIndexOf(".")];
    const subsection = first === last ? "" : ` ${quote(key.slice(first + 1, last))}`;
    return `[${key.slice(0, first)}${subsection}]\n\t${key.slice(last + 1)} = ${quote(value)}\n`;
  });
  return lines.join("");
}

/** A config file's text, less the logins in its URLs and the settings that carry one. */
export function withoutGitCredentials(text: string): string {
  return text
    .replace(/\b(https?:\/\/)[^\s/"]+@/gi, "$1")
    .replace(
      /^([ \t]*(?:\[[^\n]*\][ \t]*)?)(extraheader|helper(?=.*!)|\w*pass(word)?|\w*token)[ \t]*=(\\\r?\n|[^\n])*/gim,
      "$1",
    );
}

/** A pattern for .gitignore that matches this one path. A line break cannot be written, so it matches any character. */
export function literalGitPattern(relativePath: string): string {
  return `/${relativePath.replace(/[\\*?[ ]/g, "\\$&").replace(/[\r\n]/g, "?")}`;
}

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
