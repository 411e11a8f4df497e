/** The shapes that more than one group of routes uses. */

import { z } from "zod";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { AGENT_CHOICES, STAND_IN_STATES } from "../../base/guest-delivery.ts";
import { SCOPES } from "../../base/values/classify.ts";
import { VALUE_TYPES } from "../../base/values/value-types.ts";
import { MAX_PASSWORD_BYTES } from "../../vault/keys/password.ts";

export const where = z.strictObject({
  project: z.string().optional().describe("The default is the server's own project."),
  env: z.string().optional().describe("The default is the server's own environment."),
  folder: z.string().optional(),
});

export const password = z.string().min(1).max(MAX_PASSWORD_BYTES).optional().describe("The master password.");
export const keyParam = z.object({ key: z.string() });
export const nameParam = z.object({ name: z.string() });
export const texts = z.array(z.string()).max(1000);
export const flag = z.stringbool({ truthy: ["true"], falsy: ["false"] });

export const versionFacts = z.object({
  version: z.int(),
  kind: z.enum(["secret", "plain"]),
  sign_only: z.boolean(),
  reference: z.string().nullable(),
  length: z.int().nullable().describe("In bytes. A reference has none."),
  created_at: z.string(),
});

export const secretFacts = z.object({
  key: z.string(),
  ...versionFacts.shape,
  updated_at: z.string(),
  scope: z.enum(SCOPES),
  type: z.enum(VALUE_TYPES),
  hosts: z.array(z.string()),
  bindings: z.array(z.object({ kind: z.string(), host: z.string() }).catchall(z.any())),
  agent: z.enum(AGENT_CHOICES).describe("How the user chose that a sandbox gets it."),
  stand_in: z
    .enum(STAND_IN_STATES)
    .describe("Unless `none`, a sandbox gets a stand-in while nothing is chosen or bound."),
  inherited_from: z.string().optional(),
  tags: z.array(z.string()),
  description: z.string(),
});

/** Refuses a body that has none, or more than one, of these fields. */
export function exactlyOne(...names: readonly string[]): z.core.$ZodCheck<Record<string, unknown>> {
  const given = (body: Record<string, unknown>): number => names.filter((name) => body[name] !== undefined).length;
  return z.refine((body) => given(body) === 1, `give exactly one of ${names.join(", ")}`);
}

/** JSON holds only text, so each field of bytes has a twin in base64. */
export function bytesOf(text: string | undefined, base64: string | undefined): SecretValue {
  return base64 === undefined ? SecretValue.copy(text ?? "") : SecretValue.adopt(Uint8Array.fromBase64(base64));
}
