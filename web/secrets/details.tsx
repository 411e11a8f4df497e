import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Binding } from "../../src/base/binding.ts";
import { type GuestDelivery, guestDelivery } from "../../src/base/guest-delivery.ts";
import { describeBinding, protocolOf } from "../../src/protocols/kinds.ts";
import { deliveryFacts, type SecretInfo, type VersionInfo } from "../../src/vault/secrets/secret-info.ts";
import { Button, IconButton } from "../kit/buttons.tsx";
import { count } from "../kit/format.ts";
import { useLoaded } from "../kit/loading.ts";
import { Failure } from "../kit/notices.tsx";
import { Ago, Badge, Foreign } from "../kit/text.tsx";
import { canEdit } from "./binding-dialogs.tsx";
import { usePlace } from "./place.ts";
import { canBind, canCopy, type Task } from "./tasks.tsx";

const VERSIONS_AT_A_TIME = 8;

interface Props {
  readonly secret: SecretInfo;
  /** The same, with the facts that it has from other secrets. */
  readonly inForce: SecretInfo;
  readonly removed: boolean;
  onTask(task: Task): void;
}

export function Details({ onClose, ...props }: Props & { onClose(): void }): VNode {
  const { secret, removed, onTask } = props;
  return (
    <section class="card details" aria-label={secret.key}>
      <div class="card-item stack">
        <div class="row">
          <h2 class="grow mono break">
            <Foreign text={secret.key} />
          </h2>
          <IconButton icon="close" label="Close the details" onClick={onClose} />
        </div>
        {secret.description && (
          <p class="muted break">
            <Foreign text={secret.description} />
          </p>
        )}
        {removed ? (
          <div class="row">
            <Button compact icon="clock" onClick={() => onTask({ kind: "restore", secret })}>
              Bring back
            </Button>
          </div>
        ) : (
          <div class="row">
            {canCopy(secret) && (
              <Button compact icon="copy" onClick={() => onTask({ kind: "copy", secret })}>
                Copy value
              </Button>
            )}
            <Button compact icon="edit" onClick={() => onTask({ kind: "edit", secret })}>
              Edit
            </Button>
            <span class="grow" />
            <Button compact look="quiet" icon="trash" onClick={() => onTask({ kind: "delete", secret })}>
              Delete
            </Button>
          </div>
        )}
      </div>
      <div class="card-item">
        <Facts secret={secret} inForce={props.inForce} />
      </div>
      {!removed && <Bindings {...props} />}
      <History key={secret.key} {...props} />
    </section>
  );
}

const SANDBOX_GETS: Readonly<Record<GuestDelivery["kind"], string>> = {
  plain: "The value as it is",
  placeholder: "A placeholder",
  "stand-in": "A stand-in: a made-up value of the same form",
  environment: "The real value",
  file: "The real value, as a file",
  withheld: "Nothing",
};

function Facts({ secret, inForce }: Pick<Props, "secret" | "inForce">): VNode {
  return (
    <dl class="facts">
      <dt>Kind</dt>
      <dd>{secret.kind === "plain" ? "Plain variable" : secret.sign_only ? "Signing key" : "Secret"}</dd>
      <dt>Value</dt>
      <dd class="break">
        <Content version={secret} />
        {secret.type !== "string" && `, ${secret.type}`}
      </dd>
      <dt>A sandbox gets</dt>
      <dd>{SANDBOX_GETS[guestDelivery(deliveryFacts(inForce)).kind]}</dd>
      {secret.inherited_from && (
        <>
          <dt>Inherited from</dt>
          <dd>
            <Foreign text={secret.inherited_from} />
          </dd>
        </>
      )}
      <dt>Scope</dt>
      <dd>{secret.scope}</dd>
      <dt>Tags</dt>
      <dd class="row wrap tight">
        {secret.tags.length === 0 && <span class="muted">None</span>}
        {secret.tags.map((tag) => (
          <Badge key={tag}>
            <Foreign text={tag} />
          </Badge>
        ))}
      </dd>
    </dl>
  );
}

function Content({ version: { reference, length } }: { version: VersionInfo }): VNode {
  return reference === null ? <span>{count(length ?? 0, "byte")}</span> : <Foreign text={reference} mono />;
}

function Bindings({ secret, onTask }: Props): VNode {
  return (
    <div class="card-item stack">
      <div class="row">
        <h3 class="grow">Bindings</h3>
        {canBind(secret) && (
          <Button compact icon="plus" onClick={() => onTask({ kind: "bind", secret })}>
            Add binding
          </Button>
        )}
      </div>
      {secret.bindings.length === 0 && <p class="muted small">{whyUnbound(secret)}</p>}
      {secret.bindings.map((binding) => (
        <div class="binding row" key={JSON.stringify(binding)}>
          <div class="grow break">
            <Foreign text={binding.host} mono />
            <p class="muted small">
              <Foreign text={terms(binding)} />
            </p>
          </div>
          {canEdit(binding) && (
            <IconButton
              icon="edit"
              label={`Edit the binding to ${binding.host}`}
              onClick={() => onTask({ kind: "bind", secret, binding })}
            />
          )}
          <IconButton
            icon="trash"
            label={`Remove the binding to ${binding.host}`}
            onClick={() => onTask({ kind: "unbind", secret, binding })}
          />
        </div>
      ))}
    </div>
  );
}

function terms(binding: Binding): string {
  return /^\S+ \((.*)\)$/.exec(describeBinding(binding))?.[1] ?? protocolOf(binding)?.schema.form.usual ?? "";
}

function whyUnbound({ kind, sign_only }: SecretInfo): string {
  if (kind === "plain") return "Every command gets a plain variable as it is, so it needs no binding.";
  if (sign_only) return "A signing key is never sent anywhere. A command can only ask for signatures.";
  return "Bind it to a host, and sandboxes get a placeholder that works only there.";
}

function History({ secret, removed, onTask }: Props): VNode {
  const place = usePlace();
  const [most, setMost] = useState(VERSIONS_AT_A_TIME);
  const { data = [], error } = useLoaded(`${place.name} ${secret.version} ${removed}`, () =>
    place.send<(VersionInfo & { current: boolean })[]>("GET", `${secret.key}/history`),
  );
  return (
    <div class="card-item stack">
      <h3>History</h3>
      <Failure error={error} />
      <ol>
        {data
          .slice(-most)
          .reverse()
          .map((each) => (
            <li class="version row small" key={each.version}>
              <strong>v{each.version}</strong>
              <span class="grow clip muted">
                <Ago time={each.created_at} /> · <Content version={each} />
              </span>
              {each.current ? (
                <Badge tone="accent">Current</Badge>
              ) : (
                <Button
                  compact
                  look="quiet"
                  label={`Restore version ${each.version}`}
                  onClick={() => onTask({ kind: "restore", secret, version: each.version })}
                >
                  Restore
                </Button>
              )}
            </li>
          ))}
      </ol>
      {data.length > most && (
        <Button compact onClick={() => setMost(most * 2)}>
          Show earlier versions
        </Button>
      )}
    </div>
  );
}
