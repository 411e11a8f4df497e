/**
 * The first process inside a wall. It opens sockets and terminals there, writes files, starts the commands, and ends
 * them all when the host goes. Values reach it only over its sockets.
 *
 *     supervisor.js confined|unconfined [SOCKET]    the sockets are 3 and 4, or two connections to SOCKET
 *     supervisor.js sweep LEFTOVERS...              clears up after a host that was killed
 */

import { Channel } from "../../os/channel.ts";
import { closeOnExec, connectUnix } from "../../os/descriptors.ts";
import { harden } from "../../os/harden.ts";
import { installFilter } from "../../os/seccomp.ts";
import { MAX_REQUEST_BYTES } from "../protocol.ts";
import { Guests } from "./guests.ts";
import { serveHost } from "./requests.ts";

async function supervise(confined: boolean, socket: string | undefined): Promise<void> {
  harden();
  if (confined) installFilter();
  // A guest's `pkill bun` must not end the wall, nor its SIGUSR1 open a debugger.
  for (const signal of ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2"]) process.on(signal, () => {});
  const [control, descriptors] = socket ? [connectUnix(socket), connectUnix(socket)] : [closeOnExec(3), closeOnExec(4)];
  const channel = new Channel({ control, descriptors }, MAX_REQUEST_BYTES);
  using guests = new Guests();
  await serveHost(channel, guests);
}

async function main([mode, ...rest]: string[]): Promise<void> {
  if (mode === "sweep") await (await import("../backends/leftovers.ts")).sweepAfterCrash(rest);
  else await supervise(mode !== "unconfined", rest[0]);
}

main(process.argv.slice(2)).then(
  () => process.exit(0),
  (error: Error) => {
    console.error(error.message);
    process.exit(1);
  },
);
