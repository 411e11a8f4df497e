/** No wall. The supervisor still runs, so that the command ends with us and its files go. */
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { memoryFolder } from "../../os/memory-folder.ts";
import { installation } from "../view/system.ts";
import { type BackendRequest, type Enclosure, lastLine, startWithSockets, temporaryPath } from "./backend.ts";
import { sweepAfterwards } from "./leftovers.ts";

const WARNING =
  "no wall (--backend none): the command can read your files, the vault and other processes, and reach any host";

export async function startUnconfined(request: BackendRequest): Promise<Enclosure> {
  return { ...(await startOnHost(request)), warnings: [WARNING] };
}

/** Starts the supervisor as an ordinary process. `folder` is new, private and removed afterwards. */
export async function startOnHost({ spec, cleanup }: BackendRequest): Promise<Enclosure & { folder: string }> {
  const folder = temporaryPath(spec.hostEnv);
  cleanup.use(sweepAfterwards({ folders: [folder], guards: [] }));
  mkdirSync(folder, { mode: 0o700 });
  const memory = spec.secretFiles === false ? undefined : cleanup.use(await memoryFolder(spec.hostEnv));
  const started = startWithSockets([...installation().supervisor, "unconfined"]);
  return {
    ...started,
    folder,
    places: { runtime: join(folder, "run"), secrets: memory?.path ?? join(folder, "secrets"), home: spec.lastingHome },
    isolated: false,
    kill: async () => started.supervisor.signal("SIGKILL", "tree"),
    diagnose: async (stderr) => new UnseenError("ERR_WALL_START", `the supervisor did not start: ${lastLine(stderr)}`),
  };
}
