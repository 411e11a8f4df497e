/**
 * Unseen's own MCP server. It distrusts the agent that calls it: no tool returns a value, every call stays in one
 * project, and the vault is unlocked for one call at a time.
 */

import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import * as z from "zod/mini";
import english from "zod/v4/locales/en.js";
import { version } from "../../../package.json";
import type { Extensions } from "../../launch/extensions.ts";
import type { SandboxRequest } from "../../launch/request.ts";
import { whenClientLeaves } from "../../os/process/signals.ts";
import { AgentCalls } from "./agent-calls.ts";
import { registerReadTools } from "./read-tools.ts";
import { registerRequestTool, SecretRequests } from "./request-tool.ts";
import { ProjectScope, type ScopeSpec } from "./scope.ts";
import { registerUseTools } from "./use-tools.ts";

const INSTRUCTIONS = `Unseen holds this project's credentials, so that you can use them without seeing them.
Find a name with list-secrets, then write $KEY inside sh -c in run-with-secrets.
Never ask the user for a value, look for one in files, or try to print one. If a key is missing, call request-secret.`;

/** Room for the largest message to sign, in base64. */
const MAX_REQUEST_BYTES = 24 * 1024 * 1024;

/** Serves on stdio until the client leaves, and then ends every run. */
export async function serve(spec: ScopeSpec, request: SandboxRequest, extensions: Extensions): Promise<void> {
  const client = process.ppid;
  z.config(english());
  const scope = await ProjectScope.create(spec);
  const calls = new AgentCalls(scope, request, extensions);
  using requests = new SecretRequests(scope);
  const server = new McpServer({ name: "unseen", title: "Unseen", version }, { instructions: INSTRUCTIONS });
  registerReadTools(server, scope);
  registerUseTools(server, calls);
  registerRequestTool(server, requests);

  const left = Promise.withResolvers<void>();
  const leave = (): void => left.resolve();
  using _watch = whenClientLeaves(client, leave);
  const transport = new StdioServerTransport(process.stdin, process.stdout, { maxBufferSize: MAX_REQUEST_BYTES });
  server.server.onclose = leave;
  server.server.onerror = () => spec.user.warn("a message from the client was not understood");
  process.stdout.on("error", leave);
  await server.connect(transport);
  process.stdin.on("end", answeredSoon(transport, leave));
  await left.promise;
  // Closing aborts the calls in flight.
  await server.close();
  await calls.idle();
}

/** How long a client that has closed our input still gets answers, as `unseen mcp < requests` expects. */
const LAST_ANSWERS_MS = 2000;

/** Returns what to call at the end of input. `leave` follows once every request has its answer, or time is up. */
function answeredSoon(transport: StdioServerTransport, leave: () => void): () => void {
  const unanswered = new Set<unknown>();
  let ended = false;
  const check = (): void => {
    if (ended && unanswered.size === 0) process.stdout.write("", leave);
  };
  const [receive, send] = [transport.onmessage, transport.send.bind(transport)];
  transport.onmessage = (message) => {
    if ("method" in message && "id" in message) unanswered.add(message.id);
    else if ("method" in message) unanswered.delete(message.params?.requestId);
    receive?.(message);
  };
  transport.send = async (message) => {
    await send(message);
    if (!("method" in message)) unanswered.delete(message.id);
    check();
  };
  return () => {
    ended = true;
    setTimeout(leave, LAST_ANSWERS_MS);
    check();
  };
}
