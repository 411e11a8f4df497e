import { existsSync } from "node:fs";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES, MAX_VALUE_BYTES } from "../../base/limits.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { vaultTokenFile } from "./credentials.ts";
import type { SourceContext } from "./provider.ts";
import { readRegularFile } from "./read-file.ts";

const MAX_REDIRECTS = 3;
const HEADER_TEXT = /^[\x21-\x7e]{1,16384}$/;

export interface HashicorpReply {
  readonly origin: string;
  readonly status: number;
  readonly body: string;
}

interface Server {
  readonly address: URL;
  readonly headers: Record<string, string>;
  readonly authority: string | undefined;
}

/** Reads a path of the HTTP API of the Vault or OpenBao that the environment names. */
export async function getFromVault(path: string, context: SourceContext): Promise<HashicorpReply> {
  const server = configuredServer(context.env);
  const signal = AbortSignal.timeout(context.timeoutMs);
  const base = `${server.address.origin}${server.address.pathname.replace(/\/+$/, "")}`;
  let url = new URL(`${base}/v1/${path.split("/").map(encodeURIComponent).join("/")}`);
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      if (url.protocol === "http:" && !isLoopback(url)) {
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
  if (target?.protocol === "http:" && from.protocol === "http:" && (isLoopback(target) || !isLoopback(from))) {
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
    proxy: url.protocol === "http:" || isLoopback(url) ? false : undefined,
  });
}

async function read(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > MAX_FILE_BYTES) {
      throw new UnseenError("ERR_SOURCE_TOO_LARGE", `Vault's reply is over the limit of ${MAX_FILE_BYTES} bytes`);
    }
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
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

function isLoopback(url: URL): boolean {
  return /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/.test(url.hostname);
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
