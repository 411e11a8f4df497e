/** The packages of a monorepo, by their paths below the project's folder. Each keeps its variables in a vault folder. */
import { relative, resolve } from "node:path";
import { UnseenError } from "./errors.ts";
import { checkFolder } from "./names.ts";

export function checkPackagePath(text: string): string {
  const parts = text.split("/").filter((part) => part !== "" && part !== ".");
  if (text.startsWith("/") || parts.length === 0 || parts.includes("..") || /[*?]/.test(text)) {
    throw new UnseenError("ERR_MANIFEST", "a package is one folder below the project's", 'write it like "apps/api"');
  }
  folderOfPackage(parts.join("/"));
  return parts.join("/");
}

/** The path itself, with `_` for what a folder's name cannot hold. */
export function folderOfPackage(path: string): string {
  return checkFolder(path.replace(/[^\p{L}\p{M}\p{N}_./-]|(?<=^|\/)[.-]/gu, "_"));
}

/** The innermost package that holds `cwd`. Both paths are real. */
export function packageAt(packages: readonly string[], root: string, cwd: string): string | undefined {
  const here = `${relative(root, cwd)}/`;
  return innermostFirst(packages).find((path) => here.startsWith(`${path}/`));
}

export function innermostFirst(packages: readonly string[]): string[] {
  return packages.toSorted((a, b) => b.length - a.length);
}

/** What a package's variable is called beside those of other packages: in a plan, at the broker, in the audit log. */
export function packageKey(folder: string, name: string): string {
  return `${folder}/${name}`;
}

/** The name that a command sees, and the package's folder if the key has one. */
export function splitKey(key: string): { name: string; folder?: string } {
  const slash = key.lastIndexOf("/");
  return slash < 0 ? { name: key } : { name: key.slice(slash + 1), folder: key.slice(0, slash) };
}

/** A key as a command line names it. */
export function keyArguments(key: string): string {
  const { name, folder } = splitKey(key);
  return folder === undefined ? name : `${name} --folder ${folder}`;
}

/** The files that a variable's value would name for a program that runs in one of these folders. */
export function pathsNamedBy(value: string, folders: readonly string[], home = "/"): string[] {
  const path = value.replace(/^file:(?:\/\/)?/, "").replace(/^~(?=\/)/, home);
  if (path.length > 1024 || !/[./]/.test(path) || /:\/\/|[\0\n]/.test(path)) return [];
  return [...new Set(folders.map((folder) => resolve(folder, path)))];
}
