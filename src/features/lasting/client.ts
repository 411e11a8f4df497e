/** A client's end of a connection to a daemon. */
import type { Authenticator } from "../../base/crypto/hash.ts";
import { UnseenError } from "../../base/errors.ts";
import { RpcClient } from "../../base/rpc.ts";
import type { Channel } from "../../os/channel.ts";
import { connectToDaemon } from "./control-socket.ts";
import type { Folder } from "./folders.ts";
import { type DaemonCalls, type DaemonEvents, type DaemonGreeting, PROTOCOL, proofFields } from "./protocol.ts";

/** A daemon answers once its sandbox has started. */
const PATIENCE_MS = 90_000;

export class DaemonClient extends RpcClient<DaemonCalls, DaemonEvents, number> {
  /** Set by `open`. */
  greeting!: DaemonGreeting;

  private constructor(
    readonly folder: Folder,
    channel: Channel,
  ) {
    super(channel, { handles: { terminal: 3 }, ended: () => stopped(folder) });
  }

  /** Nothing if the sandbox is stopped, and `ERR_SANDBOX_BUSY` if its daemon does not answer in time. */
  static async open(folder: Folder, patienceMs = PATIENCE_MS): Promise<DaemonClient | undefined> {
    const channel = await connectToDaemon(folder, patienceMs);
    if (!channel) return undefined;
    const client = new DaemonClient(folder, channel);
    const greeting = await client.event("greeting").catch(() => undefined);
    return greeting && Object.assign(client, { greeting });
  }

  /** A client that may do everything, of a sandbox that must be running. */
  static async enter(folder: Folder, records: Authenticator): Promise<DaemonClient> {
    using unlessProven = new DisposableStack();
    const client = unlessProven.use(await DaemonClient.open(folder));
    if (!client) throw folder.exists ? stopped(folder) : folder.missing();
    await client.prove(records);
    unlessProven.move();
    return client;
  }

  async prove(records: Authenticator): Promise<void> {
    const { name } = this.folder;
    if (this.greeting.protocol !== PROTOCOL) {
      const hint = `unseen sandbox stop ${name} && unseen sandbox start ${name}`;
      throw new UnseenError("ERR_SANDBOX_FORMAT", `sandbox ${name} was started by another version of Unseen`, hint);
    }
    await this.call("prove", { mac: records.sign(proofFields(this.greeting.challenge)).toHex() });
  }
}

export function stopped({ name }: Pick<Folder, "name">): UnseenError {
  return new UnseenError("ERR_SANDBOX_STOPPED", `sandbox ${name} is stopped`, `unseen sandbox start ${name}`);
}
