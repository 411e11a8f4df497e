import { z } from "zod";
import { checkLabel } from "../../base/names.ts";
import type { ApiCall, Where } from "../../kit/http/core.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { flag, nameParam, where } from "../../kit/http/schemas.ts";
import { DEFAULT_ENVIRONMENT } from "../../project/workspace.ts";
import { listEnvironments, listFolders, listProjects } from "../../vault/listing.ts";
import { createPlace, removePlace, type Subject } from "../../vault/places.ts";

const named = z.strictObject({ name: z.string() });
const place = z.object({ name: z.string(), secrets: z.int() });
const inProject = where.pick({ project: true });
const force = { force: flag.optional().describe("Even if it holds secrets.") };

function projectNamed(name: string): Subject {
  const address = { project: checkLabel("project", name), environment: DEFAULT_ENVIRONMENT, folder: "" };
  return { level: "project", address };
}

async function environmentNamed(call: ApiCall, { project }: Where, env: string): Promise<Subject> {
  return { level: "environment", address: (await call.session({ project, env, folder: "" })).workspace.address };
}

export const placeRoutes: readonly Route[] = [
  route({
    id: "listProjects",
    method: "GET",
    path: "/projects",
    summary: "List projects",
    result: z.array(place.extend({ environments: z.array(z.string()) })),
    handle: ({ core }) => listProjects(core.database),
  }),
  route({
    id: "createProject",
    method: "POST",
    path: "/projects",
    summary: "Make a project",
    body: named,
    result: place,
    status: 201,
    async handle(call, { body: { name } }) {
      await createPlace(await call.vault(), projectNamed(name));
      return { name, secrets: 0 };
    },
  }),
  route({
    id: "removeProject",
    method: "DELETE",
    path: "/projects/:name",
    summary: "Remove a project; `unseen project restore` brings it back",
    params: nameParam,
    query: z.strictObject(force),
    result: place,
    async handle(call, { params: { name }, query }) {
      return { name, secrets: await removePlace(await call.vault(), projectNamed(name), query.force === true) };
    },
  }),
  route({
    id: "listEnvironments",
    method: "GET",
    path: "/environments",
    summary: "List a project's environments",
    query: inProject,
    result: z.array(place.extend({ inherits: z.string().optional() })),
    async handle(call, { query }) {
      return listEnvironments(call.core.database, (await call.workspace(query)).address.project);
    },
  }),
  route({
    id: "createEnvironment",
    method: "POST",
    path: "/environments",
    summary: "Make an environment",
    query: inProject,
    body: named,
    result: place,
    status: 201,
    async handle(call, { query, body: { name } }) {
      await createPlace(await call.vault(), await environmentNamed(call, query, name));
      return { name, secrets: 0 };
    },
  }),
  route({
    id: "removeEnvironment",
    method: "DELETE",
    path: "/environments/:name",
    summary: "Remove an environment; `unseen env restore` brings it back",
    params: nameParam,
    query: inProject.extend(force),
    result: place,
    async handle(call, { params: { name }, query }) {
      const subject = await environmentNamed(call, query, name);
      return { name, secrets: await removePlace(await call.vault(), subject, query.force === true) };
    },
  }),
  route({
    id: "listFolders",
    method: "GET",
    path: "/folders",
    summary: "List an environment's folders",
    query: where.omit({ folder: true }),
    result: z.array(place),
    async handle(call, { query }) {
      return listFolders(call.core.database, (await call.workspace(query)).address);
    },
  }),
];
