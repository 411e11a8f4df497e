import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { AuditEntry } from "../../src/audit/log.ts";
import { Button, Segments } from "../kit/buttons.tsx";
import { clockTime } from "../kit/format.ts";
import { useLoaded } from "../kit/loading.ts";
import { Command, Empty, Failure } from "../kit/notices.tsx";
import { Card } from "../kit/page.tsx";
import { Badge, Foreign, type Tone } from "../kit/text.tsx";
import { useApp } from "../shell/context.ts";

const ENTRIES = 100;
const TONES: Record<AuditEntry["outcome"], Tone> = { ok: "neutral", denied: "warn", error: "bad" };

const ACTIONS = [
  ["", "All"],
  ["request", "Requests"],
  ["reveal", "Reveals"],
] as const;

/** `last` is the id of the audit log's last entry. */
export function Log({ last }: { last?: number }): VNode {
  const { client, view } = useApp();
  const [action, setAction] = useState("");
  const [paused, setPaused] = useState(false);
  const query = { project: view.project, action: action || undefined, limit: ENTRIES };
  const { data, error, reload } = useLoaded(action, () => client.get<AuditEntry[]>("/audit", query));
  useEffect(() => void (paused || reload()), [last, paused]);
  const controls = (
    <>
      <Button compact look="quiet" icon={paused ? "play" : "pause"} onClick={() => setPaused(!paused)}>
        {paused ? "Resume" : "Pause"}
      </Button>
      <Segments label="Entries" options={ACTIONS} value={action} onChange={setAction} />
    </>
  );
  return (
    <Card title="Audit log" beside={controls}>
      <Failure error={error} />
      {data?.length === 0 ? (
        <Empty icon="activity" title={action === "reveal" ? "No reveals yet" : "No requests yet"}>
          {action === "reveal" ? (
            <p>Each copy to the clipboard, and each unseen get --reveal, appears here.</p>
          ) : (
            <>
              <p>Each request from a sandbox appears here, with the names of the secrets that it carried.</p>
              <Command text="unseen sandbox -- claude" />
            </>
          )}
        </Empty>
      ) : (
        <div class="table-box log">
          <table>
            <thead>
              <tr>
                <th class="col-short">Time</th>
                <th class="col-short">Result</th>
                <th>What</th>
                <th class="col-long if-medium">Secrets</th>
                <th class="col-medium if-wide">Sandbox</th>
                <th class="col-short if-wide number">Took</th>
              </tr>
            </thead>
            <tbody>
              {data?.toReversed().map((entry) => (
                <Row key={entry.id} entry={entry} />
              ))}
            </tbody>
          </table>
        </div>
      )}
    </Card>
  );
}

function Row({ entry }: { entry: AuditEntry }): VNode {
  const { time, action, outcome, keys, sandbox, detail } = entry;
  const date = new Date(time);
  const isToday = date.toDateString() === new Date().toDateString();
  const tone = action === "request" && outcome === "ok" && Number(detail.status) < 400 ? "good" : TONES[outcome];
  return (
    <tr>
      <td class="muted">
        <time dateTime={time} title={date.toLocaleString()}>
          {isToday ? clockTime(time) : date.toLocaleDateString(undefined, { month: "short", day: "numeric" })}
        </time>
      </td>
      <td>
        <Badge tone={tone}>{action === "request" && outcome === "ok" ? String(detail.status) : outcome}</Badge>
      </td>
      <td>
        {action !== "request" && <strong class="action">{action} </strong>}
        <Foreign text={subjectOf(entry)} mono />
      </td>
      <td class="if-medium muted">
        <Foreign text={keys.slice(0, 20).join(", ")} mono />
      </td>
      <td class="if-wide muted">
        <Foreign text={sandbox ?? ""} />
      </td>
      <td class="if-wide muted number">{action === "request" && `${Math.round(Number(detail.latency_ms))} ms`}</td>
    </tr>
  );
}

function subjectOf({ detail }: AuditEntry): string {
  const { method, host, path = "", command, hosts, bindings, reason } = detail;
  const subject = method ? `${method} ${host}${path}` : (command ?? host ?? bindings ?? hosts ?? "");
  return [String(subject), reason && `(${reason})`].filter(Boolean).join(" ");
}
