import { z } from "zod";
import { checkKeyName } from "../../base/names.ts";
import { parseHostPattern } from "../../base/net/host.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { keyParam, password, secretFacts, texts, where } from "../../kit/http/schemas.ts";
import { allowHosts } from "../../project/trust.ts";
import { DEFAULT_PROTOCOL, hostBindings } from "../../protocols/kinds.ts";
import type { Term } from "../../protocols/schema.ts";
import { bindSecret, unbindSecret } from "../../vault/secrets/bindings.ts";

export function termSchema({ list, value, apiNote }: Term): z.ZodOptional {
  const schema = (list ? texts : value ? z.string() : z.boolean()).optional();
  return apiNote ? schema.describe(apiNote) : schema;
}

const newBindings = z.strictObject({
  hosts: texts.min(1),
  ...Object.fromEntries(DEFAULT_PROTOCOL.schema.terms.map((term) => [term.name, termSchema(term)])),
  ask: z.boolean().optional(),
  add: z.boolean().optional().describe("Keep the bindings that it has for these hosts."),
  password,
});

export const accessRoutes: readonly Route[] = [
  route({
    id: "bindSecret",
    method: "POST",
    path: "/secrets/:key/bindings",
    summary: "Say where a secret may go; needs the password",
    params: keyParam,
    query: where,
    body: newBindings,
    result: secretFacts,
    async handle(call, { params, query, body }) {
      const { hosts, ask, add, password, ...terms } = body;
      const bindings = hostBindings(hosts, terms, ask);
      return bindSecret(await call.session(query, password), checkKeyName(params.key), bindings, { add });
    },
  }),
  route({
    id: "unbindSecret",
    method: "DELETE",
    path: "/secrets/:key/bindings",
    summary: "Remove a secret's bindings, or those for one host",
    params: keyParam,
    query: where.extend({ host: z.string().optional() }),
    result: secretFacts,
    async handle(call, { params, query }) {
      const hosts = query.host === undefined ? [] : [query.host];
      return unbindSecret(await call.session(query), checkKeyName(params.key), hosts);
    },
  }),
  route({
    id: "allowHosts",
    method: "POST",
    path: "/allow",
    summary: "Let sandboxes reach hosts, in the server's unseen.toml; needs the password",
    body: z.strictObject({ hosts: texts.min(1), password }),
    result: z.object({ allowed: z.array(z.string()), manifest: z.string() }),
    async handle(call, { body }) {
      const allowed = body.hosts.map(parseHostPattern);
      const { vault, workspace } = await call.session({}, body.password);
      return { allowed, manifest: (await allowHosts(vault, workspace, allowed)).path };
    },
  }),
];
