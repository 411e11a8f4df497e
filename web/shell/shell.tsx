import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Approval } from "../../src/features/approvals/pending.ts";
import type { Home } from "../../src/http/dashboard/vault-routes.ts";
import type { ProjectInfo } from "../../src/vault/listing.ts";
import type { Client } from "../api/client.ts";
import { Button } from "../kit/buttons.tsx";
import { useLoaded } from "../kit/loading.ts";
import { Command, Empty, Failure } from "../kit/notices.tsx";
import { type App, AppContext } from "./context.ts";
import { useView, type View } from "./location.ts";
import { NewPlaceDialog } from "./new-place.tsx";
import { PAGES } from "./pages.ts";
import { Sidebar } from "./sidebar.tsx";
import type { ThemeSwitch } from "./theme.ts";

const APPROVALS_EVERY_MS = 1000;

export function Shell({ client, theme }: { client: Client; theme: ThemeSwitch }): VNode {
  const [asked, showView] = useView();
  const [creating, setCreating] = useState(false);
  const vault = useLoaded("", () => Promise.all([client.get<Home>("/home"), client.get<ProjectInfo[]>("/projects")]));
  const waiting = useLoaded("", () => client.get<Approval[]>("/approvals"), APPROVALS_EVERY_MS);
  const approvals = waiting.data ?? [];
  const { id, title, Page } = PAGES.find((page) => page.id === asked.page) ?? PAGES[0];
  useEffect(() => {
    document.title = `${approvals.length > 0 ? `(${approvals.length}) ` : ""}${title} · Unseen`;
  }, [title, approvals.length]);

  const [home, projects = []] = vault.data ?? [];
  const named = (name?: string): ProjectInfo | undefined => projects.find((each) => each.name === name);
  const project = named(asked.project) ?? named(home?.address?.project) ?? projects[0];
  const view = home && project && withDefaults({ ...asked, page: id }, home, project);
  const app: App | undefined = view && {
    ...{ client, home, project, view, approvals },
    show: (change) => showView({ ...view, ...change }),
    refresh() {
      vault.reload();
      waiting.reload();
    },
  };
  const created = (name: string): void => {
    vault.reload();
    showView({ project: name });
  };

  return (
    <AppContext.Provider value={app}>
      {app ? (
        <div class="shell">
          <Sidebar projects={projects} theme={theme} onNewProject={() => setCreating(true)} />
          <main>
            <Failure error={vault.error ?? waiting.error} />
            <Page key={app.project.name} />
          </main>
        </div>
      ) : (
        <main class="gate">
          <h1 class="unseen">Unseen</h1>
          <Failure error={vault.error} />
          {home && (
            <Empty icon="key" title="No projects yet">
              <p>A project holds the secrets of one codebase. Make one here, or in the codebase's folder:</p>
              <Command text="unseen init" />
              <Button look="primary" icon="plus" onClick={() => setCreating(true)}>
                New project
              </Button>
            </Empty>
          )}
        </main>
      )}
      {creating && <NewPlaceDialog client={client} onCreated={created} onClose={() => setCreating(false)} />}
    </AppContext.Provider>
  );
}

function withDefaults(asked: View & { page: string }, { address }: Home, project: ProjectInfo): Required<View> {
  const own = address?.project === project.name ? address : undefined;
  const wanted = [asked.env, own?.environment, "dev", ...project.environments];
  const env = wanted.find((name) => name && project.environments.includes(name)) ?? "dev";
  const folder = asked.folder ?? (asked.env === undefined ? own?.folder : undefined) ?? "";
  return { page: asked.page, project: project.name, env, folder, key: asked.key ?? "" };
}
