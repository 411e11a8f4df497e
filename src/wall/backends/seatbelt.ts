/** macOS's Seatbelt. The supervisor stays outside, where no guest can signal it, and confines each command it starts. */
import { existsSync } from "node:fs";
import { join } from "node:path";
import { close } from "../../os/descriptors.ts";
import { runHelper } from "../../os/process/helper.ts";
import { GIT_LOGIN } from "../view/hidden.ts";
import { type BackendRequest, type Enclosure, lastLine, unavailable } from "./backend.ts";
import { startOnHost } from "./none.ts";
import { seatbeltProfile } from "./seatbelt-profile.ts";

const SANDBOX_EXEC = "/usr/bin/sandbox-exec";

export async function startSeatbelt(request: BackendRequest): Promise<Enclosure> {
  if (process.platform !== "darwin") throw unavailable("Seatbelt runs only on macOS");
  if (!existsSync(SANDBOX_EXEC)) throw unavailable(`${SANDBOX_EXEC} is missing`);
  const { forward, publish } = request.spec;
  const view = request.view();
  const { folder, ...enclosure } = await startOnHost(request);
  const places = {
    ...enclosure.places,
    home: view.lastingHome ?? join(folder, "home"),
    temporary: join(folder, "tmp"),
  };
  const confine = (argv: readonly string[], ports: readonly number[], terminal?: string) => {
    const profile = seatbeltProfile({ view, places, terminal, ports: [...ports, ...forward, ...publish] });
    // env gives the statuses 126 and 127, which sandbox-exec does not.
    return [SANDBOX_EXEC, "-p", profile, "/usr/bin/env", "--", ...argv];
  };
  const probe = await runHelper(confine(["/usr/bin/true"], []), { env: {}, timeoutMs: 20_000 });
  // Seatbelt can deny a file, but cannot show another in its place.
  const denied = view.hidden.filter(({ credential }) => credential === GIT_LOGIN);
  const warnings = denied.map(({ path }) => `git will not work: ${path} holds a login; move it to a credential helper`);
  if (probe.status === 0) return { ...enclosure, places, view, warnings, wrap: confine };
  close(enclosure.sockets.control, enclosure.sockets.descriptors);
  throw unavailable(
    `Seatbelt refused to start (${lastLine(probe.stderr)})`,
    "sandboxes do not nest: run Unseen outside any other",
  );
}
