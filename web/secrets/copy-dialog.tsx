import type { VNode } from "preact";
import { UnseenError } from "../../src/base/errors.ts";
import type { SecretInfo } from "../../src/vault/secrets/secret-info.ts";
import { FormDialog, type FormValues } from "../kit/dialog.tsx";
import { PasswordField } from "../kit/fields.tsx";
import { useToast } from "../kit/toasts.tsx";
import { usePlace } from "./place.ts";

/** The value goes from the reply to the clipboard, and is never part of the page or of its state. */
export function CopyDialog({ secret: { key, kind }, onClose }: { secret: SecretInfo; onClose(): void }): VNode {
  const [place, toast] = [usePlace(), useToast()];
  const copy = async (values: FormValues): Promise<void> => {
    const reply = place.send<{ value: string }>("POST", `${key}/reveal`, { password: values("password") });
    const text = reply.then(({ value }) => new Blob([value], { type: "text/plain" }));
    // Safari opens the clipboard only during the click itself, so the write starts before the reply is here.
    const written = navigator.clipboard.write([new ClipboardItem({ "text/plain": text })]).then(
      () => true,
      () => false,
    );
    await text;
    if (!(await written)) {
      throw new UnseenError(
        "ERR_CLIPBOARD",
        "the browser kept the clipboard closed",
        "allow it for this page, and keep this window in front",
      );
    }
    toast(`Copied ${key}`);
  };
  return (
    <FormDialog title={`Copy ${key}`} action="Copy to clipboard" onSubmit={copy} onClose={onClose}>
      <p class="muted">Any program outside a sandbox can read the clipboard, and a clipboard manager may keep it.</p>
      <PasswordField note={kind === "secret" ? "The audit log records this as a reveal." : "Every copy needs it."} />
    </FormDialog>
  );
}
