import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { McpOverview } from "../../src/features/mcp-clients/routes.ts";
import type { Address } from "../../src/vault/listing.ts";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { Field, PasswordField, Select } from "../kit/fields.tsx";
import { inert } from "../kit/format.ts";
import { useLoaded } from "../kit/loading.ts";
import { Failure } from "../kit/notices.tsx";
import { Foreign } from "../kit/text.tsx";
import { useToast } from "../kit/toasts.tsx";
import { useApp } from "../shell/context.ts";
import { secretNames } from "./secret-names.ts";

export type Server = McpOverview["servers"][number];

export const WHY_PASSWORD = "An MCP server runs outside the sandbox, with real values.";

interface Props {
  readonly server: Server;
  onChanged(): void;
  onClose(): void;
}

export function startedBy({ command, url }: Server): string {
  return url ?? command?.map((word) => (/[\s"]|^$/.test(word) ? JSON.stringify(word) : word)).join(" ") ?? "";
}

function which({ file, name, nth }: Server): { file: string; name: string; nth: number } {
  return { file, name, nth };
}

export function TestDialog({ server, onTools, onClose }: Props & { onTools(tools?: string[]): void }): VNode {
  const { client } = useApp();
  const test = async (values: FormValues): Promise<void> => {
    onTools(undefined);
    const body = { password: values("password") };
    onTools((await client.send<{ tools: string[] }>("POST", "/mcp/test", which(server), body)).tools);
  };
  return (
    <FormDialog title={`Test ${inert(server.name)}`} action="Start and list tools" onSubmit={test} onClose={onClose}>
      <p class="muted">
        This starts the server as its client would, asks for its tools and stops it. Go on only if you trust it:
      </p>
      <p class="command break host">
        <Foreign text={startedBy(server)} mono />
      </p>
      <PasswordField note={WHY_PASSWORD} />
    </FormDialog>
  );
}

export function PickDialog({ server, from, onChanged, onClose }: Props & { from: string }): VNode {
  const { client } = useApp();
  const [to, setTo] = useState(from);
  const { data, error } = useLoaded("", async () => {
    const { project, environment: env, folder } = await client.get<Address>("/mcp/address", which(server));
    const place = [project, env, folder].filter(Boolean).join("/");
    return { place, names: await secretNames(client, { project, env, folder }) };
  });
  const save = async (values: FormValues): Promise<void> => {
    await client.send("PATCH", "/mcp", which(server), { from, to, password: values("password") });
    onChanged();
  };
  const options = [...new Set([from, ...(data?.names ?? [])])].map((name) => [name, name] as const);
  const problem = data && server.missing.includes(to) ? `${data.place} has no secret named ${to}.` : undefined;
  return (
    <FormDialog title={`Pick a secret for ${inert(server.name)}`} action="Save" onSubmit={save} onClose={onClose}>
      <Failure error={error} />
      <Field label="Secret" note={data && `From ${data.place}. Restart the client afterwards.`} error={problem}>
        {(wiring) => <Select {...wiring} options={options} value={to} onChange={setTo} />}
      </Field>
      <PasswordField note={WHY_PASSWORD} />
    </FormDialog>
  );
}

export function ProtectDialog({ server: { file }, onChanged, onClose }: Props): VNode {
  const [{ client, refresh }, toast] = [useApp(), useToast()];
  const protect = async (values: FormValues): Promise<void> => {
    const body = { password: values("password") };
    const { remaining, warnings } = await client.send<Record<"remaining" | "warnings", string[]>>(
      "POST",
      "/mcp/protect",
      { file },
      body,
    );
    if (remaining.length === 0) toast("The credentials are in the vault. Restart the client.");
    for (const line of [...warnings, ...remaining]) toast(line, "warn");
    onChanged();
    refresh();
  };
  return (
    <FormDialog title="Move these credentials into the vault?" action="Protect" onSubmit={protect} onClose={onClose}>
      <p class="break">
        Every credential in <Foreign text={file} mono /> becomes a secret, and the file keeps only its name. Its servers
        will then need the vault unlocked.
      </p>
      <p class="muted">A credential that was ever committed, or read by an agent, should be replaced as well.</p>
      <PasswordField note="This edits the client's config." />
    </FormDialog>
  );
}

export function RemoveDialog({ server, onChanged, onClose }: Props): VNode {
  const { client } = useApp();
  const remove = async (values: FormValues): Promise<void> => {
    await client.send("DELETE", "/mcp", which(server), { password: values("password") });
    onChanged();
  };
  return (
    <FormDialog title={`Remove ${inert(server.name)}?`} action="Remove" danger onSubmit={remove} onClose={onClose}>
      <p class="break">
        Its entry is taken out of <Foreign text={server.file} mono />.{" "}
        {server.plaintext > 0 ? "The credentials that are written in it go with it." : "Its secrets stay in the vault."}
      </p>
      <PasswordField note="This edits the client's config." />
    </FormDialog>
  );
}
