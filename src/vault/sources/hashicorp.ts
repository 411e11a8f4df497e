import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { getFromVault, type HashicorpReply } from "./hashicorp-client.ts";
import { mention } from "./mention.ts";
import type { SourceFields, SourceProvider } from "./provider.ts";

/** A reply of the KV version 2 engine. Any part may be absent, or of another type. */
interface Envelope {
  readonly data?: { readonly data?: unknown; readonly metadata?: { readonly destroyed?: unknown } };
  readonly errors?: unknown;
}

/** TypeScript does not declare this part of the standard yet. */
type ExactJson = {
  parse(text: string, reviver: (key: string, value: unknown, context: { source: string }) => unknown): unknown;
  rawJSON(text: string): unknown;
  isRawJSON(value: unknown): boolean;
};

const json = JSON as unknown as ExactJson;

/** HashiCorp Vault and OpenBao. */
export const readVaultField: SourceProvider<"vault"> = async ({ path, field }, context) => {
  const fields = await context.share(`vault:${path}`, async () => fieldsOf(await getFromVault(path, context), path));
  const value = fields.get(field);
  if (value !== undefined) return SecretValue.copy(value);
  throw new UnseenError("ERR_SOURCE_NO_FIELD", `the Vault secret ${path} has no field ${mention(field)}`);
};

/** Nothing of the reply goes into an error: a server or a gateway may repeat the token. */
function fieldsOf(reply: HashicorpReply, path: string): SourceFields {
  const envelope = parseEnvelope(reply.body);
  const { data, metadata } = envelope?.data ?? {};
  if (metadata && data === null && [200, 404].includes(reply.status)) throw deleted(path, metadata.destroyed === true);
  if (reply.status !== 200) throw refusal(reply, envelope, mention(path));
  if (!metadata || !data || typeof data !== "object" || Array.isArray(data) || json.isRawJSON(data)) {
    throw new UnseenError(
      "ERR_SOURCE_UNAVAILABLE",
      `the reply from ${reply.origin} is not a KV version 2 secret`,
      "check VAULT_ADDR, and the mount's version with vault secrets list -detailed",
    );
  }
  return new Map(Object.entries(data).map(([name, value]) => [name, asText(value)]));
}

/** Numbers keep their digits: an account number of twenty would otherwise be rounded. */
function parseEnvelope(body: string): Envelope | undefined {
  try {
    return json.parse(body, (_, value, { source }) => (typeof value === "number" ? json.rawJSON(source) : value)) as
      | Envelope
      | undefined;
  } catch {
    return undefined;
  }
}

function asText(value: unknown): string {
  if (value === null) return "";
  return typeof value === "string" ? value : JSON.stringify(value);
}

function deleted(path: string, destroyed: boolean): UnseenError {
  return new UnseenError(
    "ERR_SOURCE_DELETED",
    `the latest version of the Vault secret ${path} was ${destroyed ? "destroyed" : "deleted"}`,
    destroyed ? "write a new one with vault kv put" : "bring it back with vault kv undelete",
  );
}

function refusal({ origin, status }: HashicorpReply, envelope: Envelope | undefined, path: string): UnseenError {
  if (status === 401 || status === 403) {
    return new UnseenError(
      "ERR_SOURCE_AUTH",
      `Vault denied permission: the token is invalid or expired, or may not read ${path}`,
      "run vault login, or set VAULT_TOKEN to a token that may read it",
    );
  }
  if (status === 404) {
    return new UnseenError(
      "ERR_SOURCE_NOT_FOUND",
      `the secret ${path} was not found in Vault`,
      "check the mount, the path and VAULT_NAMESPACE",
    );
  }
  if (status === 503 && /sealed/i.test(JSON.stringify(envelope?.errors ?? ""))) {
    return new UnseenError("ERR_SOURCE_SEALED", `Vault at ${origin} is sealed`, "run vault operator unseal");
  }
  return new UnseenError("ERR_SOURCE_UNAVAILABLE", `Vault at ${origin} answered ${status}`, "run vault status");
}
