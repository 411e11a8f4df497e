import { existsSync } from "node:fs";
import { basename, dirname } from "node:path";

const WORD = /^(?:[A-Z]{1,15}|[A-Z]?[a-z]{1,15}|[A-Za-z]{1,3}\d{1,2}|\d{1,2})?$/;

const HIDDEN = "(name not shown)";

/**
 * How an error names something that was not found. A shell turns `env:$TOKEN` into a reference that holds the value,
 * so only a name made of plain words is repeated.
 */
export function mention(name: string): string {
  return name.length <= 120 && name.split(/[-_./ ]/).every((word) => WORD.test(word)) ? name : HIDDEN;
}

/** The part of a path that exists is no secret. The rest is shown as `mention` allows. */
export function mentionPath(path: string): string {
  if (existsSync(path)) return path;
  let missing = basename(path);
  let known = dirname(path);
  for (; !existsSync(known) && known !== dirname(known); known = dirname(known)) {
    missing = `${basename(known)}/${missing}`;
  }
  return `${known === "/" ? "" : known}/${mention(missing)}`;
}
