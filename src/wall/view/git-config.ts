/** The part of a user's git configuration that a guest may have. */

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
