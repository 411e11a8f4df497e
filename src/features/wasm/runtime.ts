/** Runs a module. This process holds no value: it is a client of the broker and the guest socket, like any guest. */
import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { UnseenError } from "../../base/errors.ts";
import { guestFault, guestImports, type Host } from "./imports.ts";
import { engineMessage, IMPORT_MODULE } from "./module.ts";

/** JavaScript Promise Integration, by which a guest waits for an import that is asynchronous. */
const { Suspending, promising } = WebAssembly as unknown as {
  Suspending: new (call: unknown) => () => unknown;
  promising(call: unknown): () => Promise<unknown>;
};

const MAX_STATUS = 255;

/** Returns the guest's status. `module` has passed `compileGuest`. */
export async function runGuest(module: WebAssembly.Module, host: Host): Promise<number> {
  await limitMemory();
  let memory: WebAssembly.Memory;
  const calls = Object.entries(guestImports(host, () => memory));
  const imports = Object.fromEntries(calls.map(([name, call]) => [name, new Suspending(call)]));
  try {
    const { exports } = new WebAssembly.Instance(module, { [IMPORT_MODULE]: imports });
    memory = exports.memory as WebAssembly.Memory;
    return statusOf(await promising(exports._start)());
  } catch (error) {
    throw explain(error);
  }
}

function statusOf(result: unknown = 0): number {
  if (typeof result === "number" && Number.isInteger(result) && result >= 0 && result <= MAX_STATUS) return result;
  throw guestFault(`_start must return nothing, or an i32 from 0 to ${MAX_STATUS}`);
}

function explain(error: unknown): unknown {
  if (error instanceof UnseenError) return error;
  if (!(error instanceof Error)) return guestFault("it threw an exception that it did not catch");
  if ("syscall" in error) return error;
  if (error.name === "SuspendError") return guestFault("its start section calls an import", "call it from _start");
  return guestFault(engineMessage(error));
}

const MAX_RESIDENT_BYTES = 1024 * 1024 * 1024;
const INTERVAL_MS = 20;
const MESSAGE = "error: the guest was stopped: it uses more than 1 GiB of memory\n";

const WATCHER = `setInterval(() => {
  if (process.memoryUsage.rss() <= ${MAX_RESIDENT_BYTES}) return;
  try {
    require("node:fs").writeSync(2, ${JSON.stringify(MESSAGE)});
  } finally {
    process.kill(process.pid, "SIGKILL");
  }
}, ${INTERVAL_MS})`;

/**
 * Kills this process once it is too large. A busy guest never yields, so another thread watches; and it watches the
 * whole process, since tables and collected objects lie outside a module's linear memory.
 */
async function limitMemory(): Promise<void> {
  await once(new Worker(WATCHER, { eval: true }), "online");
}
