/** What can be done to a secret. Each task is a dialog. */
import type { VNode } from "preact";
import type { Binding } from "../../src/base/binding.ts";
import type { SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import { FormDialog } from "../kit/dialog.tsx";
import { useToast } from "../kit/toasts.tsx";
import { BindingDialog, UnbindDialog } from "./binding-dialogs.tsx";
import { CopyDialog } from "./copy-dialog.tsx";
import { usePlace } from "./place.ts";
import { SecretDialog } from "./secret-dialog.tsx";

export type Task =
  | { readonly kind: "add" }
  | { readonly kind: "edit" | "copy" | "delete"; readonly secret: SecretInfo }
  | { readonly kind: "restore"; readonly secret: SecretInfo; readonly version?: number }
  | { readonly kind: "bind"; readonly secret: SecretInfo; readonly binding?: Binding }
  | { readonly kind: "unbind"; readonly secret: SecretInfo; readonly binding: Binding };

export interface Outcome {
  /** Something changed. `key` is the secret to show now. */
  onDone(key?: string): void;
  onClose(): void;
}

export function canCopy({ sign_only }: SecretInfo): boolean {
  return !sign_only;
}

export function canBind({ kind, sign_only }: SecretInfo): boolean {
  return kind === "secret" && !sign_only;
}

export function TaskDialog({ task, ...outcome }: Outcome & { task: Task }): VNode {
  switch (task.kind) {
    case "add":
      return <SecretDialog {...outcome} />;
    case "edit":
      return <SecretDialog secret={task.secret} {...outcome} />;
    case "copy":
      return <CopyDialog secret={task.secret} onClose={outcome.onClose} />;
    case "delete":
      return <DeleteDialog secret={task.secret} {...outcome} />;
    case "restore":
      return <RestoreDialog secret={task.secret} version={task.version} {...outcome} />;
    case "bind":
      return <BindingDialog secret={task.secret} binding={task.binding} {...outcome} />;
    case "unbind":
      return <UnbindDialog secret={task.secret} binding={task.binding} {...outcome} />;
  }
}

function DeleteDialog({ secret: { key }, onDone, onClose }: Outcome & { secret: SecretInfo }): VNode {
  const [place, toast] = [usePlace(), useToast()];
  const remove = async (): Promise<void> => {
    await place.send("DELETE", key);
    toast(`Deleted ${key}`);
    onDone();
  };
  return (
    <FormDialog title={`Delete ${key}?`} action="Delete" danger onSubmit={remove} onClose={onClose}>
      <p>
        Commands in {place.name} will no longer get it. Its history stays, and you can bring it back from the deleted
        secrets.
      </p>
      <p class="muted">This does not revoke the credential at its provider.</p>
    </FormDialog>
  );
}

function RestoreDialog(props: Outcome & { secret: SecretInfo; version?: number }): VNode {
  const { secret, version, onDone, onClose } = props;
  const [place, toast] = [usePlace(), useToast()];
  const restore = async (): Promise<void> => {
    await place.send("POST", `${secret.key}/restore`, { version });
    toast(`Restored ${secret.key}`);
    onDone(secret.key);
  };
  const [title, effect] = version
    ? [`Restore version ${version} of ${secret.key}?`, "Its value becomes the current one. No version is lost."]
    : [`Bring back ${secret.key}?`, "It returns with its last value and its bindings."];
  return (
    <FormDialog title={title} action="Restore" onSubmit={restore} onClose={onClose}>
      <p>{effect}</p>
    </FormDialog>
  );
}
