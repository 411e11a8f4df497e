import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Refused } from "../../src/http/dashboard/tally.ts";
import { Button } from "../kit/buttons.tsx";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { PasswordField } from "../kit/fields.tsx";
import { count } from "../kit/format.ts";
import { Card } from "../kit/page.tsx";
import { Ago, Badge, Foreign } from "../kit/text.tsx";
import { useToast } from "../kit/toasts.tsx";
import { useApp } from "../shell/context.ts";

export function RefusedHosts({ hosts }: { hosts?: readonly Refused[] }): VNode {
  const { home, view } = useApp();
  const [asked, setAsked] = useState<string>();
  const editable = home.manifest !== null && home.address?.project === view.project;
  const control = ({ host, allowable }: Refused): VNode | false => {
    const name = host.replace(/:80$/, "");
    if (editable && allowable && home.allow.includes(name))
      return (
        <Badge tone="good" icon="check">
          Allowed now
        </Badge>
      );
    return (
      editable &&
      allowable && (
        <Button compact label={`Allow ${name}`} onClick={() => setAsked(name)}>
          Allow
        </Button>
      )
    );
  };
  return (
    <Card title="Refused hosts" beside={hosts?.length ? <Badge>{hosts.length}</Badge> : undefined}>
      {hosts?.length === 0 && (
        <p class="card-item muted">
          Nothing was refused in this time. A sandbox reaches only the hosts that are bound or allowed.
        </p>
      )}
      {!editable && hosts?.some(({ allowable }) => allowable) && (
        <p class="card-item muted small">
          To allow a host, start the dashboard in the folder of this project's unseen.toml.
        </p>
      )}
      <ul tabIndex={hosts?.length ? 0 : undefined} aria-label="Hosts">
        {hosts
          ?.toSorted((one, other) => one.host.localeCompare(other.host))
          .map((each) => (
            <li key={each.host} class="card-item row">
              <div class="grow">
                <p class="clip">
                  <Foreign text={each.host} mono />
                </p>
                <p class="muted small clip">
                  {count(each.requests, "request")} · <Ago time={each.time} />
                  {!each.allowable && (
                    <>
                      {" "}
                      · <Foreign text={each.reason} />
                    </>
                  )}
                </p>
              </div>
              {control(each)}
            </li>
          ))}
      </ul>
      {asked && <AllowDialog host={asked} onClose={() => setAsked(undefined)} />}
    </Card>
  );
}

function AllowDialog({ host, onClose }: { host: string; onClose(): void }): VNode {
  const { client, home, refresh } = useApp();
  const toast = useToast();
  const allow = async (values: FormValues): Promise<void> => {
    await client.send("POST", "/allow", {}, { hosts: [host], password: values("password") });
    toast(`Allowed ${host}`);
    refresh();
  };
  return (
    <FormDialog title="Allow this host?" action="Allow" onSubmit={allow} onClose={onClose}>
      <p class="command break host">
        <Foreign text={host} mono />
      </p>
      <p class="muted break">
        No secret goes there, but a sandbox can send it anything that it can read, such as your code. The host is added
        to <Foreign text={home.manifest ?? ""} />, and running sandboxes can reach it at once.
      </p>
      <PasswordField note="This widens what sandboxes can reach." />
    </FormDialog>
  );
}
