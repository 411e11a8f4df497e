/** Which HTTP requests a binding is for. The kinds that claim requests share this. */
import { type Binding, invalidBinding } from "../base/binding.ts";
import type { Field } from "../base/net/fields.ts";
import type { Origin, RequestHead } from "../base/net/messages.ts";
import { binds } from "../base/net/network.ts";
import { isAmbiguousPath, isPathGlob, matchesPath } from "../base/net/path-rule.ts";
import type { Grant } from "./protocol.ts";
import type { Term } from "./schema.ts";

export interface Limits {
  /** In upper case. Empty means any. */
  readonly methods: readonly string[];
  /** Globs. Empty means any. */
  readonly paths: readonly string[];
  readonly ask: boolean;
}

export const METHODS: Term = {
  name: "methods",
  flag: "--method",
  value: "method",
  list: true,
  help: "only with this method",
};
export const PATHS: Term = { name: "paths", flag: "--path", value: "glob", list: true, help: "only on these paths" };

/** Frameworks let these stand in for the request's own method and path. */
const METHOD_OVERRIDE = /^x[-_](http[-_])?method([-_]override)?$/;
const PATH_OVERRIDE = /^x[-_](original|rewrite)[-_]ur[li]$/;

export function checkLimits({ methods, paths, ask = false }: Partial<Limits>): Limits {
  return {
    methods: [...new Set(methods?.flatMap((list) => list.split(",")).map(checkMethod))],
    paths: [...new Set(paths?.map(checkPath))],
    ask,
  };
}

export function describeLimits({ methods, paths }: Limits): string[] {
  return [methods, paths].filter((list) => list.length > 0).map((list) => `only ${list.join(", ")}`);
}

export function hasLimits(binding: Binding): binding is Binding & Limits {
  return "methods" in binding && "paths" in binding;
}

/** Whether it asks about some requests only. */
export function picksOut(binding: Binding): boolean {
  return binding.ask && hasLimits(binding) && binding.methods.length + binding.paths.length > 0;
}

export function reaches({ patterns }: Grant, origin: Origin): boolean {
  return patterns.some((pattern) => binds(pattern, origin, origin.scheme));
}

export function splitUrl(url: string): { path: string; query?: string } {
  const mark = url.indexOf("?");
  return mark < 0 ? { path: url } : { path: url.slice(0, mark), query: url.slice(mark + 1) };
}

export function withinLimits({ methods, paths }: Limits, request: RequestHead): boolean {
  if (methods.length > 0 && !claimedMethods(request).every((method) => methods.includes(method))) return false;
  if (paths.length === 0) return true;
  const { path } = splitUrl(request.url);
  return !overridesPath(request) && paths.some((glob) => matchesPath(glob, path));
}

/** A limit lets through what surely matches. A question is put for all that a server might read as a match. */
export function mayFallUnder({ methods, paths }: Limits, request: RequestHead): boolean {
  const claimed = claimedMethods(request).flatMap((method) => (method === "HEAD" ? [method, "GET"] : method));
  if (methods.length > 0 && !claimed.some((method) => methods.includes(method.trim()))) return false;
  const { path } = splitUrl(request.url);
  if (paths.length === 0 || isAmbiguousPath(path) || overridesPath(request) || /[{;]|%7b|%3b/i.test(path)) return true;
  const lower = path.replace(/%[46][1-9a-f]|%[57][0-9a]/gi, (letter) => decodeURIComponent(letter)).toLowerCase();
  const bare = lower.replace(/(\/|(\.|%2e)\w*|%20)+$/, "");
  return paths.some((glob) => [lower, bare, `${bare}/`].some((spelled) => matchesPath(glob.toLowerCase(), spelled)));
}

export function overrides({ fields }: RequestHead): Field[] {
  return fields.filter(({ key }) => METHOD_OVERRIDE.test(key) || PATH_OVERRIDE.test(key));
}

function overridesPath({ fields }: RequestHead): boolean {
  return fields.some(({ key }) => PATH_OVERRIDE.test(key));
}

function claimedMethods({ method, url, fields }: RequestHead): string[] {
  const inHeaders = fields.filter(({ key }) => METHOD_OVERRIDE.test(key)).map(({ value }) => value);
  const inQuery = new URLSearchParams(splitUrl(url).query).getAll("_method");
  return [method, ...inHeaders, ...inQuery].map((name) => name.toUpperCase());
}

function checkMethod(text: string): string {
  if (/^[A-Za-z-]{1,32}$/.test(text.trim())) return text.trim().toUpperCase();
  throw invalidBinding("a method must be a word, such as GET or POST");
}

function checkPath(text: string): string {
  if (isPathGlob(text)) return text;
  throw invalidBinding(
    "a path must start with / and hold no space or query",
    "quote it, as in --path '/v1/refunds/**'",
  );
}
