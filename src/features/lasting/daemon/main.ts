/** The keeper: the process that holds one started sandbox, from `start` to `stop`. */

import { SecretValue } from "../../../base/crypto/secret-value.ts";
import { explain, UnseenError } from "../../../base/errors.ts";
import type { Extensions } from "../../../launch/extensions.ts";
import { closeOnExec } from "../../../os/descriptors.ts";
import { inspect } from "../../../os/files.ts";
import { harden } from "../../../os/harden.ts";
import { describeProcess } from "../../../os/process/process-tree.ts";
import { vaultHome } from "../../../vault/home.ts";
import { Identity } from "../../../vault/keys/identity.ts";
import { openStore } from "../../../vault/open-store.ts";
import { findOwner } from "../../../vault/store/identities.ts";
import { unlockWithToken } from "../../../vault/team/token-identity.ts";
import { Vault } from "../../../vault/vault.ts";
import { Channel } from "../../../wall/channel.ts";
import { socketPath, writeNote } from "../control-socket.ts";
import { Folder } from "../folders.ts";
import { KEEPER_FDS, MAX_MESSAGE_BYTES, type Orders } from "../protocol.ts";
import { receiveVisitors } from "./clients.ts";
import { RunningSandbox } from "./running.ts";

const DOOR_CHECK_MS = 1000;

async function keepSandbox(extensions: Extensions): Promise<void> {
  harden();
  for (const fd of Object.values(KEEPER_FDS)) closeOnExec(fd);
  const channel = new Channel(KEEPER_FDS, MAX_MESSAGE_BYTES);
  const message = await channel.receive();
  if (!message) return;
  const orders = message.head as Orders;
  const { name, env } = orders;
  const folder = new Folder(vaultHome(env), "sandbox", name);
  const warnings: string[] = [];
  try {
    await using stack = new AsyncDisposableStack();
    const key = stack.use(SecretValue.adopt(message.body));
    writeNote(folder, { keeper: { pid: process.pid, started: describeProcess(process.pid)?.started ?? "" } });
    const vault = await borrowVault(orders, key, stack);
    const kept = stack.use(await RunningSandbox.open(folder, { vault, env, extensions }, warnings));
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => kept.requestStop("signal"));
    stack.use(watchDoor(folder, () => kept.requestStop("removed")));
    stack.use(receiveVisitors(KEEPER_FDS.listener, kept));
    // Whoever asked for the start may have gone, and the sandbox runs all the same.
    await channel.send({ head: {} }).catch(() => {});
    channel[Symbol.dispose]();
    await kept.stopRequested;
  } catch (thrown) {
    const { code, message: text, hint } = explain(thrown);
    warnings.push(text);
    await channel.send({ head: { error: { code, message: text, hint } } }).catch(() => {});
  }
  writeNote(folder, { warnings });
}

/** It never counts as opened by the password, so the keeper can neither show a value nor widen access. */
async function borrowVault({ identity, env }: Orders, key: SecretValue, stack: AsyncDisposableStack): Promise<Vault> {
  const store = stack.use(openStore(env));
  if (env.UNSEEN_TOKEN) return stack.use(await unlockWithToken(store, env.UNSEEN_TOKEN));
  const row = await findOwner(store.local);
  if (row?.id !== identity) throw new UnseenError("ERR_LOCKED", "the vault was replaced while the sandbox started");
  return stack.use(new Vault(store, Identity.borrow(row, key.expose()), "cache"));
}

/** Without its socket nobody could stop the sandbox, so it stops by itself. */
function watchDoor(folder: Folder, onGone: () => void): Disposable {
  const inode = () => inspect(socketPath(folder))?.ino;
  const ours = inode();
  const timer = setInterval(() => (ours === undefined || inode() !== ours) && onGone(), DOOR_CHECK_MS);
  return { [Symbol.dispose]: () => clearInterval(timer) };
}

/** The exit closes the listener and every connection, which is how clients learn of the end. */
export function runDaemon(extensions: Extensions): void {
  keepSandbox(extensions).then(
    () => process.exit(0),
    (error: unknown) => {
      console.error(explain(error).message);
      process.exit(1);
    },
  );
}
