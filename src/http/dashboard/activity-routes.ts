import { z } from "zod";
import { readAudit } from "../../audit/log.ts";
import { type Route, route } from "../../kit/http/route.ts";
import { projectNamed } from "../../vault/listing.ts";
import { lastAuditId } from "../../vault/store/audit.ts";
import { ActivityTally } from "./tally.ts";

const SPAN_MINUTES = { "15m": 15, "1h": 60, "24h": 24 * 60 } as const;

export type TimeSpan = keyof typeof SPAN_MINUTES;

/** Tallies last between requests, so a page that asks every second makes us read only what is new. */
export function activityRoutes(): Route[] {
  const tallies = new Map<string, ActivityTally>();
  return [
    route({
      id: "summariseActivity",
      method: "GET",
      path: "/activity",
      summary: "A project's requests over time, and the hosts that were refused",
      dashboardOnly: true,
      query: z.strictObject({ project: z.string(), span: z.enum(Object.keys(SPAN_MINUTES) as TimeSpan[]) }),
      async handle({ core: { database } }, { query: { project, span } }) {
        const name = `${(await projectNamed(database, project)).id} ${span}`;
        const tally = tallies.get(name) ?? new ActivityTally(SPAN_MINUTES[span] * 60_000);
        tallies.set(name, tally);
        const last = await lastAuditId(database);
        const filter = { project, action: "request", since: tally.start(Date.now()) };
        for await (const page of readAudit(database, filter, { after: tally.after })) {
          for (const entry of page) tally.add(entry);
          // Other requests get their turn during a long first count.
          await Bun.sleep(0);
        }
        tally.after = Math.max(tally.after, last);
        return Response.json({ ...tally.summary(Date.now()), last });
      },
    }),
  ];
}
