/** The tools that only list. No import of this file leads to code that can decrypt. */

import type { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import * as z from "zod/mini";
import { type Enclosing, enclosingSandbox, listEnclosing } from "../../launch/enclosing.ts";
import { readStatus } from "../../project/status.ts";
import { listProjects, listSecrets } from "../../vault/listing.ts";
import type { ProjectScope } from "./scope.ts";
import { ADDRESS, ENVIRONMENT, NAMES, reply } from "./tools.ts";

interface Listings {
  status(): Promise<object>;
  projects(): Promise<object>;
  secrets(environment?: string): Promise<object>;
  current(): Promise<object>;
}

const annotations = { readOnlyHint: true, destructiveHint: false, idempotentHint: true, openWorldHint: false };
const NO_INPUT = z.strictObject({});

export function registerReadTools(server: McpServer, scope: ProjectScope): void {
  const enclosing = enclosingSandbox(scope.user.env);
  const listings = enclosing ? sandboxListings(enclosing) : vaultListings(scope);
  const name = z.nullable(z.string());

  server.registerTool(
    "status",
    {
      title: "Vault status",
      description:
        "Whether the vault exists and is unlocked, and the project that this server is pinned to. " +
        "Call it when another tool fails: `problem.hint` is what to ask the user to do.",
      inputSchema: NO_INPUT,
      outputSchema: z.looseObject({ initialized: z.boolean(), locked: z.boolean(), project: name, environment: name }),
      annotations,
    },
    () => reply(listings.status),
  );
  server.registerTool(
    "list-projects",
    {
      title: "List projects",
      description: "The vault's projects and their environments, by name. Only the pinned project can be used.",
      inputSchema: NO_INPUT,
      outputSchema: z.object({
        projects: z.array(z.looseObject({ name: z.string(), environments: NAMES, secrets: z.number() })),
      }),
      annotations,
    },
    () => reply(listings.projects),
  );
  server.registerTool(
    "list-secrets",
    {
      title: "List secrets",
      description:
        "The names of the project's secrets and plain variables, and the hosts that each is bound to. " +
        "No tool returns a value, and you never need one: write $KEY in run-with-secrets.",
      inputSchema: z.strictObject({ environment: ENVIRONMENT }),
      outputSchema: z.object({
        ...ADDRESS,
        secrets: z.array(z.looseObject({ key: z.string(), kind: z.string(), scope: z.string(), hosts: NAMES })),
      }),
      annotations,
    },
    ({ environment }) => reply(() => listings.secrets(environment)),
  );
  server.registerTool(
    "get-current-project",
    {
      title: "Current project",
      description: "The project that this server is pinned to, its folder, and the environments that you may use.",
      inputSchema: NO_INPUT,
      outputSchema: z.looseObject({ ...ADDRESS, environments: NAMES }),
      annotations,
    },
    () => reply(listings.current),
  );
}

function vaultListings(scope: ProjectScope): Listings {
  return {
    status: () => readStatus({ env: scope.user.env, cwd: scope.folder }, scope.flags),
    projects: () => scope.read(async (queries) => ({ projects: await listProjects(queries) })),
    secrets: (environment) =>
      scope.read(async (queries) => {
        const { address, manifest } = await scope.workspace(queries, environment);
        const stored = await listSecrets(queries, { address, manifest });
        const declared = [...manifest.secrets]
          .filter(([key]) => !stored.some((secret) => secret.key === key))
          .map(([key, reference]) => ({ key, kind: "secret", scope: "server", hosts: [], reference }));
        return { ...address, secrets: [...stored, ...declared] };
      }),
    current: () =>
      scope.read(async (queries) => {
        const workspace = await scope.workspace(queries);
        const { address, root, manifest } = workspace;
        const policy = { unbound: manifest.mcp.unbound, allowed_hosts: manifest.network.allow };
        return { ...address, root, environments: scope.environments(workspace), ...policy };
      }),
  };
}

function sandboxListings(enclosing: Enclosing): Listings {
  const current = async () => {
    const { project, environment, folder } = await listEnclosing(enclosing);
    return { project, environment, folder, environments: [environment], sandbox: enclosing.name };
  };
  return {
    current,
    status: async () => ({ initialized: true, locked: false, ...(await current()), problem: null }),
    async projects() {
      const { project, environment, secrets } = await listEnclosing(enclosing);
      return { projects: [{ name: project, environments: [environment], secrets: secrets.length }] };
    },
    async secrets(wanted) {
      const { project, environment, folder, secrets } = await listEnclosing(enclosing, wanted);
      return { project, environment, folder, secrets };
    },
  };
}
