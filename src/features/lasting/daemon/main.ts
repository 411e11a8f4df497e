/** The daemon: the process that holds one started sandbox, from `start` to `stop`. */

import { SecretValue } from "../../../base/crypto/secret-value.ts";
import { explain, UnseenError } from "../../../base/errors.ts";
import { RpcServer } from "../../../base/rpc.ts";
import type { Extensions } from "../../../launch/extensions.ts";
import { Channel } from "../../../os/channel.ts";
import { closeOnExec } from "../../../os/descriptors.ts";
import { harden } from "../../../os/harden.ts";
import { describeProcess } from "../../../os/process/process-tree.ts";
import { vaultHome } from "../../../vault/home.ts";
import { Identity } from "../../../vault/keys/identity.ts";
import { Store } from "../../../vault/open-store.ts";
import { findOwner } from "../../../vault/store/identities.ts";
import { unlockWithToken } from "../../../vault/team/token-identity.ts";
import { Vault } from "../../../vault/vault.ts";
import { acceptClients, watchControlSocket, writeNote } from "../control-socket.ts";
import { Folder } from "../folders.ts";
import { DAEMON_FDS, type DaemonSpec, MAX_MESSAGE_BYTES, type StartupCalls } from "../protocol.ts";
import { serveClient } from "./clients.ts";
import { RunningSandbox } from "./running.ts";

async function holdSandbox(extensions: Extensions): Promise<void> {
  harden();
  for (const fd of Object.values(DAEMON_FDS)) closeOnExec(fd);
  const channel = new Channel(DAEMON_FDS, MAX_MESSAGE_BYTES);
  const message = await channel.receive();
  if (!message) return;
  const spec = message.head as DaemonSpec;
  const { name, env } = spec;
  const folder = new Folder(vaultHome(env), "sandbox", name);
  const warnings: string[] = [];
  const start = async (stack: AsyncDisposableStack) => {
    const key = stack.use(SecretValue.copy(message.body));
    writeNote(folder, { keeper: { pid: process.pid, started: describeProcess(process.pid)?.started ?? "" } });
    const vault = await borrowVault(spec, key, stack);
    const running = stack.use(await RunningSandbox.open(folder, { vault, env, extensions }, warnings));
    for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) process.on(signal, () => running.requestStop("signal"));
    stack.use(watchControlSocket(folder, () => running.requestStop("removed")));
    stack.use(acceptClients(DAEMON_FDS.listener, (client) => serveClient(client, running).catch(() => {})));
    return running;
  };
  try {
    await using stack = new AsyncDisposableStack();
    const started = start(stack);
    // Whoever asked for the start may have gone, and the sandbox runs all the same.
    await new RpcServer<StartupCalls, object, number>(channel).answer(message, { start: () => started.then(() => {}) });
    channel[Symbol.dispose]();
    await (await started).stopRequested;
  } catch (thrown) {
    warnings.push(explain(thrown).message);
  }
  writeNote(folder, { warnings });
}

/** It never counts as opened by the password, so the daemon can neither show a value nor widen access. */
async function borrowVault(
  { identity, env }: DaemonSpec,
  key: SecretValue,
  stack: AsyncDisposableStack,
): Promise<Vault> {
  const store = stack.use(new Store(env));
  if (env.UNSEEN_TOKEN) return stack.use(await unlockWithToken(store, env.UNSEEN_TOKEN));
  const row = await findOwner(store.local);
  if (row?.id !== identity) throw new UnseenError("ERR_LOCKED", "the vault was replaced while the sandbox started");
  return stack.use(new Vault(store, Identity.borrow(row, key.expose()), "cache"));
}

/** The exit closes the listener and every connection, which is how clients learn of the end. */
export function runDaemon(extensions: Extensions): void {
  holdSandbox(extensions).then(
    () => process.exit(0),
    (error: unknown) => {
      console.error(explain(error).message);
      process.exit(1);
    },
  );
}
