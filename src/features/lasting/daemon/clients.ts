/** The daemon's end of each connection. Any process of the user can connect, so all but status and stop needs a proof. */
import { randomBytes } from "node:crypto";
import { explain, UnseenError } from "../../../base/errors.ts";
import { RpcServer, type RpcTransport } from "../../../base/rpc.ts";
import { type DaemonCalls, type DaemonEvents, PROTOCOL, proofFields } from "../protocol.ts";
import { Execution } from "./execution.ts";
import type { RunningSandbox } from "./running.ts";

/** Calls overlap, so that a signal or the client's leaving is seen while a command waits to start. */
export async function serveClient(transport: RpcTransport<number>, running: RunningSandbox): Promise<void> {
  using _transport = transport;
  const challenge = randomBytes(32).toString("hex");
  let proven = false;
  const requireProof = () => {
    if (!proven) throw new UnseenError("ERR_DENIED", "this sandbox is open only to whoever started it");
  };
  const server = new RpcServer<DaemonCalls, DaemonEvents, number>(transport, {
    authorize(kind) {
      if (kind !== "prove" && kind !== "stop") requireProof();
    },
  });
  using execution = new Execution(running, server);
  const hold = new AsyncDisposableStack();
  let holding: Promise<unknown> = Promise.resolve();
  const release = async () => {
    await holding.catch(() => {});
    await hold.disposeAsync();
  };

  server.announce("greeting", { ...running.status, protocol: PROTOCOL, challenge });
  try {
    await server.serve({
      prove({ mac }) {
        proven = running.session.vault.identity.records.verify(proofFields(challenge), Buffer.from(mac, "hex"));
        requireProof();
      },
      stop: () => running.requestStop("asked"),
      proxy: () => running.proxy,
      terminal: (_, { outgoing }) => execution.openTerminal(outgoing),
      exec: (request, { handles }) => execution.start(request, handles),
      detach: (request) => execution.detach(request),
      signal: ({ signal, target }) => execution.child?.signal(signal, target),
      typed: ({ length, entered }) => execution.typed(length, entered),
      async hold() {
        const purged = running.hold(hold);
        holding = purged;
        return { purged: await purged };
      },
      release,
    });
  } finally {
    await release().catch((error: unknown) => running.session.user.warn(explain(error).message));
  }
}
