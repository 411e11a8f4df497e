import { errorCode, UnseenError } from "../../base/errors.ts";
import { survivesExec } from "../descriptors.ts";
import { Suspension } from "../terminal/suspension.ts";
import type { OutputCopy } from "./child-output.ts";
import { type AttachOptions, Connections } from "./connections.ts";
import { Ending } from "./ending.ts";
import { Forwarder } from "./forwarder.ts";
import { namedDescriptors } from "./local.ts";
import type { Child, Command, Starter } from "./types.ts";

export type { AttachOptions };

export interface Attached {
  readonly status: number;
  /** The names of the values that were replaced. */
  readonly redacted: string[];
  /** Whether the command left something running whose output now has no reader. */
  readonly abandoned: boolean;
}

/** How long a child gets to notice that its output is closed, and how long a signalled wrapper waits for its reader. */
const GRACE_MS = 1000;
/** Write errors that mean that the reader has gone. */
const READER_GONE = ["EPIPE", "ECONNRESET", "EIO"];

/** Runs a command on our own stdio, with signals and terminal behaving as if we were not there. */
export async function runAttached(starter: Starter, command: Command, options: AttachOptions): Promise<Attached> {
  using forwarder = new Forwarder();
  using suspension = new Suspension();
  using connections = new Connections(options);
  const stdio = await connections.open(starter, () => suspension.suspend("job"));
  const { relay, outputs } = connections;
  const session = options.walled || relay !== undefined;
  // Bun leaves descriptor 3 as it found it, and marks all higher ones to close on exec.
  const inherit = options.walled ? [] : [...namedDescriptors(command), ...[3].filter(survivesExec)];
  const child = await starter.start(command, { stdio, session, terminal: relay?.inner, inherit });
  forwarder.forwardTo(child);
  if (session) suspension.include(child, relay);
  connections.started(child);

  const stuck = forwarder.toldToLeave.then(() => new Promise((resolve) => setTimeout(resolve, GRACE_MS).unref()));
  await Promise.race([copyOutputs(outputs, child), stuck]);
  return {
    status: await child.exited,
    redacted: [...new Set(outputs.flatMap(({ stream }) => [...(stream?.found ?? [])]))],
    abandoned: outputs.some(({ abandoned }) => abandoned),
  };
}

/** Copies until the child has exited and its output is drained. An output that fails ends the child's tree. */
async function copyOutputs(outputs: readonly OutputCopy[], child: Child): Promise<void> {
  using ending = new Ending(child);
  const failures: unknown[] = [];
  const copy = async (output: OutputCopy) => {
    try {
      await output.run(child.flushed ?? child.exited);
    } catch (error) {
      failures.push(error);
      // The write that we could not pass on would have raised this.
      child.signal("SIGPIPE", "tree");
      output[Symbol.dispose]();
      await Promise.race([child.exited, Bun.sleep(GRACE_MS)]);
      ending.begin();
    }
  };
  await Promise.all([child.exited, ...outputs.map(copy)]);
  const failure = failures.find((error) => !READER_GONE.includes(errorCode(error) ?? ""));
  if (!failure) return;
  const code = errorCode(failure);
  throw code
    ? new UnseenError("ERR_OUTPUT", `the command's output could not be written (${code}), so it was ended`)
    : failure;
}
