import { once } from "node:events";
import { Worker } from "node:worker_threads";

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
export async function limitMemory(): Promise<void> {
  await once(new Worker(WATCHER, { eval: true }), "online");
}
