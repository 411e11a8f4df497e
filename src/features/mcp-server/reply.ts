import type { CallToolResult } from "@modelcontextprotocol/sdk/types.js";
import { explain, UnseenError } from "../../base/errors.ts";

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
