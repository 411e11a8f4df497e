import { existsSync } from "node:fs";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { attempt, errorCode, UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES, MAX_VALUE_BYTES, readAtMost } from "../../base/limits.ts";
import { isLoopbackUrl } from "../../base/net/host.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { vaultTokenFile } from "./credentials.ts";
import type { SourceContext, SourceFields, SourceProvider } from "./provider.ts";
import { readRegularFile } from "./read-file.ts";
import { mention } from "./reference.ts";

const MAX_REDIRECTS = 3;
const HEADER_TEXT = /^[\x21-\x7e]{1,16384}$/;

interface HashicorpReply {
  readonly origin: string;
  readonly status: number;
  readonly body: string;
}

interface Server {
  readonly address: URL;
  readonly headers: Record<string, string>;
  readonly authority: string | undefined;
}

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
  const exact = (_: string, value: unknown, { source }: { source: string }) =>
    typeof value === "number" ? json.rawJSON(source) : value;
  return attempt(() => json.parse(body, exact) as Envelope);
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

/** Reads a path of the HTTP API of the Vault or OpenBao that the environment names. */
async function getFromVault(path: string, context: SourceContext): Promise<HashicorpReply> {
  const server = configuredServer(context.env);
  const signal = AbortSignal.timeout(context.timeoutMs);
  const base = `${server.address.origin}${server.address.pathname.replace(/\/+$/, "")}`;
  let url = new URL(`${base}/v1/${path.split("/").map(encodeURIComponent).join("/")}`);
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      if (url.protocol === "http:" && !isLoopbackUrl(url)) {
        context.warn(`${url.origin} is plain HTTP: Vault's token and values cross the network in the clear`);
      }
      const response = await send(url, server, signal);
      if (response.status !== 307) return { origin: url.origin, status: response.status, body: await read(response) };
      await response.body?.cancel();
      url = redirectTarget(url, response.headers.get("location"));
    }
  } catch (error) {
    if (error instanceof UnseenError) throw error;
    if (!signal.aborted) throw unreachable(url, errorCode(error));
    throw new UnseenError(
      "ERR_SOURCE_TIMEOUT",
      `Vault at ${url.origin} gave no answer in ${context.timeoutMs / 1000} s`,
    );
  }
  throw new UnseenError("ERR_SOURCE_REDIRECT", `Vault redirected more than ${MAX_REDIRECTS} times`);
}

/** A standby sends its clients to the active node. The token follows, but never to where more people can read it. */
export function redirectTarget(from: URL, location: string | null): URL {
  const target = location ? URL.parse(location, from.href) : null;
  if (target?.protocol === "https:") return target;
  if (target?.protocol === "http:" && from.protocol === "http:" && (isLoopbackUrl(target) || !isLoopbackUrl(from))) {
    return target;
  }
  throw new UnseenError(
    "ERR_SOURCE_REDIRECT",
    `Vault at ${from.origin} redirected to an address that is not HTTPS; the token was not sent there`,
    "set VAULT_ADDR to the active node, or correct the cluster's api_addr",
  );
}

function send(url: URL, { headers, authority }: Server, signal: AbortSignal): Promise<Response> {
  return fetch(url, {
    headers,
    signal,
    redirect: "manual",
    keepalive: false,
    tls: { rejectUnauthorized: true, ca: authority },
    // A proxy from the environment would read the token of a plain request, and cannot reach our loopback.
    proxy: url.protocol === "http:" || isLoopbackUrl(url) ? false : undefined,
  });
}

async function read(response: Response): Promise<string> {
  const body = await readAtMost(response.body, MAX_FILE_BYTES);
  if (body) return body.toString();
  throw new UnseenError("ERR_SOURCE_TOO_LARGE", `Vault's reply is over the limit of ${MAX_FILE_BYTES} bytes`);
}

function configuredServer(env: HostEnvironment): Server {
  // With two servers configured, the token must be the one that belongs to the address.
  const [first, second] = env.VAULT_ADDR ? ["VAULT", "BAO"] : ["BAO", "VAULT"];
  const setting = (name: string) => env[`${first}_${name}`] || env[`${second}_${name}`] || undefined;
  const address = URL.parse(setting("ADDR") ?? "");
  if (!address || !["http:", "https:"].includes(address.protocol)) {
    throw new UnseenError(
      "ERR_SOURCE_CONFIG",
      setting("ADDR") ? `${first}_ADDR is not an http or https URL` : "VAULT_ADDR is not set",
      "export VAULT_ADDR=https://vault.example.com:8200",
    );
  }
  const token = (setting("TOKEN") ?? savedToken(env)).trim();
  if (!token)
    throw new UnseenError("ERR_SOURCE_AUTH", "there is no Vault token", "run vault login, or set VAULT_TOKEN");
  const headers: Record<string, string> = { "x-vault-request": "true", "x-vault-token": headerText("token", token) };
  const namespace = setting("NAMESPACE");
  if (namespace) headers["x-vault-namespace"] = headerText("namespace", namespace);
  const authorityFile = setting("CACERT");
  return { address, headers, authority: authorityFile && readRegularFile(authorityFile, MAX_VALUE_BYTES).toString() };
}

function savedToken(env: HostEnvironment): string {
  const path = vaultTokenFile(env);
  return path && existsSync(path) ? readRegularFile(path, MAX_VALUE_BYTES).toString() : "";
}

/** `fetch` would quote a bad header in its error. */
function headerText(what: string, text: string): string {
  if (HEADER_TEXT.test(text)) return text;
  throw new UnseenError("ERR_SOURCE_CONFIG", `the Vault ${what} must be printable ASCII with no spaces`);
}

function unreachable(url: URL, code = "no reason given"): UnseenError {
  if (/CERT|TLS|SSL|SIGNATURE/.test(code)) {
    return new UnseenError(
      "ERR_SOURCE_TLS",
      `the certificate of Vault at ${url.origin} cannot be verified (${code})`,
      "set VAULT_CACERT to the PEM file of its CA, and use a name that the certificate holds",
    );
  }
  return new UnseenError("ERR_SOURCE_UNAVAILABLE", `cannot reach Vault at ${url.origin} (${code})`, "check VAULT_ADDR");
}
