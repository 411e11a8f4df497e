import { Fragment, type VNode } from "preact";
import { useState } from "preact/hooks";
import type { SandboxInfo } from "../../src/features/lasting/types.ts";
import type { Deliveries } from "../../src/project/policy.ts";
import { Button } from "../kit/buttons.tsx";
import { FormDialog } from "../kit/dialog.tsx";
import { inert } from "../kit/format.ts";
import { useAction } from "../kit/loading.ts";
import { Failure, Notice } from "../kit/notices.tsx";
import { Ago, Badge, Foreign, type Tone } from "../kit/text.tsx";
import { useApp } from "../shell/context.ts";

const NAMES_SHOWN = 12;

const NETWORKS: Record<SandboxInfo["network"], readonly [Tone, string, string]> = {
  brokered: ["good", "Brokered", "Only bound and allowed hosts"],
  offline: ["good", "Offline", "No host at all"],
  unconfined: ["bad", "Unconfined", "Any host"],
};

const DELIVERIES: readonly (readonly [keyof Deliveries, string, Tone])[] = [
  ["placeholder", "Placeholders", "accent"],
  ["stand-in", "Stand-ins", "accent"],
  ["sign", "Signing", "accent"],
  ["on-demand", "On demand", "warn"],
  ["file", "Real, in files", "warn"],
  ["environment", "Real values", "warn"],
  ["withheld", "Withheld", "neutral"],
];

export function Wall({ backend }: { backend: string }): VNode {
  if (backend === "none")
    return (
      <Badge tone="bad" icon="alert">
        No wall
      </Badge>
    );
  return (
    <Badge tone="good" icon="shield">
      <Foreign text={backend} />
    </Badge>
  );
}

export function SandboxCard({ sandbox, onChanged }: { sandbox: SandboxInfo; onChanged(): void }): VNode {
  const { client } = useApp();
  const { run, busy, error } = useAction();
  const [stopping, setStopping] = useState(false);
  const running = sandbox.state === "running";
  const act = (verb: "start" | "stop"): Promise<void> =>
    client.send("POST", `/sandboxes/${encodeURIComponent(sandbox.name)}/${verb}`).then(onChanged);
  return (
    <section class="card" aria-label={sandbox.name}>
      <header class="card-head">
        <h2 class="clip">
          <Foreign text={sandbox.name} />
        </h2>
        <Badge tone={running ? "good" : "neutral"}>{running ? "Running" : "Stopped"}</Badge>
        <span class="grow clip muted small">
          {sandbox.started_at && (
            <>
              started <Ago time={sandbox.started_at} />
            </>
          )}
        </span>
        <Button
          compact
          icon={running ? "stop" : "play"}
          busy={busy}
          onClick={() => (running ? setStopping(true) : run(() => act("start")))}
        >
          {running ? "Stop" : "Start"}
        </Button>
      </header>
      <div class="card-item stack">
        <Failure error={error} />
        {sandbox.warnings.map((warning) => (
          <Notice key={warning} tone="warn">
            <Foreign text={warning} />
          </Notice>
        ))}
        <Facts sandbox={sandbox} />
      </div>
      {stopping && (
        <FormDialog
          title={`Stop ${inert(sandbox.name)}?`}
          action="Stop"
          danger
          onSubmit={() => act("stop")}
          onClose={() => setStopping(false)}
        >
          <p>Every process in it ends. Its files stay, and it can be started again.</p>
        </FormDialog>
      )}
    </section>
  );
}

function Facts({ sandbox }: { sandbox: SandboxInfo }): VNode {
  const [tone, network, reach] = NETWORKS[sandbox.network];
  return (
    <dl class="facts">
      <dt>Back end</dt>
      <dd>
        <Wall backend={sandbox.backend} />
      </dd>
      <dt>Network</dt>
      <dd class="row">
        <Badge tone={tone} icon="globe">
          {network}
        </Badge>
        <span class="muted">{reach}</span>
      </dd>
      <dt>Folder</dt>
      <dd class="break muted">
        <Foreign text={`${sandbox.root} (${sandbox.environment})`} />
      </dd>
      {DELIVERIES.map(([kind, label, tone]) => {
        const names = sandbox.deliveries[kind] ?? [];
        return (
          names.length > 0 && (
            <Fragment key={kind}>
              <dt>{label}</dt>
              <dd class="row wrap tight">
                {names.slice(0, NAMES_SHOWN).map((name) => (
                  <Badge key={name} tone={tone}>
                    <Foreign text={name} mono />
                  </Badge>
                ))}
                {names.length > NAMES_SHOWN && <span class="muted">and {names.length - NAMES_SHOWN} more</span>}
              </dd>
            </Fragment>
          )
        );
      })}
    </dl>
  );
}
