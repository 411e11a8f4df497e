import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { McpOverview } from "../../src/features/mcp-clients/routes.ts";
import { Button } from "../kit/buttons.tsx";
import { useLoaded } from "../kit/loading.ts";
import { Command, Empty, Failure, Notice } from "../kit/notices.tsx";
import { PageHead } from "../kit/page.tsx";
import { Foreign } from "../kit/text.tsx";
import { useApp } from "../shell/context.ts";
import { AddServerDialog } from "./add-dialog.tsx";
import { ServerCard } from "./server-card.tsx";

export function McpPage(): VNode {
  const { client } = useApp();
  const { data, error, reload } = useLoaded("", () => client.get<McpOverview>("/mcp"));
  const [adding, setAdding] = useState(false);
  return (
    <>
      <PageHead title="MCP servers" about="From your clients' configs. A protected one holds names, and no credential.">
        <Button look="primary" icon="plus" onClick={() => setAdding(true)}>
          Add server
        </Button>
      </PageHead>
      <Failure error={error} />
      {data?.warnings.map((warning) => (
        <Notice key={warning} tone="warn">
          <Foreign text={warning} />
        </Notice>
      ))}
      {data?.servers.length === 0 && (
        <div class="card">
          <Empty icon="plug" title="No MCP servers here">
            <p>
              Servers of {new Intl.ListFormat("en").format(data.clients.map(({ name }) => name))} appear here. To give
              an agent Unseen's own tools, which cannot return a value:
            </p>
            <Command text="unseen mcp install claude" />
          </Empty>
        </div>
      )}
      {data?.servers.map((server) => (
        <ServerCard
          key={JSON.stringify([server.file, server.name, server.nth])}
          server={server}
          clientName={data.clients.find(({ id }) => id === server.client)?.name ?? server.client}
          onChanged={reload}
        />
      ))}
      {adding && data && <AddServerDialog clients={data.clients} onChanged={reload} onClose={() => setAdding(false)} />}
    </>
  );
}
