/** Runs a command that a program, not the user, asked for, and hands back its redacted output. */

import { realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { attempt, UnseenError } from "../base/errors.ts";
import { isWithin } from "../base/file-rules.ts";
import type { Redactor } from "../base/redact/redactor.ts";
import { cutMiddle } from "../base/text/messages.ts";
import type { RefusedHost } from "../broker/journal.ts";
import { runCaptured, type StreamName } from "../os/process/capture.ts";
import type { Command, Starter } from "../os/process/types.ts";
import { namesByDelivery } from "../project/policy.ts";
import type { Session } from "../project/trust.ts";
import type { SandboxRequest } from "./request.ts";
import { openSandbox, type Purpose } from "./sandbox.ts";

export const DEFAULT_TIMEOUT_SECONDS = 300;
export const MAX_TIMEOUT_SECONDS = 3600;
const MAX_STREAM_BYTES = 10 * 1024 * 1024;
const MAX_STREAM_CHARACTERS = 50_000;

/** All that the caller chooses. None of it bears on policy. */
export interface CapturedCall {
  readonly argv: readonly string[];
  /** Relative to the project's folder, and inside it. */
  readonly cwd?: string;
  readonly timeoutSeconds?: number;
  readonly signal?: AbortSignal;
  onOutput?(stream: StreamName, bytes: Uint8Array): void;
}

export interface CallOutput {
  readonly exit_code: number;
  readonly stdout: string;
  readonly stderr: string;
  readonly timed_out: boolean;
  /** The streams that are not here in full. */
  readonly truncated: readonly StreamName[];
  readonly redacted: readonly string[];
}

export interface CallResult extends CallOutput {
  readonly environment: string;
  readonly sandbox: string;
  /** The names that went by each delivery. */
  readonly secrets: Partial<Record<string, string[]>>;
  readonly refused: readonly RefusedHost[];
  readonly warnings: readonly string[];
}

/** `request` is what the user granted when the server started, and `action` names the call in the audit log. */
export async function runWalled(
  session: Session,
  { request, ...purpose }: { request: SandboxRequest } & Pick<Purpose, "action" | "extensions">,
  call: CapturedCall,
): Promise<CallResult> {
  const { root, address } = session.workspace;
  const cwd = checkCall(call, root);
  // Among them is a request that waits for approval, which the agent must tell its user of.
  const later = new Set<string>();
  await using sandbox = await openSandbox(
    session.overheardBy((message) => later.add(message)),
    request,
    { ...purpose, argv: call.argv, surface: "mcp" },
  );
  const output = await capture(sandbox.wall, sandbox.command(call.argv, cwd), sandbox.redactor, call);
  // Requests that were still in flight are counted as the broker stops.
  await sandbox[Symbol.asyncDispose]();
  return {
    ...output,
    environment: address.environment,
    sandbox: sandbox.name,
    secrets: namesByDelivery(sandbox.plan),
    refused: sandbox.refused(),
    warnings: [...sandbox.wall.warnings, ...sandbox.masked, ...later],
  };
}

/** Each stream is capped, then redacted, and only then cut. */
export async function capture(
  starter: Starter,
  command: Command,
  redactor: Redactor,
  call: CapturedCall,
): Promise<CallOutput> {
  const { signal, onOutput, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = call;
  const options = { redactor, signal, onOutput, timeoutMs: timeoutSeconds * 1000, maxBytes: MAX_STREAM_BYTES };
  const captured = await runCaptured(starter, command, options);
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const texts = { stdout: decoder.decode(captured.stdout), stderr: decoder.decode(captured.stderr) };
  return {
    exit_code: captured.status,
    stdout: cutMiddle(texts.stdout, MAX_STREAM_CHARACTERS),
    stderr: cutMiddle(texts.stderr, MAX_STREAM_CHARACTERS),
    timed_out: captured.timedOut,
    truncated: (["stdout", "stderr"] as const).filter(
      (name) => captured.truncated.includes(name) || texts[name].length > MAX_STREAM_CHARACTERS,
    ),
    redacted: captured.redacted,
  };
}

/** Refuses a call that is out of bounds, and returns the real path of the folder to run it in. */
export function checkCall(
  { argv, cwd = ".", timeoutSeconds = DEFAULT_TIMEOUT_SECONDS }: CapturedCall,
  root: string,
): string {
  if (!argv[0] || argv.some((word) => word.includes("\0")))
    throw new UnseenError("ERR_USAGE", "a command needs a program, and cannot hold a NUL byte");
  if (!(timeoutSeconds > 0 && timeoutSeconds <= MAX_TIMEOUT_SECONDS))
    throw new UnseenError("ERR_USAGE", `the timeout must be above 0 and at most ${MAX_TIMEOUT_SECONDS} seconds`);
  const folder = realFolder(resolve(root, cwd));
  if (folder !== undefined && isWithin(folder, root)) return folder;
  // One message for both, so that it tells nothing of what exists outside.
  throw new UnseenError("ERR_DENIED", `cwd is not a folder inside the project, ${root}`, "give a path relative to it");
}

function realFolder(path: string): string | undefined {
  return attempt(() => (statSync(path).isDirectory() ? realpathSync(path) : undefined));
}
