import { LATENCY_BOUNDS_SECONDS, type RequestCounts } from "../../broker/journal.ts";
import type { Census } from "./replica.ts";

/** What follows the metric's name, and the number. */
type Sample = readonly [suffix: string, value: number];

/** Prometheus's text format. Anyone who reaches the port can read it, so it names no project, tenant, host or key. */
export function formatMetrics(census: Census, { answered, ...counts }: RequestCounts): string {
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
