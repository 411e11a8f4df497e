import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { errorCode, UnseenError } from "../../src/base/errors.ts";
import { isKeyName } from "../../src/base/names.ts";
import type { Scope } from "../../src/base/values/classify.ts";
import { VALUE_TYPES } from "../../src/base/values/value-types.ts";
import type { SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import { Segments } from "../kit/buttons.tsx";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { Checkbox, Field, PasswordField, SelectField, TextField, VERBATIM } from "../kit/fields.tsx";
import { words } from "../kit/format.ts";
import { useToast } from "../kit/toasts.tsx";
import { type Place, usePlace } from "./place.ts";
import type { Outcome } from "./tasks.tsx";

const NAME_RULE = "Use letters, digits, _, . and -, and start with a letter or _.";

const KINDS = [
  ["secret", "Secret"],
  ["plain", "Plain variable"],
  ["reference", "Reference"],
] as const;

const SCOPES: Record<Scope, string> = { server: "server", shared: "shared", client: "client (ships to browsers)" };

type Kind = (typeof KINDS)[number][0];
type Saved = SecretInfo & { readonly provider?: string; readonly warnings?: readonly string[] };

/** Adds a secret, or edits `secret`. */
export function SecretDialog({ secret, onDone, onClose }: Outcome & { secret?: SecretInfo }): VNode {
  const [place, toast] = [usePlace(), useToast()];
  const was: Kind = secret?.reference ? "reference" : (secret?.kind ?? "secret");
  const [kind, setKind] = useState(was);
  const [key, setKey] = useState(secret?.key ?? "");
  const [scope, setScope] = useState<string>(secret?.scope ?? "server");
  const [type, setType] = useState<string>(secret?.type ?? "string");
  const [reference, setReference] = useState(secret?.reference ?? "");
  const newReference = kind === "reference" && reference !== secret?.reference;
  const exposes = kind === "plain" && secret !== undefined && was !== "plain";
  const needsValue = secret ? was === "reference" : kind === "secret";

  const save = async (values: FormValues): Promise<void> => {
    if (!isKeyName(key)) throw new UnseenError("ERR_INVALID_NAME", "that is not a valid name", NAME_RULE);
    if (!secret) await checkFree(place, key);
    // One line that was copied with its line break is meant without it.
    const value = values("value").replace(/^(.*)\n$/, "$1");
    const content = newReference ? { reference } : (value || !secret) && { value };
    const body = {
      ...{ scope, type, tags: words(values("tags")), description: values("description").trim() },
      plain: content || kind !== was ? kind === "plain" : undefined,
      sign_only: values("sign_only") ? true : undefined,
      password: values("password") || undefined,
      ...content,
    };
    const { provider, hosts, warnings = [] } = await place.send<Saved>(content ? "PUT" : "PATCH", key, body);
    toast(provider ? `Saved ${key}, and bound it to ${hosts.join(", ")}` : `Saved ${key}`);
    for (const warning of warnings) toast(warning, "warn");
    onDone(key);
  };

  return (
    <FormDialog
      wide
      title={secret ? `Edit ${key}` : `Add a secret to ${place.name}`}
      action="Save"
      onSubmit={save}
      onClose={onClose}
    >
      {!secret?.sign_only && <Segments label="Kind" options={KINDS} value={kind} onChange={setKind} />}
      {!secret && (
        <TextField
          name="key"
          label="Name"
          placeholder="STRIPE_KEY"
          mono
          required
          error={key && !isKeyName(key) ? NAME_RULE : undefined}
          onInput={(text) => setKey(text.trim())}
        />
      )}
      {kind === "reference" ? (
        <TextField
          name="reference"
          label="Reference"
          placeholder="op://Engineering/Stripe/key"
          note="Resolved at every start: vault:, op://, keyring:, file:, dotenv:, env: or secret:."
          initial={reference}
          mono
          required
          onInput={(text) => setReference(text.trim())}
        />
      ) : (
        <ValueField plain={kind === "plain"} replaces={secret !== undefined} required={needsValue} />
      )}
      <div class="fields">
        <TextField name="description" label="Description" initial={secret?.description} />
        <TextField name="tags" label="Tags" placeholder="payments, live" initial={secret?.tags.join(", ")} />
        <SelectField label="Scope" options={Object.entries(SCOPES)} value={scope} onChange={setScope} />
        <SelectField label="Type" options={VALUE_TYPES.map((name) => [name, name])} value={type} onChange={setType} />
      </div>
      {!secret && kind !== "plain" && (
        <Checkbox
          name="sign_only"
          label="For signing only"
          note="Commands get signatures made with it. Nobody gets the value, not even you."
        />
      )}
      {newReference && <PasswordField note="A reference can read this machine's files, variables and keychain." />}
      {exposes && <PasswordField note="Every command will be able to read it, and its bindings will be dropped." />}
    </FormDialog>
  );
}

/** A text area, because a password field would drop the line breaks of a PEM key and tempt a password manager. */
function ValueField({ plain, replaces, required }: { plain: boolean; replaces: boolean; required: boolean }): VNode {
  const note = plain ? "Every command can read it, and it is never redacted." : "It is never shown again.";
  return (
    <Field
      label={replaces ? "New value" : "Value"}
      note={`${replaces && !required ? "Leave it empty to keep the current one." : note} Shift+Enter starts a new line.`}
    >
      {(wiring) => (
        <textarea
          {...wiring}
          {...VERBATIM}
          name="value"
          class={plain ? "input mono" : "input mono masked"}
          required={required}
          onKeyDown={(event) => {
            if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
            event.preventDefault();
            event.currentTarget.form?.requestSubmit();
          }}
        />
      )}
    </Field>
  );
}

/** Storing under a name that is taken would replace a value that the user did not mean to touch. */
async function checkFree(place: Place, key: string): Promise<void> {
  try {
    await place.send("GET", key);
  } catch (error) {
    if (errorCode(error) === "ERR_NOT_FOUND") return;
    throw error;
  }
  throw new UnseenError(
    "ERR_EXISTS",
    `${key} exists already in ${place.name}`,
    "choose another name, or edit that one",
  );
}
