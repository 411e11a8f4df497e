/** Which requests wait for the user, and what the user is shown of them. */
import { isUtf8 } from "node:buffer";
import { fieldValue } from "../../base/net/fields.ts";
import type { Origin, RequestHead } from "../../base/net/messages.ts";
import { Refusal } from "../../base/net/refusal.ts";
import { hasLimits, mayFallUnder, overrides, reaches, splitUrl } from "../../protocols/request-limits.ts";
import { MAX_SHOWN_BYTES } from "../limits.ts";
import type { Rules } from "../rules.ts";
import type { ApprovalRequest } from "../types.ts";

export type RequestSummary = Omit<ApprovalRequest, "keys" | "host" | "signal">;

/** The keys that have a binding which asks about this request. It asks whichever of their bindings is used. */
export function keysThatAsk(request: RequestHead, origin: Origin, rules: Rules): string[] {
  return rules.grants.flatMap((grant) => {
    const { binding } = grant;
    const asks = binding.ask && hasLimits(binding) && reaches(grant, origin) && mayFallUnder(binding, request);
    return asks ? grant.credential.key : [];
  });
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
