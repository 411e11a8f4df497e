import { type Context, Hono } from "hono";
import { z } from "zod";
import { explain, UnseenError } from "../base/errors.ts";
import { ApiCall, type Caller, type CallGuard, type Core } from "../kit/http/core.ts";
import { errorResponse, statusOf } from "../kit/http/errors.ts";
import { check, DEFAULT_BODY_BYTES, readJson } from "../kit/http/input.ts";
import type { Route } from "../kit/http/route.ts";

type Authenticated = { Variables: { caller: Caller } };

/** A part for which a route has no schema must be empty. */
const NOTHING = z.strictObject({});

/** Serves a route table. Every request is authenticated first, even one for a path that does not exist. */
export function createApp(core: Core, routes: readonly Route[], authenticate: CallGuard): Hono<Authenticated> {
  const app = new Hono<Authenticated>();
  app.use(async (context, next) => {
    context.set("caller", await authenticate(context.req.raw));
    await next();
  });
  for (const route of routes) app.on(route.method, route.path, (context) => answer(core, route, context));
  for (const [path, same] of Map.groupBy(routes, (route) => route.path)) {
    app.all(path, () => {
      const methods = same.map(({ method }) => method).join(", ");
      const response = errorResponse(new UnseenError("ERR_METHOD", `${path} takes only ${methods}`));
      response.headers.set("allow", methods);
      return response;
    });
  }
  app.all("*", () => {
    throw new UnseenError("ERR_NO_ROUTE", "there is no such route", "GET /openapi.json lists them");
  });
  return app.onError((thrown, { req }) => {
    const error = explain(thrown);
    if (statusOf(error) === 500 && !req.raw.signal.aborted) core.user.warn(`a request failed: ${error.message}`);
    return errorResponse(error);
  });
}

async function answer(core: Core, route: Route, { req, var: { caller } }: Context<Authenticated>): Promise<Response> {
  if (route.dashboardOnly && caller.kind !== "dashboard") {
    throw new UnseenError("ERR_FORBIDDEN", "this route is closed to the API token");
  }
  const input = {
    params: check("path", route.params ?? NOTHING, req.param()),
    query: check("query", route.query ?? NOTHING, req.query()),
    body: check("body", route.body ?? NOTHING, await readJson(req.raw, route.maxBodyBytes ?? DEFAULT_BODY_BYTES)),
  };
  using call = new ApiCall(core, req.raw);
  const result = await route.handle(call, input);
  if (result instanceof Response) return result;
  return Response.json(route.result?.parse(result) ?? {}, { status: route.status ?? 200 });
}
