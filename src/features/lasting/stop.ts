import { errorCode, UnseenError } from "../../base/errors.ts";
import { signalDescendant } from "../../os/process/local-child.ts";
import { Visit } from "./client.ts";
import { readNote } from "./control-socket.ts";
import { Folder } from "./folders.ts";

/** Longer than a keeper gives its guests and its wall to end. */
const PATIENCE_MS = 15_000;

/** Ends all that runs inside, and says whether the sandbox was running. It takes access away, so it needs no key. */
export async function stopSandbox(vaultHome: string, name: string): Promise<boolean> {
  const folder = new Folder(vaultHome, "sandbox", name);
  if (!folder.exists) throw folder.missing();
  const outcome = await askToStop(folder);
  if (outcome !== "stuck") return outcome === "stopped";
  const { keeper } = readNote(folder);
  // The wall ends with its keeper.
  if (keeper) signalDescendant(keeper, "SIGKILL");
  if ((await askToStop(folder)) !== "stuck") return true;
  throw new UnseenError("ERR_SANDBOX_BUSY", `sandbox ${name} does not stop`, `end process ${keeper?.pid} by hand`);
}

async function askToStop(folder: Folder): Promise<"absent" | "stopped" | "stuck"> {
  const late = Promise.withResolvers<"stuck">();
  const timer = setTimeout(late.resolve, PATIENCE_MS, "stuck");
  try {
    using visit = await Visit.open(folder, PATIENCE_MS);
    if (!visit) return "absent";
    visit.call("stop", {}).catch(() => {});
    // The keeper's exit is what ends the visit.
    return await Promise.race([visit.ended.then(() => "stopped" as const), late.promise]);
  } catch (error) {
    if (errorCode(error) === "ERR_SANDBOX_BUSY") return "stuck";
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
