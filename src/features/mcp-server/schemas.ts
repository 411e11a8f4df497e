import * as z from "zod/mini";

export const NAMES = z.array(z.string());
export const ADDRESS = { project: z.string(), environment: z.string(), folder: z.string() };
export const ENVIRONMENT = z.optional(
  described(z.string(), "The default is the pinned one. Another needs the user's grant: see get-current-project."),
);

export function described<Schema extends z.ZodMiniType>(schema: Schema, description: string): Schema {
  z.globalRegistry.add(schema, { description });
  return schema;
}
