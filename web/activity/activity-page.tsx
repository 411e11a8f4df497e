import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { TimeSpan } from "../../src/http/dashboard/activity-routes.ts";
import type { Activity } from "../../src/http/dashboard/tally.ts";
import { Segments } from "../kit/buttons.tsx";
import { useLoaded } from "../kit/loading.ts";
import { Failure } from "../kit/notices.tsx";
import { PageHead } from "../kit/page.tsx";
import { useApp } from "../shell/context.ts";
import { Approvals } from "./approvals.tsx";
import { Chart } from "./chart.tsx";
import { Log } from "./log.tsx";
import { RefusedHosts } from "./refused.tsx";

const EVERY_MS = 1000;

const SPANS = [
  ["15m", "15 min"],
  ["1h", "1 hour"],
  ["24h", "24 hours"],
] as const;

export function ActivityPage(): VNode {
  const { client, view } = useApp();
  const [span, setSpan] = useState<TimeSpan>("1h");
  const load = (): Promise<Activity & { last: number }> => client.get("/activity", { project: view.project, span });
  const { data, error } = useLoaded(span, load, EVERY_MS);
  return (
    <>
      <PageHead title="Activity" about={`What sandboxes in ${view.project} are doing, as it happens.`}>
        <Segments label="Time span" options={SPANS} value={span} onChange={setSpan} />
      </PageHead>
      <Failure error={error} />
      <Chart bars={data?.bars ?? []} />
      <div class="attention">
        <Approvals />
        <RefusedHosts hosts={data?.refused} />
      </div>
      <Log last={data?.last} />
    </>
  );
}
