/** A configured server runs outside every wall with real values, so all that starts or changes one needs the password. */

import { z } from "zod";
import { UnseenError } from "../../base/errors.ts";
import type { ApiCall } from "../../kit/http/core.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { password, texts, where } from "../../kit/http/schemas.ts";
import { serverEntries } from "../../kit/mcp-config/entries.ts";
import type { Surroundings } from "../../vault/session.ts";
import { CLIENTS } from "./clients.ts";
import { wrapFlags } from "./config/wrapping.ts";
import { type ConfigFile, findConfigs, flaggedAddress, readConfig } from "./configs.ts";
import { type Configured, listServers, type ServerSummary } from "./configured.ts";
import { addServer, changeReference, removeServer } from "./edit.ts";
import { protectConfig } from "./protect.ts";
import { wrapWorkspace } from "./references.ts";

const TEST_MS = 60_000;

/** One file may hold several servers of a name, for different folders. `nth` counts among them. */
const which = z.strictObject({ file: z.string(), name: z.string(), nth: z.coerce.number().int().min(0) });
const proof = z.strictObject({ password: password.unwrap() });
const settings = z.record(z.string(), z.string()).optional();

const newServer = proof.extend({
  client: z.string(),
  scope: z.enum(["project", "user"]),
  name: z.string(),
  command: texts.optional(),
  env: settings,
  url: z.string().optional(),
  headers: settings,
});

export interface McpOverview {
  readonly servers: readonly (ServerSummary & { readonly nth: number })[];
  readonly clients: readonly { readonly id: string; readonly name: string }[];
  /** Why a config could not be read. */
  readonly warnings: readonly string[];
}

export const mcpRoutes: readonly Route[] = [
  route({
    id: "listMcpServers",
    method: "GET",
    path: "/mcp",
    summary: "The servers in every client's config, with no literal that could be a credential",
    dashboardOnly: true,
    async handle({ core: { user } }) {
      const warnings: string[] = [];
      const all = await listServers({ env: user.env, cwd: user.cwd, warn: (message) => void warnings.push(message) });
      const groups = Map.groupBy(all, ({ file, name }) => JSON.stringify([file, name]));
      const servers = [...groups.values()].flatMap((same) => same.map((server, nth) => ({ ...server, nth })));
      const clients = CLIENTS.map(({ id, name }) => ({ id, name }));
      return Response.json({ servers, clients, warnings } satisfies McpOverview);
    },
  }),
  route({
    id: "mcpServerAddress",
    method: "GET",
    path: "/mcp/address",
    summary: "Where a server's references are looked up",
    dashboardOnly: true,
    query: which,
    result: z.object({ project: z.string(), environment: z.string(), folder: z.string() }),
    async handle({ core: { database, user } }, { query }) {
      const { config, entry } = serverAt(user, query);
      const starter = { env: user.env, warn: user.warn, cwd: config.folder };
      return (await wrapWorkspace(database, starter, flaggedAddress(wrapFlags(entry) ?? []))).address;
    },
  }),
  route({
    id: "addMcpServer",
    method: "POST",
    path: "/mcp",
    summary: "Add a server, behind `unseen mcp wrap`",
    dashboardOnly: true,
    query: where,
    body: newServer,
    async handle(call, { query, body: { password, ...server } }) {
      const { address } = await call.workspace(query);
      await authorise(call, password, "add", server.name);
      addServer(call.core.user, { ...server, address });
    },
  }),
  route({
    id: "repointMcpServer",
    method: "PATCH",
    path: "/mcp",
    summary: "Give a server another secret",
    dashboardOnly: true,
    query: which,
    body: proof.extend({ from: z.string(), to: z.string() }),
    async handle(call, { query, body }) {
      await authorise(call, body.password, "edit", query.name);
      changeReference(serverAt(call.core.user, query), body.from, body.to);
    },
  }),
  route({
    id: "removeMcpServer",
    method: "DELETE",
    path: "/mcp",
    summary: "Remove a server from its config",
    dashboardOnly: true,
    query: which,
    body: proof,
    async handle(call, { query, body }) {
      await authorise(call, body.password, "rm", query.name);
      removeServer(serverAt(call.core.user, query));
    },
  }),
  route({
    id: "testMcpServer",
    method: "POST",
    path: "/mcp/test",
    summary: "Start a server, list its tools and stop it",
    dashboardOnly: true,
    query: which,
    body: proof,
    result: z.object({ tools: z.array(z.string()) }),
    async handle(call, { query, body }) {
      await authorise(call, body.password, "test", query.name);
      const { probeServer } = await import("./probe.ts");
      return probeServer(call.core.user, serverAt(call.core.user, query), TEST_MS);
    },
  }),
  route({
    id: "protectMcpConfig",
    method: "POST",
    path: "/mcp/protect",
    summary: "Move a config's credentials into the vault",
    dashboardOnly: true,
    query: which.pick({ file: true }),
    body: proof,
    result: z.object({ remaining: z.array(z.string()), warnings: z.array(z.string()) }),
    async handle(call, { query, body }) {
      const { user, address: flags, database } = call.core;
      const vault = await call.vault(body.password);
      const request = { user, flags, database: () => database, vault: async () => vault };
      return protectConfig(knownConfig(user, query.file), request);
    },
  }),
];

async function authorise(call: ApiCall, password: string, verb: string, server: string): Promise<void> {
  const vault = await call.vault(password);
  await vault.recordOwn({ action: `ui.mcp.${verb}`, detail: { server: server.slice(0, 200).toWellFormed() } });
}

/** A request can name no file but a known client's config. */
function knownConfig(user: Surroundings, file: string): ConfigFile {
  const found = findConfigs(user).find(({ path }) => path === file);
  if (found) return found;
  throw new UnseenError("ERR_NOT_FOUND", "no MCP client here has that config");
}

function serverAt(user: Surroundings, { file, name, nth }: z.output<typeof which>): Configured {
  const config = readConfig(knownConfig(user, file));
  const entry = serverEntries(config.content.data).filter((each) => each.name === name)[nth];
  if (entry) return { config, entry };
  throw new UnseenError("ERR_NOT_FOUND", "that server is no longer in its config");
}
