import type { VNode } from "preact";
import { useMemo, useState } from "preact/hooks";
import { KINDS } from "../../src/protocols/kinds.ts";
import { type SecretInfo, withBorrowedFacts } from "../../src/vault/secrets/secret-info.ts";
import { Button } from "../kit/buttons.tsx";
import { count } from "../kit/format.ts";
import { useLoaded } from "../kit/loading.ts";
import { Command, Empty, Failure } from "../kit/notices.tsx";
import { PageHead } from "../kit/page.tsx";
import { useShortcuts } from "../kit/shortcuts.ts";
import { useApp } from "../shell/context.ts";
import { Details } from "./details.tsx";
import { type Filter, matching, NO_FILTER, Toolbar } from "./filters.tsx";
import { usePlace } from "./place.ts";
import { SecretTable } from "./secret-table.tsx";
import { canBind, canCopy, type Task, TaskDialog } from "./tasks.tsx";

export function SecretsPage(): VNode {
  const { view, show } = useApp();
  const place = usePlace();
  const [filter, setFilter] = useState<Filter>(NO_FILTER);
  const [task, setTask] = useState<Task>();
  const { removed } = filter;
  const { data, error, reload } = useLoaded(`${place.name} ${removed}`, () => place.list<SecretInfo[]>({ removed }));
  const all = data ?? [];
  const shown = useMemo(() => matching(all, filter), [data, filter]);
  const borrow = useMemo(() => withBorrowedFacts(all, KINDS), [data]);
  const secret = all.find(({ key }) => key === view.key);

  const choose = (key = ""): void => show({ key });
  const move = (by: number): void =>
    choose((shown[secret ? shown.indexOf(secret) + by : 0] ?? secret ?? shown[0])?.key);
  const add = (): void => setTask({ kind: "add" });
  const live = removed ? undefined : secret;
  useShortcuts({
    ...{ j: () => move(1), ArrowDown: () => move(1), k: () => move(-1), ArrowUp: () => move(-1) },
    n: add,
    e: live && (() => setTask({ kind: "edit", secret: live })),
    c: live && canCopy(live) ? () => setTask({ kind: "copy", secret: live }) : undefined,
    b: live && canBind(live) ? () => setTask({ kind: "bind", secret: live }) : undefined,
    Escape: () => choose(),
  });
  const done = (key?: string): void => {
    if (key !== undefined && !shown.some((each) => each.key === key)) setFilter(NO_FILTER);
    choose(key);
    reload();
  };

  return (
    <>
      <PageHead title="Secrets" about="Agents use these without seeing them.">
        <Button look="primary" icon="plus" onClick={add}>
          Add secret
        </Button>
      </PageHead>
      <Toolbar secrets={all} filter={filter} onChange={setFilter} onEnter={() => choose(shown[0]?.key)} />
      <Failure error={error} />
      <div class="secrets">
        <section class="card secret-list table-box" aria-label={`Secrets in ${place.name}`}>
          {shown.length > 0 ? (
            <>
              <SecretTable
                key={JSON.stringify([place.name, filter])}
                secrets={shown}
                borrow={borrow}
                chosen={secret}
                onChoose={choose}
                onCopy={removed ? undefined : (each) => setTask({ kind: "copy", secret: each })}
              />
              <footer class="muted small">
                {shown.length < all.length && `${shown.length.toLocaleString("en")} of `}
                {count(all.length, removed ? "deleted secret" : "secret")} in {place.name}
              </footer>
            </>
          ) : (
            data && <Nothing filtered={all.length > 0} removed={removed} onClear={() => setFilter(NO_FILTER)} />
          )}
        </section>
        {secret && (
          <Details
            secret={secret}
            inForce={borrow(secret)}
            removed={removed}
            onTask={setTask}
            onClose={() => choose()}
          />
        )}
      </div>
      {task && <TaskDialog task={task} onDone={done} onClose={() => setTask(undefined)} />}
    </>
  );
}

function Nothing({ filtered, removed, onClear }: { filtered: boolean; removed: boolean; onClear(): void }): VNode {
  const { view } = useApp();
  if (filtered || removed) {
    return (
      <Empty icon={filtered ? "search" : "trash"} title={filtered ? "No secret matches" : "Nothing was deleted here"}>
        <p>
          {filtered
            ? "The search looks at names, hosts, tags and descriptions."
            : "A deleted secret keeps its history, and can be brought back from this list."}
        </p>
        <Button onClick={onClear}>Show all secrets</Button>
      </Empty>
    );
  }
  const folder = view.folder && ` --folder ${view.folder}`;
  return (
    <Empty icon="key" title={`No secrets in ${view.folder || view.env} yet`}>
      <p>Add one with the button above, or bring in a whole .env file:</p>
      <Command text={`unseen import .env --project ${view.project} --env ${view.env}${folder}`} />
    </Empty>
  );
}
