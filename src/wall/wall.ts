/** Opens a wall with the back end that was asked for, or with the first that starts. */
import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { errorCode, UnseenError } from "../base/errors.ts";
import type { HostEnvironment } from "../os/process/environment.ts";
import { type BackendRequest, type Enclosure, temporaryPath } from "./backends/backend.ts";
import { startBubblewrap } from "./backends/bwrap.ts";
import { runWall } from "./running-wall.ts";
import type { Backend, BackendStatus, Wall, WallSpec } from "./types.ts";
import { planView } from "./view/plan-view.ts";
import type { View } from "./view/view.ts";

const STARTERS: Record<Backend, (request: BackendRequest) => Promise<Enclosure>> = {
  bwrap: startBubblewrap,
  seatbelt: async (request) => (await import("./backends/seatbelt.ts")).startSeatbelt(request),
  container: async (request) => (await import("./backends/container.ts")).startContainer(request),
  none: async (request) => (await import("./backends/none.ts")).startUnconfined(request),
};

const NATIVE: Backend = process.platform === "darwin" ? "seatbelt" : "bwrap";

/** `auto` never picks `none`. Its probe is the start itself. */
export async function openWall(spec: WallSpec): Promise<Wall> {
  let planned: View | undefined;
  const view = () => {
    planned ??= planView(spec);
    return planned;
  };
  const candidates: Backend[] = spec.backend === "auto" ? [NATIVE, "container"] : [spec.backend];
  const problems: UnseenError[] = [];
  for (const backend of candidates) {
    await using cleanup = new AsyncDisposableStack();
    try {
      return await runWall({ backend, enclosure: await STARTERS[backend]({ spec, view, cleanup }), spec, cleanup });
    } catch (error) {
      if (errorCode(error) !== "ERR_WALL_UNAVAILABLE") throw error;
      problems.push(error as UnseenError);
    }
  }
  const message = `no sandbox can start: ${problems.map(({ message }) => message).join("; ")}`;
  throw new UnseenError("ERR_WALL_UNAVAILABLE", message, problems.find(({ hint }) => hint)?.hint);
}

/** Starts and ends each back end around an empty folder. */
export async function probeBackends(hostEnv: HostEnvironment, image?: string): Promise<BackendStatus[]> {
  const folder = temporaryPath(hostEnv);
  const [root, stateFolder] = [join(folder, "project"), join(folder, "state")];
  const files = { write: [], read: [], hide: [] };
  const spec = { image, root, stateFolder, hostEnv, files, concealed: [], forward: [], publish: [] };
  mkdirSync(root, { recursive: true, mode: 0o700 });
  const probe = async (backend: Backend): Promise<BackendStatus> => {
    try {
      await using _wall = await openWall({ ...spec, backend });
      return { backend, ok: true };
    } catch (error) {
      const { message, hint } = error as UnseenError;
      return { backend, ok: false, problem: message.replace(/^no sandbox can start: /, ""), fix: hint };
    }
  };
  try {
    return await Promise.all((["bwrap", "seatbelt", "container"] as const).map(probe));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
