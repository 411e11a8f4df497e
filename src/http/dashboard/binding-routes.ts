import { z } from "zod";
import { checkKeyName } from "../../base/names.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { keyParam, password, secretFacts, texts, where } from "../../kit/http/schemas.ts";
import { DEFAULT_PROTOCOL, hostBindings, PROTOCOLS } from "../../protocols/kinds.ts";
import type { Protocol } from "../../protocols/protocol.ts";
import type { Term } from "../../protocols/schema.ts";
import { bindByValue, bindSecret, replaceBinding } from "../../vault/secrets/bindings.ts";
import { termSchema } from "../routes/access.ts";

const MAX_ITEMS = 100;

/** A list is never left out, so that no limit is lifted by oversight. */
function formFields({ schema }: Protocol): Record<string, z.ZodType> {
  const fieldSchema = (term: Term): z.ZodType => {
    const text = term.field?.pattern ? z.string().regex(term.field.pattern) : z.string();
    if (!term.list) return term.field?.pattern ? text.optional() : termSchema(term);
    if (!term.field?.required) return texts;
    return z
      .array(text)
      .min(term === schema.chosenBy ? 1 : 0)
      .max(MAX_ITEMS);
  };
  return Object.fromEntries(schema.terms.filter(({ field }) => field).map((term) => [term.name, fieldSchema(term)]));
}

/** The default kind has the API's own route. */
function routeOf(protocol: Protocol): Route {
  const { kind, schema } = protocol;
  return route({
    id: `bind${kind.replace(/./, (letter) => letter.toUpperCase())}`,
    method: "POST",
    path: `/secrets/:key/bindings/${kind}`,
    summary: `Bind a secret for ${schema.title}; needs the password`,
    dashboardOnly: true,
    params: keyParam,
    query: where,
    body: z.strictObject({ ask: z.boolean(), password: password.unwrap(), ...formFields(protocol) }),
    result: z.union([secretFacts, z.object({ warnings: z.array(z.string()) })]),
    async handle(call, { params, query, body: { ask, password, ...terms } }) {
      const key = checkKeyName(params.key);
      const made = schema.make({ key, hosts: [], terms, ask });
      const session = await call.session(query, password);
      return typeof made === "function"
        ? bindByValue(session, key, made)
        : bindSecret(session, key, made, { add: true });
    },
  });
}

const binding = z.strictObject({ host: z.string(), ...formFields(DEFAULT_PROTOCOL), ask: z.boolean() });

export const bindingRoutes: readonly Route[] = [
  route({
    id: "replaceBinding",
    method: "PATCH",
    path: "/secrets/:key/bindings",
    summary: "Change one binding, or with no `next` remove it; needs the password",
    dashboardOnly: true,
    params: keyParam,
    query: where,
    body: z.strictObject({ old: z.looseObject({}), next: binding.optional(), password: password.unwrap() }),
    result: secretFacts,
    async handle(call, { params, query, body: { old, next, password } }) {
      const [checked] = next ? hostBindings([next.host], next, next.ask) : [];
      return replaceBinding(await call.session(query, password), checkKeyName(params.key), old, checked);
    },
  }),
  ...PROTOCOLS.filter((protocol) => protocol !== DEFAULT_PROTOCOL).map(routeOf),
];
