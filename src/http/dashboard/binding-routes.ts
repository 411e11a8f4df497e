import { z } from "zod";
import { checkKeyName } from "../../base/names.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { keyParam, password, secretFacts, texts, where } from "../../kit/http/schemas.ts";
import { awsBindings } from "../../protocols/aws/binding.ts";
import { checkLimits, httpBinding } from "../../protocols/binding.ts";
import { bindPostgres, bindSecret, replaceBinding } from "../../vault/secrets/bindings.ts";

const asking = z.strictObject({ ask: z.boolean(), password: password.unwrap() });

const binding = z.strictObject({
  host: z.string(),
  header: z.string().optional(),
  prefix: z.string().optional(),
  basic_user: z.string().optional(),
  places: texts,
  methods: texts,
  paths: texts,
  ask: z.boolean(),
});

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
      const checked = next && httpBinding(next.host, { ...next, basicUser: next.basic_user });
      return replaceBinding(await call.session(query, password), checkKeyName(params.key), old, checked);
    },
  }),
  route({
    id: "bindPostgres",
    method: "POST",
    path: "/secrets/:key/bindings/postgres",
    summary: "Bind a connection URL to the server that it names; needs the password",
    dashboardOnly: true,
    params: keyParam,
    query: where,
    body: asking,
    result: z.object({ warnings: z.array(z.string()) }),
    async handle(call, { params, query, body }) {
      return bindPostgres(await call.session(query, body.password), checkKeyName(params.key), body.ask);
    },
  }),
  route({
    id: "bindAws",
    method: "POST",
    path: "/secrets/:key/bindings/aws",
    summary: "Bind a secret access key to services in regions; needs the password",
    dashboardOnly: true,
    params: keyParam,
    query: where,
    // Without `service:Action`, which would let a sandbox mint real credentials.
    body: asking.extend({
      services: z
        .array(z.string().regex(/^[^:]*$/))
        .min(1)
        .max(100),
      regions: texts.max(100),
    }),
    result: secretFacts,
    async handle(call, { params, query, body: { services, regions, ask, password } }) {
      const key = checkKeyName(params.key);
      const bindings = awsBindings(key, { services, regions, hosts: [], limits: checkLimits({ ask }) });
      return bindSecret(await call.session(query, password), key, bindings, { add: true });
    },
  }),
];
