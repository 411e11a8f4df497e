import { z } from "zod";
import { type AuditFilter, parseAuditFilter, readAudit } from "../../audit/log.ts";
import type { Core } from "../../kit/http/core.ts";
import { eventStream } from "../../kit/http/events.ts";
import { check } from "../../kit/http/input.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { lastAuditId } from "../../vault/store/audit.ts";

const DEFAULT_LIMIT = 100;
const MAX_LIMIT = 10_000;

const entryId = z.coerce.number().int().min(0).optional();

const filters = z.strictObject({
  project: z.string().optional().describe("The default is every project."),
  env: z.string().optional(),
  key: z.string().optional(),
  action: z.string().optional().describe("An action such as `request`, or a family such as `project`."),
  sandbox: z.string().optional(),
  since: z.string().optional().describe("A duration such as 2h, or an ISO date or time."),
  until: z.string().optional(),
  after: entryId.describe("Only entries past this id."),
});

const entry = z.object({
  id: z.int(),
  time: z.string(),
  actor: z.string(),
  action: z.string(),
  outcome: z.enum(["ok", "denied", "error"]),
  project: z.string().nullable(),
  environment: z.string().nullable(),
  folder: z.string().nullable(),
  sandbox: z.string().nullable(),
  keys: z.array(z.string()),
  detail: z.record(z.string(), z.any()),
});

function filterFrom(
  { database }: Core,
  { env, since, until, ...rest }: z.output<typeof filters>,
): Promise<AuditFilter> {
  return parseAuditFilter(database, {
    ...rest,
    environment: env,
    since: since || undefined,
    until: until || undefined,
  });
}

export const auditRoutes: readonly Route[] = [
  route({
    id: "listAudit",
    method: "GET",
    path: "/audit",
    summary: "The newest matching audit entries, or with `after` the next ones, oldest first",
    query: filters.extend({ limit: z.coerce.number().int().min(1).max(MAX_LIMIT).default(DEFAULT_LIMIT) }),
    result: z.array(entry),
    async handle({ core }, { query }) {
      const { limit, after } = query;
      const range = after === undefined ? { limit } : { after };
      const entries = [];
      for await (const page of readAudit(core.database, await filterFrom(core, query), range)) {
        if (entries.push(...page) >= limit) break;
      }
      return entries.slice(0, limit);
    },
  }),
  route({
    id: "followAudit",
    method: "GET",
    path: "/audit/stream",
    summary: "Matching audit entries as they are written; `Last-Event-ID`, `after` or `since` starts earlier",
    query: filters,
    events: { entry },
    async handle({ core, request }, { query }) {
      const filter = await filterFrom(core, query);
      const resumed = check("Last-Event-ID", entryId, request.headers.get("last-event-id") ?? undefined);
      const after = resumed ?? query.after ?? (query.since ? 0 : await lastAuditId(core.database));
      return eventStream(request, async function* (follow) {
        for await (const page of readAudit(core.database, filter, { after, follow })) {
          yield* page.map((data) => ({ event: "entry", id: data.id, data }));
        }
      });
    },
  }),
];
