/** Which requests wait for the user, and what the user is shown of them. */
import { isUtf8 } from "node:buffer";
import { fieldValue } from "../../base/net/fields.ts";
import type { Origin, RequestHead } from "../../base/net/messages.ts";
import { isAmbiguousPath, matchesPath } from "../../base/net/path-rule.ts";
import { Refusal } from "../../base/net/refusal.ts";
import type { Limits } from "../../protocols/binding.ts";
import { claimedMethods, overrides, overridesPath, splitUrl } from "../../protocols/http/limits.ts";
import { MAX_SHOWN_BYTES } from "../limits.ts";
import { type Rules, reaches } from "../rules.ts";
import type { ApprovalRequest } from "../types.ts";

export type RequestSummary = Omit<ApprovalRequest, "keys" | "host" | "signal">;

/** The keys that have a binding which asks about this request. It asks whichever of their bindings is used. */
export function keysThatAsk(request: RequestHead, origin: Origin, rules: Rules): string[] {
  return rules.grants.flatMap((grant) => {
    const { binding } = grant;
    const asks = binding.ask && "paths" in binding && reaches(grant, origin) && mayFallUnder(binding, request);
    return asks ? grant.credential.key : [];
  });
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

/** Whether the body is short enough to be read first and shown. */
export function hasShortBody({ fields }: RequestHead): boolean {
  return Number(fieldValue(fields, "content-length")) <= MAX_SHOWN_BYTES;
}

/** `body` is null for one that has not been read. Nothing is cut short: what cannot be shown whole is not shown. */
export function questionAbout(
  request: RequestHead,
  body: Buffer | null,
  notes: readonly string[] = [],
): RequestSummary {
  const { path, query = "" } = splitUrl(request.url);
  const all = [...notes, ...overrides(request).map(({ key, value }) => `${key}: ${value}`)];
  if (request.url.length + all.join().length > MAX_SHOWN_BYTES) {
    throw new Refusal("not_approved", "this request needs the user's approval, and its URL is too long to show");
  }
  const shown = body !== null && body.length <= MAX_SHOWN_BYTES && isUtf8(body);
  return { method: request.method, path, query, notes: all, body: shown ? body.toString() : null };
}
