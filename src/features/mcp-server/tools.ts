/** What all tools share: parts of their schemas, the form of a reply, and progress. */

import type { RequestHandlerExtra } from "@modelcontextprotocol/sdk/shared/protocol.js";
import type { CallToolResult, ServerNotification, ServerRequest } from "@modelcontextprotocol/sdk/types.js";
import * as z from "zod/mini";
import { explain, UnseenError } from "../../base/errors.ts";

const PROGRESS_MS = 1000;

export const NAMES = z.array(z.string());
export const ADDRESS = { project: z.string(), environment: z.string(), folder: z.string() };
export const ENVIRONMENT = z.optional(
  described(z.string(), "The default is the pinned one. Another needs the user's grant: see get-current-project."),
);

export function described<Schema extends z.ZodMiniType>(schema: Schema, description: string): Schema {
  z.globalRegistry.add(schema, { description });
  return schema;
}

/** A tool's result, both structured and as text, or its failure in the shape of the command line's `--json`. */
export async function reply(work: () => Promise<object>): Promise<CallToolResult> {
  try {
    const result = { ...(await work()) };
    return { content: [{ type: "text", text: JSON.stringify(result) }], structuredContent: result };
  } catch (thrown) {
    const { code, message, hint = null } = forAgent(explain(thrown));
    return { isError: true, content: [{ type: "text", text: JSON.stringify({ error: { code, message, hint } }) }] };
  }
}

/** An agent cannot unlock the vault itself. */
function forAgent(error: UnseenError): UnseenError {
  if (error.code !== "ERR_LOCKED") return error;
  return new UnseenError(error.code, error.message, "ask the user to run unseen unlock in a terminal, then try again");
}

/** Tells a client that asked for progress that the call is alive: at once, then each second until disposed. */
export function reportProgress(
  { _meta, sendNotification }: RequestHandlerExtra<ServerRequest, ServerNotification>,
  message: () => string,
): Disposable | undefined {
  const progressToken = _meta?.progressToken;
  if (progressToken === undefined) return undefined;
  let progress = 0;
  const send = (): void => {
    const params = { progressToken, progress: progress++, message: message() };
    sendNotification({ method: "notifications/progress", params }).catch(() => {});
  };
  send();
  const timer = setInterval(send, PROGRESS_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}
