import { z } from "zod";
import { type Route, route } from "../../kit/http/route.ts";
import { nameParam } from "../../kit/http/schemas.ts";
import { type Hooks, hookInfo, hookSpec } from "./hooks.ts";

export function hookRoutes(hooks: Hooks): Route[] {
  return [
    route({
      id: "listHooks",
      method: "GET",
      path: "/proxy/hooks",
      summary: "List webhooks, and how their deliveries went",
      result: z.array(hookInfo),
      handle: async () => hooks.list(),
    }),
    route({
      id: "addHook",
      method: "POST",
      path: "/proxy/hooks",
      summary: "Post each brokered request to a URL, until the server stops",
      body: hookSpec,
      result: hookInfo,
      status: 201,
      handle: (_call, { body }) => hooks.add(body),
    }),
    route({
      id: "removeHook",
      method: "DELETE",
      path: "/proxy/hooks/:name",
      summary: "Remove a webhook",
      params: nameParam,
      result: hookInfo,
      handle: (_call, { params }) => hooks.remove(params.name),
    }),
  ];
}
