import type { VNode } from "preact";
import type { HttpBinding } from "../../src/protocols/binding.ts";
import type { FormValues } from "../kit/dialog.tsx";
import { TextField } from "../kit/fields.tsx";
import { words } from "../kit/format.ts";

export function HttpFields({ old }: { old?: HttpBinding }): VNode {
  const usual =
    !old || (old.header === "authorization" && old.prefix === (old.basicUser === undefined ? "Bearer " : ""));
  return (
    <>
      <TextField
        name="host"
        label="Host"
        placeholder="api.example.com"
        note="A name, *.name or name:port. The value goes nowhere else."
        initial={old?.host}
        mono
        required
      />
      <div class="fields">
        <TextField
          name="methods"
          label="Only these methods"
          placeholder="any"
          note="Such as GET, POST"
          initial={old?.methods.join(", ")}
          mono
        />
        <TextField
          name="paths"
          label="Only these paths"
          placeholder="any"
          note="Such as /v1/charges/**, /v1/me"
          initial={old?.paths.join(", ")}
          mono
        />
      </div>
      <details open={!usual || old?.basicUser !== undefined || Boolean(old?.places.length)}>
        <summary>How the value is sent</summary>
        <div class="fields">
          <TextField name="header" label="Header" placeholder="Authorization" initial={usual ? "" : old?.header} mono />
          <TextField
            name="prefix"
            label="Prefix"
            note="Bearer, unless a header is named"
            initial={usual ? "" : old?.prefix}
            mono
          />
          <TextField
            name="user"
            label="Basic user"
            note="Sends the value as this user's password"
            initial={old?.basicUser}
            mono
          />
          <TextField
            name="places"
            label="Also in"
            note="query:NAME, body:FIELD or path"
            initial={old?.places.join(", ")}
            mono
          />
        </div>
      </details>
    </>
  );
}

/** What `HttpFields` holds besides the host, as the server takes it. */
export function httpTerms(values: FormValues, old?: HttpBinding): object {
  const [header, prefix] = [values("header").trim(), values("prefix")];
  return {
    header: header || undefined,
    // With no header named, an empty prefix means the usual one.
    prefix: header || prefix ? prefix : undefined,
    basic_user: values("user") || (old?.basicUser === "" ? "" : undefined),
    places: words(values("places")),
    methods: words(values("methods")),
    paths: values("paths")
      .split(/,?\s+|,(?=\/)/)
      .filter(Boolean),
  };
}

export function AwsFields(): VNode {
  return (
    <>
      <p class="muted">
        For a secret access key, with its key id stored beside it. Requests are signed outside the sandbox.
      </p>
      <div class="fields">
        <TextField name="services" label="Services" placeholder="s3, dynamodb" mono required />
        <TextField name="regions" label="Regions" placeholder="us-east-1" mono required />
      </div>
    </>
  );
}
