import { z } from "zod";
import { UnseenError } from "../../base/errors.ts";
import { MAX_MESSAGE_BYTES, MAX_VALUE_BYTES } from "../../base/limits.ts";
import { checkKeyName } from "../../base/names.ts";
import { type Route, route } from "../../kit/http/route.ts";
import {
  bytesOf,
  exactlyOne,
  flag,
  keyParam,
  password,
  secretFacts,
  texts,
  versionFacts,
  where,
} from "../../kit/http/schemas.ts";
import { describeSecret, listSecrets, secretHistory } from "../../vault/listing.ts";
import { setSecret } from "../../vault/secrets/put.ts";
import { signMessage } from "../../vault/secrets/reading.ts";
import { editSecrets, removeSecrets, restoreSecret } from "../../vault/secrets/secrets.ts";

const editable = z.strictObject({
  plain: z.boolean().optional(),
  scope: secretFacts.shape.scope.optional(),
  type: secretFacts.shape.type.optional(),
  tags: texts.optional(),
  description: z.string().optional(),
  password,
});

const newValue = editable
  .extend({
    value: z.string().optional(),
    value_base64: z.base64().optional(),
    reference: z.string().optional().describe("As `set --from` takes it. Needs the password."),
    sign_only: z.boolean().optional(),
    bind: z.boolean().optional().describe("False keeps a well-known key from being bound to its provider."),
  })
  .check(exactlyOne("value", "value_base64", "reference"));

const toSign = z
  .strictObject({ key: z.string(), message: z.string().optional(), message_base64: z.base64().optional() })
  .check(exactlyOne("message", "message_base64"));

export const secretRoutes: readonly Route[] = [
  route({
    id: "listSecrets",
    method: "GET",
    path: "/secrets",
    summary: "List names and facts, never values",
    query: where.extend({ tag: z.string().optional().describe("Tags, joined by commas."), removed: flag.optional() }),
    result: z.array(secretFacts),
    async handle(call, { query }) {
      const filter = { tags: query.tag?.split(",").filter(Boolean), removed: query.removed };
      return listSecrets(call.core.database, await call.workspace(query), filter);
    },
  }),
  route({
    id: "describeSecret",
    method: "GET",
    path: "/secrets/:key",
    summary: "One secret's facts",
    params: keyParam,
    query: where,
    result: secretFacts,
    async handle(call, { params, query }) {
      return describeSecret(call.core.database, await call.workspace(query), checkKeyName(params.key));
    },
  }),
  route({
    id: "setSecret",
    method: "PUT",
    path: "/secrets/:key",
    summary: "Store a value or a reference",
    params: keyParam,
    query: where,
    body: newValue,
    // JSON may spend six characters on a byte.
    maxBodyBytes: 7 * MAX_VALUE_BYTES,
    result: secretFacts.extend({
      outcome: z.enum(["created", "updated", "unchanged"]),
      provider: z.string().optional(),
      warnings: z.array(z.string()),
    }),
    async handle(call, { params, query, body }) {
      const { value, value_base64, reference, sign_only: signOnly, password, ...facts } = body;
      const key = checkKeyName(params.key);
      const session = await call.session(query, password);
      // Unlike a user of the command line, a caller cannot already read this machine's files, variables and keychain.
      if (reference !== undefined) session.vault.requirePassword("storing a reference");
      // A look-alike of a well-known key would earn a binding, which a restore would then give to the real value.
      if (call.core.sandboxes.strict && password === undefined) facts.bind = false;
      using bytes = bytesOf(value, value_base64);
      const { secret, ...rest } = await setSecret(session, { ...facts, key, signOnly, content: reference ?? bytes });
      return { ...secret, ...rest };
    },
  }),
  route({
    id: "editSecret",
    method: "PATCH",
    path: "/secrets/:key",
    summary: "Change a secret's delivery, kind, scope, type, tags or description; what widens needs the password",
    params: keyParam,
    query: where,
    body: editable.extend({ agent: secretFacts.shape.agent.optional() }),
    result: secretFacts,
    async handle(call, { params, query, body: { password, ...edit } }) {
      if (Object.keys(edit).length === 0) throw new UnseenError("ERR_USAGE", "say what to change");
      return only(await editSecrets(await call.session(query, password), [checkKeyName(params.key)], edit));
    },
  }),
  route({
    id: "removeSecret",
    method: "DELETE",
    path: "/secrets/:key",
    summary: "Remove a secret; its history stays",
    params: keyParam,
    query: where.extend({
      inherit: flag.optional().describe("Even if the parent environment's value takes its place."),
    }),
    result: secretFacts,
    async handle(call, { params, query }) {
      return only(await removeSecrets(await call.session(query), [checkKeyName(params.key)], query.inherit));
    },
  }),
  route({
    id: "secretHistory",
    method: "GET",
    path: "/secrets/:key/history",
    summary: "List a secret's versions, oldest first",
    params: keyParam,
    query: where,
    result: z.array(versionFacts.extend({ current: z.boolean() })),
    async handle(call, { params, query }) {
      return secretHistory(call.core.database, await call.workspace(query), checkKeyName(params.key));
    },
  }),
  route({
    id: "restoreSecret",
    method: "POST",
    path: "/secrets/:key/restore",
    summary: "Make an earlier version current, or undo a removal",
    params: keyParam,
    query: where,
    body: z.strictObject({ version: z.int32().min(1).optional() }),
    result: secretFacts,
    async handle(call, { params, query, body }) {
      return restoreSecret(await call.session(query), checkKeyName(params.key), body.version);
    },
  }),
  route({
    id: "sign",
    method: "POST",
    path: "/sign",
    summary: "HMAC-SHA256 of a message, in hex",
    query: where,
    body: toSign,
    maxBodyBytes: 1.5 * MAX_MESSAGE_BYTES,
    result: z.object({ key: z.string(), signature: z.string() }),
    async handle(call, { query, body }) {
      const key = checkKeyName(body.key);
      using message = bytesOf(body.message, body.message_base64);
      if (message.length > MAX_MESSAGE_BYTES) {
        throw new UnseenError("ERR_TOO_LARGE", "the message is larger than the limit of 16 MiB");
      }
      return { key, signature: await signMessage(await call.session(query), key, message.expose()) };
    },
  }),
];

function only<Item>([item]: readonly Item[]): Item {
  return item as Item;
}
