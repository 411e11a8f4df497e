import { z } from "zod";
import { version } from "../../package.json";
import { type Route, route } from "../kit/http/route.ts";

type Json = Record<string, unknown>;

const failure = z.object({ error: z.object({ code: z.string(), message: z.string(), hint: z.string().nullable() }) });

/** The routes, and one more that describes them all. */
export function withOpenApi(routes: readonly Route[]): Route[] {
  const all: Route[] = [
    ...routes,
    route({
      id: "openApi",
      method: "GET",
      path: "/openapi.json",
      summary: "This document",
      result: z.record(z.string(), z.any()),
      handle: async () => openApiDocument(all),
    }),
  ];
  return all;
}

export function openApiDocument(routes: readonly Route[]): Json {
  const open = routes.filter(({ dashboardOnly }) => !dashboardOnly);
  const paths = [...Map.groupBy(open, ({ path }) => path.replace(/:(\w+)/g, "{$1}"))].map(([path, same]) => [
    path,
    Object.fromEntries(same.map((each) => [each.method.toLowerCase(), operation(each)])),
  ]);
  return {
    openapi: "3.1.0",
    info: { title: "Unseen", version, description: "No route returns a stored value." },
    security: [{ token: [] }],
    paths: Object.fromEntries(paths),
    components: {
      securitySchemes: { token: { type: "http", scheme: "bearer" } },
      responses: { Error: { description: "A failure", content: asJson(failure, "output") } },
    },
  };
}

function operation({ id, summary, params, query, body, result, events, status = 200 }: Route): Json {
  const stream = events && { "text/event-stream": { schema: { type: "string" }, "x-events": eventSchemas(events) } };
  return {
    operationId: id,
    summary,
    parameters: [...parameters("path", params), ...parameters("query", query)],
    requestBody: body && { required: !body.safeParse({}).success, content: asJson(body, "input") },
    responses: {
      [status]: { description: "Success", content: { ...(result && asJson(result, "output")), ...stream } },
      default: { $ref: "#/components/responses/Error" },
    },
  };
}

function parameters(place: "path" | "query", fields: z.ZodType | undefined): Json[] {
  if (!fields) return [];
  // A parameter arrives as text, and is described by what that text stands for.
  const { properties = {} } = jsonSchema(fields, "output");
  const { required = [] } = jsonSchema(fields, "input");
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    in: place,
    required: required.includes(name),
    schema,
  }));
}

function eventSchemas(events: Readonly<Record<string, z.ZodType>>): Json {
  const all = Object.entries({ ...events, error: failure });
  return Object.fromEntries(all.map(([name, schema]) => [name, jsonSchema(schema, "output")]));
}

function asJson(schema: z.ZodType, io: "input" | "output"): Json {
  return { "application/json": { schema: jsonSchema(schema, io) } };
}

/** Replies may gain fields, so a generated client is not told to refuse unknown ones. */
function jsonSchema(schema: z.ZodType, io: "input" | "output"): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, {
    io,
    override({ jsonSchema }) {
      if (io === "output" && jsonSchema.additionalProperties === false) delete jsonSchema.additionalProperties;
    },
  });
  return rest;
}
