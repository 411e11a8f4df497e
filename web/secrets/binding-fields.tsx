/** The form of a kind of binding, drawn from its schema. */
import type { VNode } from "preact";
import type { Binding } from "../../src/base/binding.ts";
import type { BindingSchema } from "../../src/protocols/schema.ts";
import type { FormValues } from "../kit/dialog.tsx";
import { TextField } from "../kit/fields.tsx";
import { words } from "../kit/format.ts";

export function BindingFields({ schema, old }: { schema: BindingSchema; old?: Binding }): VNode {
  const initial = (old && schema.form.fill?.(old)) ?? {};
  const fields = schema.terms.flatMap(({ name, field }) => (field ? { name, ...field } : []));
  const { shown, folded } = Object.groupBy(fields, (field) => (field.folded ? "folded" : "shown"));
  const group = (members: typeof fields): VNode => (
    <div class="fields">
      {members.map(({ name, label, placeholder, note, required }) => (
        <TextField key={name} {...{ name, label, placeholder, note, required }} initial={initial[name]} mono />
      ))}
    </div>
  );
  return (
    <>
      {schema.form.intro && <p class="muted">{schema.form.intro}</p>}
      {!schema.chosenBy && (
        <TextField
          name="host"
          label="Host"
          placeholder="api.example.com"
          note="A name, *.name or name:port. The value goes nowhere else."
          initial={old?.host}
          mono
          required
        />
      )}
      {shown && group(shown)}
      {folded && (
        <details open={folded.some(({ name }) => initial[name] !== undefined)}>
          <summary>{schema.form.fold}</summary>
          {group(folded)}
        </details>
      )}
    </>
  );
}

/** What `BindingFields` holds besides the host, as the server takes it. */
export function readTerms({ terms, form }: BindingSchema, values: FormValues, old?: Binding): object {
  const plain = terms
    .filter(({ field }) => field)
    .map(({ name, list }) => [name, list ? words(values(name)) : values(name).trim() || undefined]);
  return { ...Object.fromEntries(plain), ...form.read?.(values, old) };
}
