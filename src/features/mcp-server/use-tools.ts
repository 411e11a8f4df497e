import type { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import * as z from "zod/mini";
import { UnseenError } from "../../base/errors.ts";
import { DEFAULT_TIMEOUT_SECONDS, MAX_TIMEOUT_SECONDS } from "../../launch/captured.ts";
import type { AgentCalls } from "./agent-calls.ts";
import { described, ENVIRONMENT, NAMES, reply, reportProgress } from "./tools.ts";

const RUN_DESCRIPTION = `Runs a command in a sandbox, with the project's secrets as environment variables.
No shell reads the command, so to use a secret write $KEY inside sh -c:
["sh", "-c", "curl -sS -H \\"Authorization: Bearer $API_KEY\\" https://api.example.com/me"]
A secret that is bound to a host is a placeholder, which becomes the real value only on the way to that host.
One that is listed under stand-in is a made-up value of the same form: it serves the app itself, and no service accepts it.
A real value in the output reads [REDACTED:KEY]. Never print or save a value, and never ask the user for one.
Only bound and allowed hosts can be reached: for one in "refused", ask the user to run its "command".
There is no stdin, and nothing keeps running afterwards. Each stream is cut to its first and last 25,000 characters.`;

const RUN_INPUT = z.strictObject({
  command: described(z.array(z.string()).check(z.minLength(1)), "The program and its arguments."),
  cwd: z.optional(described(z.string(), "A folder inside the project. The default is the project's own.")),
  environment: ENVIRONMENT,
  timeout_seconds: z.optional(
    described(z.number().check(z.gt(0), z.lte(MAX_TIMEOUT_SECONDS)), `The default is ${DEFAULT_TIMEOUT_SECONDS}.`),
  ),
});

const RUN_OUTPUT = z.looseObject({
  exit_code: z.number(),
  stdout: z.string(),
  stderr: z.string(),
  timed_out: z.boolean(),
  truncated: described(z.array(z.string()), "The streams that were cut."),
  redacted: described(z.array(z.string()), "The secrets whose values were removed from the output."),
  secrets: described(
    z.record(z.string(), NAMES),
    "Names by delivery. Those under environment were real values, and those under stand-in made up.",
  ),
  refused: z.array(z.looseObject({ host: z.string(), reason: z.string(), command: z.optional(z.string()) })),
  warnings: NAMES,
});

export function registerUseTools(server: McpServer, calls: AgentCalls): void {
  server.registerTool(
    "run-with-secrets",
    {
      title: "Run a command with secrets",
      description: RUN_DESCRIPTION,
      inputSchema: RUN_INPUT,
      outputSchema: RUN_OUTPUT,
      annotations: { readOnlyHint: false, destructiveHint: true, idempotentHint: false, openWorldHint: true },
    },
    async ({ command, cwd, environment, timeout_seconds }, extra) => {
      let bytes = 0;
      using _progress = reportProgress(extra, () => `running; ${bytes} bytes of output so far`);
      const onOutput = (_stream: string, chunk: Uint8Array): void => {
        bytes += chunk.length;
      };
      const call = { argv: command, cwd, timeoutSeconds: timeout_seconds, signal: extra.signal, onOutput };
      return await reply(() => calls.run(call, environment));
    },
  );

  server.registerTool(
    "sign",
    {
      title: "Sign a message",
      description: "The HMAC-SHA256 of a message, in hex, under a key that the user granted with --sign.",
      inputSchema: z.strictObject({
        key: described(z.string(), "The secret's name."),
        message: z.string(),
        encoding: z.optional(described(z.enum(["utf8", "base64"]), "How message is written. The default is utf8.")),
      }),
      outputSchema: z.object({ key: z.string(), signature: z.string() }),
      annotations: { readOnlyHint: false, destructiveHint: false, idempotentHint: true, openWorldHint: false },
    },
    ({ key, message, encoding }) =>
      reply(async () => {
        const bytes = encoding === "base64" ? fromBase64(message) : Buffer.from(message);
        return { key, signature: await calls.sign(key, bytes) };
      }),
  );
}

function fromBase64(text: string): Uint8Array {
  try {
    return Uint8Array.fromBase64(text);
  } catch {
    throw new UnseenError("ERR_USAGE", "the message is not base64");
  }
}
