/** Starts and stops the daemon of a sandbox. */

import { errorCode, UnseenError } from "../../base/errors.ts";
import { withinTime } from "../../base/limits.ts";
import { RpcClient } from "../../base/rpc.ts";
import { Channel } from "../../os/channel.ts";
import { close } from "../../os/descriptors.ts";
import { signalDescendant } from "../../os/process/local-child.ts";
import { lastLine, startWithSockets } from "../../wall/backends/backend.ts";
import { installation } from "../../wall/view/system.ts";
import { DaemonClient } from "./client.ts";
import { openControlSocket, readNote } from "./control-socket.ts";
import { Folder } from "./folders.ts";
import { MAX_MESSAGE_BYTES, type StartupCalls } from "./protocol.ts";
import type { Opener } from "./types.ts";

/** The daemon is lent a key, and has no use for these. It does need to know which password files to hide. */
const WITHHELD = ["UNSEEN_PASSWORD", "UNSEEN_NEW_PASSWORD", "UNSEEN_SERVE_TOKEN"];
const START_TIMEOUT_MS = 5 * 60_000;
/** Longer than a daemon gives its guests and its wall to end. */
const STOP_PATIENCE_MS = 15_000;

/** Returns once the sandbox runs, which it may do already. The caller holds the folder's lock. */
export async function startDaemon({ vault, user }: Opener, folder: Folder): Promise<void> {
  using running = await DaemonClient.open(folder);
  if (running) return;
  const { supervisor: daemon, sockets } = spawnDaemon(folder);
  using cleanup = new DisposableStack();
  const silent = new Error("the daemon ended without an answer");
  const channel = new Channel(sockets, MAX_MESSAGE_BYTES);
  const client = cleanup.use(new RpcClient<StartupCalls, object, number>(channel, { ended: () => silent }));
  const timer = setTimeout(() => daemon.signal("SIGKILL", "process"), START_TIMEOUT_MS);
  cleanup.adopt(timer, clearTimeout);

  const env = Object.fromEntries(Object.entries(user.env).filter(([name]) => !WITHHELD.includes(name)));
  const spec = { name: folder.name, identity: vault.identity.id, env: { ...env, UNSEEN_HOME: folder.vaultHome } };
  const key = cleanup.use(vault.identity.lend());
  await client.call("start", spec, { body: key.expose() }).catch(async (error: unknown) => {
    await daemon.exited;
    if (error !== silent) throw error;
    throw new UnseenError("ERR_WALL_START", `sandbox ${folder.name} did not start: ${lastLine(await daemon.stderr)}`);
  });
}

/** It gets no variable and no argument of the user's: all comes over the channel. The name is there for `ps`. */
function spawnDaemon(folder: Folder): ReturnType<typeof startWithSockets> {
  using cleanup = new DisposableStack();
  const listener = cleanup.adopt(openControlSocket(folder), close);
  return startWithSockets([...installation().program("daemon"), folder.name], [listener]);
}

/** Ends all that runs inside, and says whether the sandbox was running. It takes access away, so it needs no key. */
export async function stopSandbox(vaultHome: string, name: string): Promise<boolean> {
  const folder = new Folder(vaultHome, "sandbox", name);
  if (!folder.exists) throw folder.missing();
  const outcome = await askToStop(folder);
  if (outcome !== "stuck") return outcome === "stopped";
  const { keeper: daemon } = readNote(folder);
  // The wall ends with its daemon.
  if (daemon) signalDescendant(daemon, "SIGKILL");
  if ((await askToStop(folder)) !== "stuck") return true;
  throw new UnseenError("ERR_SANDBOX_BUSY", `sandbox ${name} does not stop`, `end process ${daemon?.pid} by hand`);
}

async function askToStop(folder: Folder): Promise<"absent" | "stopped" | "stuck"> {
  try {
    using client = await DaemonClient.open(folder, STOP_PATIENCE_MS);
    if (!client) return "absent";
    client.call("stop", {}).catch(() => {});
    // The daemon's exit is what ends the connection.
    return await withinTime<"stopped" | "stuck">(
      client.ended.then(() => "stopped"),
      STOP_PATIENCE_MS,
      () => "stuck",
    );
  } catch (error) {
    if (errorCode(error) === "ERR_SANDBOX_BUSY") return "stuck";
    throw error;
  }
}
