import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { MIN_REDACTED_BYTES } from "../../src/base/redact/redactable.ts";
import type { Binding } from "../../src/protocols/binding.ts";
import type { SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import { Segments } from "../kit/buttons.tsx";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { Checkbox, PasswordField } from "../kit/fields.tsx";
import { words } from "../kit/format.ts";
import { Foreign } from "../kit/text.tsx";
import { useToast } from "../kit/toasts.tsx";
import { AwsFields, HttpFields, httpTerms } from "./binding-fields.tsx";
import { usePlace } from "./place.ts";
import type { Outcome } from "./tasks.tsx";

const WHY_PASSWORD = "A binding decides where the value may go.";

const KINDS = [
  ["http", "HTTP API"],
  ["postgres", "PostgreSQL"],
  ["aws", "AWS"],
] as const;

/** Adds a binding, or changes `binding`. All of a secret's bindings are of one kind. */
export function BindingDialog(props: Outcome & { secret: SecretInfo; binding?: Binding }): VNode {
  const { secret, binding, onDone, onClose } = props;
  const old = binding?.kind === "http" ? binding : undefined;
  const [place, toast] = [usePlace(), useToast()];
  const [kind, setKind] = useState<Binding["kind"]>(secret.bindings[0]?.kind ?? "http");

  const send = (values: FormValues): Promise<{ warnings?: string[] }> => {
    const [path, host] = [`${secret.key}/bindings`, values("host").trim()];
    const [ask, password] = [values("ask") !== "", values("password")];
    if (kind === "postgres") return place.send("POST", `${path}/postgres`, { ask, password });
    if (kind === "aws") {
      const [services, regions] = [words(values("services")), words(values("regions"))];
      return place.send("POST", `${path}/aws`, { services, regions, ask, password });
    }
    const terms = { ...httpTerms(values, old), ask };
    if (old) return place.send("PATCH", path, { old, next: { host, ...terms }, password });
    return place.send("POST", path, { hosts: [host], ...terms, add: true, password });
  };
  const save = async (values: FormValues): Promise<void> => {
    const { warnings = [] } = await send(values);
    if ((secret.length ?? Infinity) < MIN_REDACTED_BYTES)
      warnings.push(`${secret.key} is too short to be scrubbed from replies`);
    toast(`Saved the binding of ${secret.key}`);
    for (const warning of warnings) toast(warning, "warn");
    onDone(secret.key);
  };

  return (
    <FormDialog
      wide
      title={binding ? `Edit a binding of ${secret.key}` : `Bind ${secret.key}`}
      action="Save binding"
      onSubmit={save}
      onClose={onClose}
    >
      {secret.bindings.length === 0 && <Segments label="Kind" options={KINDS} value={kind} onChange={setKind} />}
      {kind === "http" && <HttpFields old={old} />}
      {kind === "aws" && <AwsFields />}
      {kind === "postgres" && (
        <p class="muted">
          For a postgres:// URL. It is bound to the server that it names, and a sandbox gets a URL that leads there
          without the password.
        </p>
      )}
      <Checkbox
        name="ask"
        label="Ask me first"
        note={`Each ${kind === "postgres" ? "connection" : "request"} waits until you approve it.`}
        initial={binding?.ask}
      />
      <PasswordField note={WHY_PASSWORD} />
    </FormDialog>
  );
}

export function UnbindDialog(props: Outcome & { secret: SecretInfo; binding: Binding }): VNode {
  const { secret, binding, onDone, onClose } = props;
  const [place, toast] = [usePlace(), useToast()];
  const remove = async (values: FormValues): Promise<void> => {
    await place.send("PATCH", `${secret.key}/bindings`, { old: binding, password: values("password") });
    toast(`Removed the binding to ${binding.host}`);
    onDone(secret.key);
  };
  return (
    <FormDialog title="Remove this binding?" action="Remove" danger onSubmit={remove} onClose={onClose}>
      <p class="break">
        The binding of {secret.key} to <Foreign text={binding.host} mono /> ends at once, in running sandboxes too. Its
        other bindings stay.
      </p>
      <PasswordField note={WHY_PASSWORD} />
    </FormDialog>
  );
}
