/** Which files a guest may not read, and which it may not change. Paths here are absolute and normalised. */
import { basename, dirname, resolve } from "node:path";

/** Paths are relative to the project folder, absolute, or start with `~/`. `hide` holds globs. */
export interface FilePolicy {
  readonly write: readonly string[];
  readonly read: readonly string[];
  readonly hide: readonly string[];
}

/** Files and folders that an editor, an agent, direnv or Unseen itself acts on later, outside the wall. */
export const RUNS_LATER: readonly string[] = [
  "unseen.toml",
  ".mcp.json",
  ".envrc",
  ".vscode",
  ".idea",
  ".claude",
  ".codex",
  ".cursor",
  ".gemini",
];

/** The names of dotenv files, and the endings that mark one as no secret. Seatbelt reads these patterns too. */
export const ENV_FILE_NAME = "(\\.env[.~_-][^/]*|[^/]*\\.env|\\.dev\\.vars[^/]*)";
export const NOT_SECRET_ENDING = "([._-](example|sample|template|dist|schema|js|ts)|(example|sample|template)\\.env)";

const ENV_FILE = new RegExp(`^(?!.*${NOT_SECRET_ENDING}$)${ENV_FILE_NAME}$`, "s");

export function isEnvFile(name: string): boolean {
  return ENV_FILE.test(name);
}

/** Whether `path` is `folder` or lies below it. */
export function isWithin(path: string, folder: string): boolean {
  return folder === "/" || (path.startsWith(folder) && (path.length === folder.length || path[folder.length] === "/"));
}

export function isWithinAny(path: string, folders: readonly string[]): boolean {
  return folders.some((folder) => isWithin(path, folder));
}

/** Drops every path that another one contains. */
export function outermost(paths: readonly string[]): string[] {
  const all = new Set(paths);
  return [...all].filter((path) => !ancestors(path).some((folder) => all.has(folder)));
}

/** The folders above `path`, nearest first. */
export function ancestors(path: string): string[] {
  const folders: string[] = [];
  for (let folder = path; folder !== "/"; folder = dirname(folder)) folders.push(dirname(folder));
  return folders;
}

export interface Anchors {
  readonly root: string;
  readonly home: string;
}

/** An entry of `[files]` as an absolute path. */
export function anchorPath(entry: string, { root, home }: Anchors): string {
  return entry === "~" || entry.startsWith("~/") ? resolve(home, `.${entry.slice(1)}`) : resolve(root, entry);
}

export interface HideRules {
  /** Entries with no wildcard, which need no search. */
  readonly paths: readonly string[];
  /** For a path and all below it. The syntax is common to JavaScript and POSIX. */
  readonly patterns: readonly string[];
}

/** As in .gitignore, a glob with no slash matches at any depth. `folder/**` hides the folder itself. */
export function hideRules(globs: readonly string[], anchors: Anchors): HideRules {
  const paths: string[] = [];
  const patterns: string[] = [];
  for (const written of globs) {
    const glob = written.replace(/(.)\/(\*\*)?$/, "$1");
    const anywhere = glob === basename(glob) && glob !== "~" && !written.endsWith("/**");
    const segments = (anywhere ? `**/${glob}` : glob).split("/");
    const firstWild = segments.findIndex((segment) => /[*?[{]/.test(segment));
    if (firstWild < 0) {
      paths.push(anchorPath(glob, anchors));
      continue;
    }
    const fixed = anchorPath(segments.slice(0, firstWild).join("/") || (glob.startsWith("/") ? "/" : "."), anchors);
    const rest = segments.slice(firstWild).map((segment) => (segment === "**" ? "(/.+)?" : `/${translate(segment)}`));
    patterns.push(`^${fixed === "/" ? "" : escapePattern(fixed)}${rest.join("")}(/|$)`);
  }
  return { paths, patterns };
}

export function escapePattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}

function translate(segment: string): string {
  return segment.replace(/\*+|\?|\[!?(?:a-z|A-Z|0-9|[\w.])+\]|\{[^{}]+\}|[^*?[{]+|./gs, (token) => {
    if (token.startsWith("*")) return "[^/]*";
    if (token === "?") return "[^/]";
    if (token.length > 1 && token.startsWith("[")) return token.replace("[!", "[^/");
    if (token.length > 1 && token.startsWith("{")) return `(${token.slice(1, -1).split(",").map(translate).join("|")})`;
    return escapePattern(token);
  });
}
