import type { z } from "zod";
import type { ApiCall } from "./core.ts";

type Frozen<Data> = Data extends object ? { readonly [Name in keyof Data]: Frozen<Data[Name]> } : Data;

/** One entry of the route table. The same schemas check requests, filter replies and make the OpenAPI document. */
export interface Route<Params = unknown, Query = unknown, Body = unknown, Result = unknown> {
  /** The OpenAPI `operationId`. */
  readonly id: string;
  readonly method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** With `:name` for each field of `params`. */
  readonly path: string;
  readonly summary: string;
  /** Closes the route to the API token, and keeps it out of the OpenAPI document. */
  readonly dashboardOnly?: true;
  readonly params?: z.ZodType<Params>;
  readonly query?: z.ZodType<Query>;
  readonly body?: z.ZodType<Body>;
  readonly maxBodyBytes?: number;
  /** A field that it does not name is dropped from the reply. */
  readonly result?: z.ZodType<Result>;
  /** The data of each server-sent event, by the event's name, for a route that may answer with `eventStream`. */
  readonly events?: Readonly<Record<string, z.ZodType>>;
  readonly status?: 200 | 201;
  handle(
    call: ApiCall,
    input: { params: Params; query: Query; body: Body },
  ): Promise<NoInfer<Frozen<Result>> | Response>;
}

/** Checks a handler against its schemas. */
export function route<Params, Query, Body, Result>(definition: Route<Params, Query, Body, Result>): Route {
  return definition;
}
