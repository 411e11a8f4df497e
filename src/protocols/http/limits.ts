import type { Field } from "../../base/net/fields.ts";
import type { RequestHead } from "../../base/net/messages.ts";
import { isAmbiguousPath, matchesPath } from "../../base/net/path-rule.ts";
import { Refusal } from "../../base/net/refusal.ts";
import type { Grant } from "../../broker/rules.ts";
import { describeBinding, type Limits } from "../binding.ts";

/** Frameworks let these stand in for the request's own method and path. */
const METHOD_OVERRIDE = /^x[-_](http[-_])?method([-_]override)?$/;
const PATH_OVERRIDE = /^x[-_](original|rewrite)[-_]ur[li]$/;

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

export function overridesPath({ fields }: RequestHead): boolean {
  return fields.some(({ key }) => PATH_OVERRIDE.test(key));
}

export function overrides({ fields }: RequestHead): Field[] {
  return fields.filter(({ key }) => METHOD_OVERRIDE.test(key) || PATH_OVERRIDE.test(key));
}

export function claimedMethods({ method, url, fields }: RequestHead): string[] {
  const inHeaders = fields.filter(({ key }) => METHOD_OVERRIDE.test(key)).map(({ value }) => value);
  const inQuery = new URLSearchParams(splitUrl(url).query).getAll("_method");
  return [method, ...inHeaders, ...inQuery].map((name) => name.toUpperCase());
}

/** For a request that carries a secret's placeholder, when none of these grants of that secret permits it. */
export function outsideLimits(key: string, grants: readonly Grant[], request: RequestHead): Refusal {
  const rules = grants.map(({ binding }) => describeBinding(binding)).join(" and ");
  const doubtful =
    isAmbiguousPath(splitUrl(request.url).path) && grants.some(({ binding }) => binding.paths.length > 0);
  return new Refusal(
    "outside_limits",
    `this request is outside the limits of ${key}, which is bound to ${rules}`,
    doubtful
      ? "a path with a dot segment, a doubled slash or an encoded slash matches no rule"
      : `ask the user to widen them with: unseen bind ${key} '${grants[0]?.binding.host}' --method METHOD --path GLOB`,
  );
}
