import { someNames } from "../../base/text/cut.ts";
import type { Outcome } from "../../launch/run.ts";
import type { Output } from "./output.ts";

/** The last lines after a command has ended. Returns its status. */
export function reportOutcome(out: Output, { status, redacted, abandoned }: Outcome): number {
  if (abandoned) out.warn("the command left a process running whose output is now cut off; --no-redact avoids that");
  if (redacted.length > 0)
    out.tell(`unseen: redacted ${someNames(redacted)} from the output; --no-redact turns that off`, "dim");
  return status;
}

/** The same for a guest. It had whatever was redacted, so its user must not take the redaction for a guard. */
export function reportGuestOutcome(out: Output, { status, redacted }: Outcome): number {
  if (redacted.length === 0) return status;
  const [names, it] = [someNames(redacted), redacted.length === 1 ? "it" : "them"];
  out.tell(
    `unseen: the command held the real ${names}, and could read ${it}; only what you see here is redacted, and --no-redact turns that off`,
    "yellow",
  );
  return status;
}
