import { z } from "zod";
import { type Route, route } from "../../kit/http/route.ts";
import { nameParam } from "../../kit/http/schemas.ts";
import type { Hooks } from "./hooks.ts";

const spec = z.strictObject({
  name: z.string(),
  event: z.literal("on_request"),
  target: z.strictObject({ type: z.literal("webhook"), url: z.string().max(2048) }),
  sandbox: z.string().optional().describe("The default is every sandbox of the vault."),
});

const info = z.object({
  ...spec.shape,
  delivered: z.int(),
  failed: z.int(),
  dropped: z.int().describe("Events that were pushed out of a full queue."),
  queued: z.int(),
  last_error: z.string().nullable(),
});

export function hookRoutes(hooks: Hooks): Route[] {
  return [
    route({
      id: "listHooks",
      method: "GET",
      path: "/proxy/hooks",
      summary: "List webhooks, and how their deliveries went",
      result: z.array(info),
      handle: async () => hooks.list(),
    }),
    route({
      id: "addHook",
      method: "POST",
      path: "/proxy/hooks",
      summary: "Post each brokered request to a URL, until the server stops",
      body: spec,
      result: info,
      status: 201,
      handle: (_call, { body }) => hooks.add(body),
    }),
    route({
      id: "removeHook",
      method: "DELETE",
      path: "/proxy/hooks/:name",
      summary: "Remove a webhook",
      params: nameParam,
      result: info,
      handle: (_call, { params }) => hooks.remove(params.name),
    }),
  ];
}
