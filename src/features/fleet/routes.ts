/** What a shared broker answers itself, on the port on which it is also a proxy. */
import type { Duplex } from "node:stream";
import { field, fieldValue } from "../../base/net/fields.ts";
import type { GuestRequest, Responder } from "../../base/net/messages.ts";
import { Refusal, toRefusal } from "../../base/net/refusal.ts";
import { readBody } from "../../broker/exchange/requests.ts";
import { LATENCY_BOUNDS_SECONDS, newAttempt, type RequestCounts } from "../../broker/journal.ts";
import type { Http1Handlers } from "../../broker/listen/http1.ts";
import type { Census, Replica } from "./replica.ts";
import type { ServedTenant } from "./served-tenant.ts";

const MAX_SIGNED_BYTES = 1024 * 1024;

interface Answer {
  readonly status: number;
  readonly text: string;
  readonly headers: Readonly<Record<string, string>>;
}

export function brokerRoutes(replica: Replica): Http1Handlers["request"] {
  return async (connection, request, responder) => {
    const answer = publicAnswer(replica, request) ?? (await tenantAnswer(replica, connection, request, responder));
    const body = Buffer.from(answer.text);
    const headers = { ...answer.headers, "Content-Length": String(body.length), "Cache-Control": "no-store" };
    const fields = Object.entries(headers).map(([name, value]) => field(name, value));
    request.body?.resume();
    if (connection.destroyed) return;
    responder.send({ status: answer.status, statusText: "", fields }, request.method === "HEAD" ? undefined : body);
  };
}

function publicAnswer(replica: Replica, { method, url }: GuestRequest): Answer | undefined {
  if (method !== "GET" && method !== "HEAD") return undefined;
  if (pathOf(url) === "/metrics") {
    const headers = { "Content-Type": "text/plain; version=0.0.4; charset=utf-8" };
    return { status: 200, text: formatMetrics(replica.census, replica.counts), headers };
  }
  if (pathOf(url) !== "/health") return undefined;
  const { status, projects, served } = replica.census;
  return json(status === "ok" || status === "degraded" ? 200 : 503, { status, projects, served });
}

async function tenantAnswer(
  replica: Replica,
  connection: Duplex,
  request: GuestRequest,
  responder: Responder,
): Promise<Answer> {
  const [, token] = /^bearer +(\S+)$/i.exec(fieldValue(request.fields, "authorization") ?? "") ?? [];
  const tenant = replica.identify(token, connection);
  try {
    if (!tenant)
      throw new Refusal("token_required", "this broker knows no tenant with that token", "send it as a bearer token");
    tenant.check(connection);
    return json(200, await serveTenant(tenant, request, responder));
  } catch (error) {
    const refusal = toRefusal(error);
    // The path is left out, since a name that is not the tenant's may be anything.
    (tenant?.journal ?? replica.strangers).refused(newAttempt(request.method), refusal);
    const { code, message, hint } = refusal;
    const challenge = tenant ? undefined : { "WWW-Authenticate": "Bearer" };
    return json(
      tenant ? refusal.status : 401,
      { error: { code, message, hint } },
      { "Unseen-Refusal": code, ...challenge },
    );
  }
}

async function serveTenant(tenant: ServedTenant, request: GuestRequest, responder: Responder): Promise<object> {
  const route = `${request.method} ${pathOf(request.url)}`;
  if (route === "GET /v1/tenant") return tenant.brief();
  const [, key] = /^POST \/v1\/sign\/([^/]+)$/.exec(route) ?? [];
  if (key === undefined) throw new Refusal("bad_request", "the routes are GET /v1/tenant and POST /v1/sign/KEY");
  if (fieldValue(request.fields, "expect") !== undefined) responder.sendContinue();
  const message = request.body ? await readBody(request.body, MAX_SIGNED_BYTES) : Buffer.alloc(0);
  return { key, signature: await tenant.sign(key, message) };
}

function json(status: number, content: object, headers?: Answer["headers"]): Answer {
  return { status, text: `${JSON.stringify(content)}\n`, headers: { "Content-Type": "application/json", ...headers } };
}

function pathOf(url: string): string | undefined {
  return url.split("?", 1)[0];
}

/** What follows the metric's name, and the number. */
type Sample = readonly [suffix: string, value: number];

/** Prometheus's text format. Anyone who reaches the port can read it, so it names no project, tenant, host or key. */
function formatMetrics(census: Census, { answered, ...counts }: RequestCounts): string {
  const gauge = (name: string, help: string, value: number) => family(name, "gauge", help, [["", value]]);
  const counter = (name: string, help: string, value: number) => family(name, "counter", help, [["", value]]);
  const refusals = [...counts.refusals].map(([code, count]): Sample => [`{code="${code}"}`, count]);
  const buckets = LATENCY_BOUNDS_SECONDS.map(
    (bound, at): Sample => [`_bucket{le="${bound}"}`, answered.within[at] ?? 0],
  );
  const { user, system } = process.cpuUsage();
  return [
    gauge("unseen_projects", "Projects that this replica has a token for.", census.projects),
    gauge("unseen_projects_served", "Those whose store answers and takes audit entries.", census.served),
    gauge("unseen_tenants", "Tenants that have shown their token here.", census.tenants),
    gauge("unseen_connections", "Open connections to this port.", census.connections),
    counter("unseen_requests_total", "Requests that an upstream answered, and tunnels opened.", answered.total),
    counter("unseen_requests_with_secret_total", "Those that a secret joined.", answered.withSecret),
    counter(
      "unseen_first_uses_total",
      "First uses of a secret at a host, by a tenant, put on record.",
      counts.firstUses,
    ),
    counter("unseen_signatures_total", "Signatures made.", counts.signatures),
    family("unseen_refusals_total", "counter", "Refusals, by reason.", refusals),
    family("unseen_reply_seconds", "histogram", "Time until a reply began, the upstream's included.", [
      ...buckets,
      ['_bucket{le="+Inf"}', answered.total],
      ["_sum", answered.seconds],
      ["_count", answered.total],
    ]),
    counter("process_cpu_seconds_total", "User and system CPU time.", (user + system) / 1e6),
    gauge("process_resident_memory_bytes", "Resident memory.", process.memoryUsage.rss()),
  ].join("");
}

function family(name: string, type: string, help: string, samples: readonly Sample[]): string {
  const lines = samples.map(([suffix, value]) => `${name}${suffix} ${value}\n`);
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join("")}`;
}
