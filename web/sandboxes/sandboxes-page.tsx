import type { VNode } from "preact";
import type { AuditEntry } from "../../src/audit/log.ts";
import type { SandboxInfo } from "../../src/features/lasting/types.ts";
import { useLoaded } from "../kit/loading.ts";
import { Command, Empty, Failure } from "../kit/notices.tsx";
import { Card, PageHead } from "../kit/page.tsx";
import { Ago, Foreign } from "../kit/text.tsx";
import { useApp } from "../shell/context.ts";
import { SandboxCard, Wall } from "./sandbox-card.tsx";

const EVERY_MS = 3000;
const STARTS_SHOWN = 10;

export function SandboxesPage(): VNode {
  const { client, view } = useApp();
  const { project } = view;
  const { data, error, reload } = useLoaded("", () => client.get<SandboxInfo[]>("/sandboxes"), EVERY_MS);
  // One whose manifest is damaged names no project, and has a warning to show.
  const own = data?.filter((sandbox) => [project, ""].includes(sandbox.project));
  return (
    <>
      <PageHead title="Sandboxes" about={`The walls that commands in ${project} run behind.`} />
      <Failure error={error} />
      {own?.length === 0 && (
        <div class="card">
          <Empty icon="box" title="No lasting sandboxes">
            <p>
              A lasting sandbox keeps its files and its processes between commands. Make one in the project's folder:
            </p>
            <Command text="unseen sandbox create work" />
          </Empty>
        </div>
      )}
      {own?.map((sandbox) => (
        <SandboxCard key={sandbox.name} sandbox={sandbox} onChanged={reload} />
      ))}
      <RecentStarts />
    </>
  );
}

/** A sandbox for one command leaves nothing but its audit entries. */
function RecentStarts(): VNode | null {
  const { client, view } = useApp();
  const { data = [] } = useLoaded("", () =>
    client.get<AuditEntry[]>("/audit", { project: view.project, action: "sandbox" }),
  );
  const starts = data.filter(({ action, outcome }) => action === "sandbox" && outcome === "ok").slice(-STARTS_SHOWN);
  if (starts.length === 0) return null;
  return (
    <Card title="Recent one-off sandboxes">
      <div class="table-box">
        <table>
          <thead>
            <tr>
              <th>Command</th>
              <th class="col-medium">Wall asked for</th>
              <th class="col-medium if-medium">Name</th>
              <th class="col-medium if-medium">Started</th>
            </tr>
          </thead>
          <tbody>
            {starts.reverse().map(({ id, time, sandbox, detail }) => (
              <tr key={id}>
                <td>
                  <Foreign text={String(detail.command)} mono />
                </td>
                <td>
                  <Wall backend={String(detail.backend)} />
                </td>
                <td class="if-medium muted">
                  <Foreign text={sandbox ?? ""} />
                </td>
                <td class="if-medium muted">
                  <Ago time={time} />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}
