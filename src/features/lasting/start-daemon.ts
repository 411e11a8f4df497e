import { UnseenError } from "../../base/errors.ts";
import { close, socketPair } from "../../os/descriptors.ts";
import { type Helper, startHelper } from "../../os/process/helper.ts";
import { lastLine, SUPERVISOR_ENVIRONMENT } from "../../wall/backends/backend.ts";
import { Channel } from "../../wall/channel.ts";
import { installation } from "../../wall/view/system.ts";
import { Visit } from "./client.ts";
import { openDoor } from "./control-socket.ts";
import type { Folder } from "./folders.ts";
import { type DaemonReply, MAX_MESSAGE_BYTES, type Orders } from "./protocol.ts";
import type { Opener } from "./types.ts";

/** The keeper is lent a key, and has no use for these. It does need to know which password files to hide. */
const WITHHELD = ["UNSEEN_PASSWORD", "UNSEEN_NEW_PASSWORD", "UNSEEN_SERVE_TOKEN"];
const START_TIMEOUT_MS = 5 * 60_000;

/** Returns once the sandbox runs, which it may do already. The caller holds the folder's lock. */
export async function startKeeper({ vault, user }: Opener, folder: Folder): Promise<void> {
  using running = await Visit.open(folder);
  if (running) return;
  const { keeper, channel } = spawnKeeper(folder);
  using cleanup = new DisposableStack();
  cleanup.use(channel);
  const timer = setTimeout(() => keeper.signal("SIGKILL", "process"), START_TIMEOUT_MS);
  cleanup.adopt(timer, clearTimeout);

  const env = Object.fromEntries(Object.entries(user.env).filter(([name]) => !WITHHELD.includes(name)));
  const orders: Orders = {
    name: folder.name,
    identity: vault.identity.id,
    env: { ...env, UNSEEN_HOME: folder.vaultHome },
  };
  const key = cleanup.use(vault.identity.lend());
  const answer = await channel.send({ head: orders, body: key.expose() }).then(
    () => channel.receive(),
    () => undefined,
  );
  const { error } = (answer?.head ?? {}) as DaemonReply;
  if (answer && !error) return;
  await keeper.exited;
  if (error) throw new UnseenError(error.code, error.message, error.hint);
  throw new UnseenError("ERR_WALL_START", `sandbox ${folder.name} did not start: ${lastLine(await keeper.stderr)}`);
}

/** It gets no variable and no argument of the user's: all comes over the channel. The name is there for `ps`. */
function spawnKeeper(folder: Folder): { keeper: Helper; channel: Channel } {
  using theirs = new DisposableStack();
  using ours = new DisposableStack();
  const listener = theirs.adopt(openDoor(folder), close);
  const pair = () => socketPair().map((fd, side) => (side === 0 ? ours : theirs).adopt(fd, close)) as [number, number];
  const [[control, theirControl], [descriptors, theirDescriptors]] = [pair(), pair()];
  const keeper = startHelper([...installation().program("keeper"), folder.name], {
    env: SUPERVISOR_ENVIRONMENT,
    descriptors: [undefined, undefined, undefined, theirControl, theirDescriptors, listener],
  });
  ours.move();
  return { keeper, channel: new Channel({ control, descriptors }, MAX_MESSAGE_BYTES) };
}
