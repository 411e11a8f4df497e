import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Binding } from "../../src/base/binding.ts";
import { MIN_REDACTED_BYTES } from "../../src/base/redact/redactable.ts";
import { DEFAULT_PROTOCOL, PROTOCOLS, protocolOf } from "../../src/protocols/kinds.ts";
import type { SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import { Segments } from "../kit/buttons.tsx";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { Checkbox, PasswordField } from "../kit/fields.tsx";
import { Foreign } from "../kit/text.tsx";
import { useToast } from "../kit/toasts.tsx";
import { BindingFields, readTerms } from "./binding-fields.tsx";
import { usePlace } from "./place.ts";
import type { Outcome } from "./tasks.tsx";

const WHY_PASSWORD = "A binding decides where the value may go.";

const KINDS = PROTOCOLS.map(({ kind, schema }) => [kind, schema.title] as const);

/** One of the default kind is changed in place, and a secret's only one is made anew. */
export function canEdit(binding: Binding): boolean {
  const schema = protocolOf(binding)?.schema;
  return schema !== undefined && (!schema.chosenBy || schema.single === true);
}

/** Adds a binding, or changes `binding`. All of a secret's bindings are of one kind. */
export function BindingDialog(props: Outcome & { secret: SecretInfo; binding?: Binding }): VNode {
  const { secret, binding: old, onDone, onClose } = props;
  const [place, toast] = [usePlace(), useToast()];
  const [kind, setKind] = useState(secret.bindings[0]?.kind ?? DEFAULT_PROTOCOL.kind);
  const { schema, stream } = protocolOf({ kind }) ?? DEFAULT_PROTOCOL;

  const send = (values: FormValues): Promise<{ warnings?: string[] }> => {
    const [path, host] = [`${secret.key}/bindings`, values("host").trim()];
    const [ask, password] = [values("ask") !== "", values("password")];
    const terms = { ...readTerms(schema, values, old), ask };
    if (schema.chosenBy) return place.send("POST", `${path}/${kind}`, { ...terms, password });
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
      title={old ? `Edit a binding of ${secret.key}` : `Bind ${secret.key}`}
      action="Save binding"
      onSubmit={save}
      onClose={onClose}
    >
      {secret.bindings.length === 0 && <Segments label="Kind" options={KINDS} value={kind} onChange={setKind} />}
      <BindingFields key={kind} schema={schema} old={old} />
      <Checkbox
        name="ask"
        label="Ask me first"
        note={`Each ${stream ? "connection" : "request"} waits until you approve it.`}
        initial={old?.ask}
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
