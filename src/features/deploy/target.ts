import type { SecretMap } from "../../base/crypto/secret-value.ts";
import { MAX_VARIABLE_BYTES } from "../../os/process/environment.ts";
import type { ExportEntry } from "../../vault/formats/export-file.ts";
import type { Tool, ToolSpec } from "./tool.ts";

/** `push` sends the values and interrupts nothing. `apply` also puts them to use. */
export type DeployAction = "push" | "apply";

/** A kind of place that values are deployed to. */
export interface DeployTarget {
  /** For people and the audit log, as in "Fly app shop". */
  readonly destination: string;
  readonly tool: ToolSpec;
  /** What the user should know of this way of deploying. */
  readonly caveat?: string;
  /** Throws for an action that has no meaning here. */
  checkAction?(action: DeployAction): void;
  /** Why an entry that fits a variable would not arrive as it is. Given an empty value, it judges the name alone. */
  whyNotCarried(entry: ExportEntry): string | undefined;
  /** Checks that the destination can be reached. It sends no value and changes nothing. */
  probe?(tool: Tool): Promise<void>;
  send(tool: Tool, action: DeployAction, values: SecretMap): Promise<Sent>;
}

export interface Sent {
  readonly status: number;
  readonly summary: string;
}

/** Why no process could have the entry in its environment. */
export function whyNoVariable({ key, value }: ExportEntry): string | undefined {
  if (value.includes(0)) return "holds a NUL byte";
  return `${key}=\0`.length + value.length > MAX_VARIABLE_BYTES ? "over a variable's 128 KiB" : undefined;
}

export function entriesOf(values: SecretMap): ExportEntry[] {
  return [...values].map(([key, value]) => ({ key, value: value.expose() }));
}
