import type { ComponentChildren, VNode } from "preact";
import { UnseenError } from "../../src/base/errors.ts";
import { IconButton } from "./buttons.tsx";
import { inert } from "./format.ts";
import { Icon, type IconName } from "./icon.tsx";
import type { Tone } from "./text.tsx";
import { useToast } from "./toasts.tsx";

const ICONS: Record<Tone, IconName> = { neutral: "info", accent: "info", good: "check", warn: "alert", bad: "alert" };

export function Notice({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      <Icon name={ICONS[tone]} />
      <div class="grow break">{children}</div>
    </div>
  );
}

export function Failure({ error }: { error: Error | undefined }): VNode | null {
  if (!error) return null;
  const [cause = "", ...log] = error.message.split("\n");
  const hint = error instanceof UnseenError ? error.hint : undefined;
  return (
    <Notice tone="bad">
      <strong>{sentence(cause)}</strong>
      {log.length > 0 && <pre class="mono">{log.map(inert).join("\n")}</pre>}
      {hint && <p>{sentence(hint)}</p>}
    </Notice>
  );
}

export function Empty(props: { icon: IconName; title: string; children: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <Icon name={props.icon} />
      <h2>{props.title}</h2>
      {props.children}
    </div>
  );
}

/** A command to type in a terminal. */
export function Command({ text }: { text: string }): VNode {
  const toast = useToast();
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(text).then(
      () => toast("Command copied"),
      () => toast("The browser kept the clipboard closed", "warn"),
    );
  return (
    <div class="command">
      <code class="grow break">{text}</code>
      <IconButton icon="copy" label={`Copy the command ${text}`} onClick={copy} />
    </div>
  );
}

/** Messages are written to follow "error: " in a terminal. One that starts with a name keeps its spelling. */
function sentence(text: string): string {
  return inert(text).replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase());
}
