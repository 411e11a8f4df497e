/** Reads the parts of a request. No error quotes what was sent, since that may be a value. */

import type { z } from "zod";
import { UnseenError } from "../../base/errors.ts";
import { readAtMost } from "../../base/limits.ts";

export const DEFAULT_BODY_BYTES = 256 * 1024;

const FIELD_NAME = /^[a-z_]{1,30}$/;
const MAX_ISSUES_SHOWN = 3;

export function check<Data>(part: string, schema: z.ZodType<Data>, data: unknown): Data {
  const parsed = schema.safeParse(data);
  if (parsed.success) return parsed.data;
  const issues = parsed.error.issues.slice(0, MAX_ISSUES_SHOWN).map((issue) => describeIssue(part, issue));
  throw new UnseenError("ERR_USAGE", issues.join("; "), "GET /openapi.json describes every request");
}

/** Stops reading as soon as the body proves too large. An empty body counts as `{}`. */
export async function readJson(request: Request, limit: number): Promise<unknown> {
  const tooLarge = new UnseenError("ERR_TOO_LARGE", `the body is larger than this route's limit of ${limit} bytes`);
  if (Number(request.headers.get("content-length")) > limit) throw tooLarge;
  const body = await readAtMost(request.body, limit);
  if (!body) throw tooLarge;
  try {
    return body.length === 0 ? {} : JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(body));
  } catch {
    throw new UnseenError("ERR_USAGE", "the body is not JSON in UTF-8");
  }
}

function describeIssue(part: string, issue: z.core.$ZodIssue): string {
  const shown = (name: PropertyKey): string =>
    typeof name === "number" || FIELD_NAME.test(String(name)) ? String(name) : "?";
  const place = [part, ...issue.path.map(shown)].join(".");
  if (issue.code !== "unrecognized_keys") return `${place}: ${issue.message.replace(/^Invalid input: /, "")}`;
  return `${place}: unknown field ${issue.keys.slice(0, MAX_ISSUES_SHOWN).map(shown).join(", ")}`;
}
