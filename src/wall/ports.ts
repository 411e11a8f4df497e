/** `forward` and `publish`: loopback ports carried across a network namespace, by sockets that were opened inside it. */
import { connect, createServer, type ListenOptions, type Socket } from "node:net";
import { errorCode, UnseenError } from "../base/errors.ts";
import type { SupervisorClient } from "./remote.ts";
import type { WallSpec } from "./types.ts";

/** For each port. */
const MAX_CONNECTIONS = 512;

/** Returns warnings for the ports that are taken on the host, as they are by another sandbox of the same project. */
export async function carryPorts(
  remote: SupervisorClient,
  spec: WallSpec,
  cleanup: AsyncDisposableStack,
): Promise<string[]> {
  const both = spec.forward.find((port) => spec.publish.includes(port));
  if (both !== undefined) {
    const hint = "forward a port that the host serves, and publish one that the sandbox serves";
    throw new UnseenError("ERR_WALL_PORT", `port ${both} is both forwarded and published`, hint);
  }
  for (const port of new Set(spec.forward)) {
    const dial = () => dialHost("127.0.0.1", port).catch(() => dialHost("::1", port));
    const inside = await remote.openSocket("listen", { address: "127.0.0.1", port }).catch((error: Error) => {
      const hint = port < 1024 ? "a guest has no ports below 1024; move the service to a higher one" : undefined;
      throw new UnseenError("ERR_WALL_PORT", `port ${port} cannot be forwarded: ${error.message}`, hint);
    });
    await relay({ fd: inside.fd }, dial, cleanup);
    // `localhost` may mean ::1 to a client, where the machine has IPv6.
    const second = await remote.openSocket("listen", { address: "::1", port }).catch(() => undefined);
    if (second) await relay({ fd: second.fd }, dial, cleanup);
  }
  const warnings: string[] = [];
  for (const port of new Set(spec.publish)) {
    const dial = async () => {
      const { fd } = await remote.openSocket("connect", { port });
      return connect({ fd, allowHalfOpen: true } as never);
    };
    await relay({ host: "127.0.0.1", port }, dial, cleanup).catch((error) => {
      const reason = errorCode(error) === "EADDRINUSE" ? "it is in use on the host" : errorCode(error);
      warnings.push(`port ${port} is not published: ${reason}`);
    });
  }
  return warnings;
}

function dialHost(host: string, port: number): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const socket = connect({ host, port, allowHalfOpen: true }, () => resolve(socket)).on("error", reject);
  });
}

async function relay(
  where: ListenOptions | { fd: number },
  dial: () => Promise<Socket>,
  cleanup: AsyncDisposableStack,
): Promise<void> {
  const open = new Set<Socket>();
  const track = (socket: Socket) => {
    open.add(socket.setNoDelay());
    return socket.on("error", () => socket.destroy()).on("close", () => open.delete(socket));
  };
  const server = createServer({ allowHalfOpen: true, pauseOnConnect: true }, async (near) => {
    track(near);
    const far = await dial().then(track, () => undefined);
    if (!far || near.destroyed || !server.listening) {
      near.destroy();
      far?.destroy();
      return;
    }
    join(near, far);
    join(far, near);
  });
  server.maxConnections = MAX_CONNECTIONS;
  await new Promise<void>((resolve, reject) => server.on("error", reject).listen(where, resolve));
  cleanup.defer(() => {
    server.close();
    for (const socket of open) socket.destroy();
  });
}

function join(from: Socket, to: Socket): void {
  from.pipe(to);
  from.on("close", () => (from.readableEnded ? to.destroySoon() : to.destroy()));
}
