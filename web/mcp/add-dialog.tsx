import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { McpOverview } from "../../src/features/mcp-clients/routes.ts";
import { Button, IconButton } from "../kit/buttons.tsx";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { PasswordField, Select, SelectField, TextField, VERBATIM } from "../kit/fields.tsx";
import { useLoaded } from "../kit/loading.ts";
import { Failure } from "../kit/notices.tsx";
import { useToast } from "../kit/toasts.tsx";
import { useApp } from "../shell/context.ts";
import { secretNames } from "./secret-names.ts";
import { WHY_PASSWORD } from "./server-dialogs.tsx";

const SCOPES = [
  ["project", "This project's folder"],
  ["user", "Every folder"],
] as const;

/** A secret, and the variable or header that carries it. With no name, it goes in the usual one. */
interface Grant {
  readonly id: string;
  readonly key: string;
  readonly name: string;
}

export function AddServerDialog(props: { clients: McpOverview["clients"]; onChanged(): void; onClose(): void }): VNode {
  const [{ client, view }, toast] = [useApp(), useToast()];
  const where = { project: view.project, env: view.env, folder: view.folder };
  const { data: names, error } = useLoaded("", () => secretNames(client, where));
  const [target, setTarget] = useState({ client: props.clients[0]?.id ?? "", scope: "project" });
  const [start, setStart] = useState("");
  const [grants, setGrants] = useState<readonly Grant[]>([]);
  const remote = /^https?:\/\//.test(start);

  const add = async (values: FormValues): Promise<void> => {
    const carried = Object.fromEntries(
      grants.map(({ key, name }) => {
        const carrier = name.trim() || usualName(key, remote);
        return [carrier, `${remote && /^authorization$/i.test(carrier) ? "Bearer " : ""}{{secret:${key}}}`];
      }),
    );
    const how = remote ? { url: start, headers: carried } : { command: splitCommand(start), env: carried };
    await client.send("POST", "/mcp", where, {
      ...target,
      ...how,
      name: values("name").trim(),
      password: values("password"),
    });
    toast("The server was added. Restart the client to use it.");
    props.onChanged();
  };

  return (
    <FormDialog wide title="Add an MCP server" action="Add server" onSubmit={add} onClose={props.onClose}>
      <TextField name="name" label="Name" placeholder="github" required />
      <TextField
        name="start"
        label="Command or URL"
        placeholder="npx -y some-server"
        note="No shell reads it. Quote a word that holds a space."
        mono
        required
        onInput={(text) => setStart(text.trim())}
      />
      <div class="fields">
        <SelectField
          label="Client"
          options={props.clients.map(({ id, name }) => [id, name])}
          value={target.client}
          onChange={(client) => setTarget({ ...target, client })}
        />
        <SelectField
          label="For"
          options={SCOPES}
          value={target.scope}
          onChange={(scope) => setTarget({ ...target, scope })}
        />
      </div>
      <fieldset class="stack tight">
        <legend>Secrets from {Object.values(where).filter(Boolean).join("/")}</legend>
        <Failure error={error} />
        {names && <Grants names={names} grants={grants} remote={remote} onChange={setGrants} />}
      </fieldset>
      <PasswordField note={WHY_PASSWORD} />
    </FormDialog>
  );
}

interface GrantsProps {
  readonly names: readonly string[];
  readonly grants: readonly Grant[];
  readonly remote: boolean;
  onChange(grants: readonly Grant[]): void;
}

function Grants({ names, grants, remote, onChange }: GrantsProps): VNode {
  const [first] = names;
  if (first === undefined) return <p class="field-note">There are none here yet.</p>;
  const change = (id: string, part: Partial<Grant>): void =>
    onChange(grants.map((grant) => (grant.id === id ? { ...grant, ...part } : grant)));
  return (
    <>
      {grants.map(({ id, key, name }) => (
        <div class="variable" key={id}>
          <Select
            aria-label="Secret"
            options={names.map((each) => [each, each])}
            value={key}
            onChange={(key) => change(id, { key })}
          />
          <span class="muted">as</span>
          <input
            {...VERBATIM}
            type="text"
            class="input mono"
            aria-label={remote ? "Header" : "Variable"}
            placeholder={usualName(key, remote)}
            value={name}
            onInput={(event) => change(id, { name: event.currentTarget.value })}
          />
          <IconButton
            icon="close"
            label={`Leave out ${key}`}
            onClick={() => onChange(grants.filter((grant) => grant.id !== id))}
          />
        </div>
      ))}
      <div>
        <Button
          compact
          icon="plus"
          onClick={() => onChange([...grants, { id: crypto.randomUUID(), key: first, name: "" }])}
        >
          Give it a secret
        </Button>
      </div>
    </>
  );
}

function usualName(key: string, remote: boolean): string {
  return remote ? "Authorization" : key;
}

function splitCommand(text: string): string[] {
  const words = text.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
}
