/** Asks a shared broker what a tenant's guest needs. It takes the tenant's token, and no vault. */

import { once } from "node:events";
import { get as getPlain, type IncomingMessage } from "node:http";
import { get as getSecure } from "node:https";
import { posix } from "node:path";
import * as z from "zod/mini";
import { UnseenError } from "../../base/errors.ts";
import { MAX_FILE_BYTES } from "../../base/limits.ts";
import { DEFAULT_PORTS, isLoopbackUrl, readHostPattern, type Scheme } from "../../base/net/host.ts";
import { safeCode } from "../../base/net/refusal.ts";
import { readBody } from "../../broker/exchange/requests.ts";
import { guestEnvironment } from "../../broker/guest/environment.ts";
import { certificatesIn, trustedCertificates } from "../../broker/trust.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";

const TIMEOUT_MS = 15_000;
/** Long enough for every replica to have heard of a tenant that was made just now. */
const NEW_TENANT_MS = 1500;

function briefingSchema() {
  const [text, texts, map] = [z.string(), z.array(z.string()), z.record(z.string(), z.string())];
  const names = { project: text, environment: text, folder: text, tenant: text };
  return z.object({
    ...names,
    certificate: text,
    placeholders: map,
    variables: map,
    hosts: texts,
    sign: texts,
    withheld: texts,
  });
}

export type Briefing = z.infer<ReturnType<typeof briefingSchema>>;

export interface SetupRequest {
  readonly url: string;
  readonly token: string;
  readonly env: HostEnvironment;
  /** In PEM: the issuers of the broker's own certificate, if the system does not know them. */
  readonly brokerCas: readonly string[];
  /** Where the guest will find the files. */
  readonly folder: string;
}

export interface GuestSetup {
  readonly briefing: Briefing;
  readonly variables: ReadonlyMap<string, string>;
  /** By name. None holds a token. */
  readonly files: ReadonlyMap<string, string>;
}

export async function guestSetup({ url, token, env, brokerCas, folder }: SetupRequest): Promise<GuestSetup> {
  const { origin, ...remote } = parseBrokerUrl(url);
  const trusted = trustedCertificates(env, brokerCas);
  const briefing = await askForBriefing(origin, token, trusted);
  const files = new Map<string, string>();
  const keep = async (name: string, content: Uint8Array | string): Promise<string> => {
    files.set(name, Buffer.from(content).toString());
    return posix.join(folder, name);
  };
  const certificates = [...certificatesIn(briefing.certificate), ...trusted];
  const lists = { bound: [], deny: [], allow: briefing.hosts.map(readHostPattern) };
  const ours = await guestEnvironment({ port: remote.port, remote, token, certificates, lists }, keep);
  // The JVM takes neither a token nor TLS to a proxy from its options.
  ours.delete("JAVA_TOOL_OPTIONS");
  files.delete("ca-bundle.jks");
  if (remote.scheme === "https") {
    // curl and git check a proxy's certificate against a store of its own.
    const bundle = posix.join(folder, "ca-bundle.pem");
    await keep(".curlrc", `proxy-cacert = ${JSON.stringify(bundle)}\n`);
    ours.set("CURL_HOME", folder).set("GIT_PROXY_SSL_CAINFO", bundle);
  }
  ours.set("UNSEEN_BROKER", origin).set("UNSEEN_TENANT_TOKEN", token);
  // Ours come last: a stored variable must not be able to point the guest past the broker.
  const stored = Object.entries({ ...briefing.variables, ...briefing.placeholders });
  return { briefing, variables: new Map([...stored, ...ours]), files };
}

function parseBrokerUrl(text: string): { origin: string; scheme: Scheme; host: string; port: number } {
  const url = URL.parse(text);
  const scheme = url?.protocol.slice(0, -1);
  if (!url || (scheme !== "http" && scheme !== "https") || url.href !== `${url.origin}/`) {
    throw new UnseenError("ERR_USAGE", "the broker's URL must be like https://broker.example.com:18889");
  }
  if (scheme === "http" && !isLoopbackUrl(url)) {
    throw new UnseenError("ERR_TLS_REQUIRED", "a token goes over http:// only to loopback", "use the https:// URL");
  }
  return { origin: url.origin, scheme, host: url.hostname, port: Number(url.port || DEFAULT_PORTS[scheme]) };
}

async function askForBriefing(origin: string, token: string, trusted: string[]): Promise<Briefing> {
  const patience = performance.now() + NEW_TENANT_MS;
  let reply = await ask(origin, token, trusted);
  while (reply.status === 401 && performance.now() < patience) {
    await Bun.sleep(100);
    reply = await ask(origin, token, trusted);
  }
  const briefing = briefingSchema().safeParse(reply.content);
  if (briefing.success) return briefing.data;
  const error = z.object({ code: z.string(), message: z.string(), hint: z.optional(z.string()) });
  const refusal = z.object({ error }).safeParse(reply.content).data?.error;
  if (!refusal) throw new UnseenError("ERR_BROKER", `${origin} answered ${reply.status}, and not as a broker does`);
  throw new UnseenError("ERR_BROKER", `${refusal.message} (${refusal.code})`, refusal.hint);
}

async function ask(origin: string, token: string, ca: string[]): Promise<{ status?: number; content: unknown }> {
  const options = {
    headers: { authorization: `Bearer ${token}` },
    ca,
    rejectUnauthorized: true,
    agent: false,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  };
  try {
    const request = (origin.startsWith("https:") ? getSecure : getPlain)(`${origin}/v1/tenant`, options);
    const [response] = (await once(request, "response")) as [IncomingMessage];
    const broken = once(response, "error").then(([error]) => Promise.reject(error));
    const body = await Promise.race([readBody(response, MAX_FILE_BYTES), broken]);
    return { status: response.statusCode, content: await new Response(body).json().catch(() => undefined) };
  } catch (error) {
    const hint = "check the URL; if its certificate comes from a private CA, pass --broker-ca FILE";
    throw new UnseenError("ERR_BROKER", `the broker at ${origin} cannot be reached (${safeCode(error)})`, hint);
  }
}
