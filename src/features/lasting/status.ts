/** What there is, by name. It needs no key, so nothing here is authenticated: a start does that. */
import { onCode, UnseenError } from "../../base/errors.ts";
import { DaemonClient } from "./client.ts";
import { readNote } from "./control-socket.ts";
import { Folder } from "./folders.ts";
import { readManifest, type SandboxManifest, type SnapshotManifest } from "./manifest.ts";
import type { SandboxInfo, SnapshotInfo } from "./types.ts";

const PATIENCE_MS = 3000;
const NO_WALL = "no wall (--backend none): its commands can read your files and the vault, and reach any host";

type Liveness = Pick<SandboxInfo, "state" | "started_at" | "warnings" | "deliveries"> & { backend?: string };

export async function listSandboxes(vaultHome: string): Promise<SandboxInfo[]> {
  const described = Folder.all(vaultHome, "sandbox").map(({ name }) =>
    describeSandbox(vaultHome, name).catch(onCode("ERR_SANDBOX_NOT_FOUND", () => [])),
  );
  return (await Promise.all(described)).flat();
}

/** One whose manifest cannot be read has a warning that says so, and blanks. */
export async function describeSandbox(vaultHome: string, name: string): Promise<SandboxInfo> {
  const folder = new Folder(vaultHome, "sandbox", name);
  const read = orProblem(() => readManifest<SandboxManifest>(folder));
  if (read instanceof UnseenError && read.code === "ERR_SANDBOX_NOT_FOUND") throw read;
  const manifest = read instanceof UnseenError ? undefined : read;
  const { address, root = "", request } = manifest?.recipe ?? {};
  const { backend = request?.backend ?? "auto", ...live } = await liveness(folder);
  const unconfined = backend === "none";
  return {
    name,
    project: address?.project ?? "",
    environment: address?.environment ?? "",
    folder: address?.folder ?? "",
    root,
    created_at: manifest?.created_at ?? new Date(0).toISOString(),
    ...live,
    backend,
    network: unconfined ? "unconfined" : request?.offline ? "offline" : "brokered",
    warnings: [
      ...(read instanceof UnseenError ? [read.message] : []),
      ...(unconfined && live.started_at === null ? [NO_WALL] : []),
      ...live.warnings,
    ],
    own_secrets: manifest?.own_secrets ?? [],
  };
}

/** Oldest first. One that cannot be read is left out, with a warning. */
export function listSnapshots(vaultHome: string, warn: (message: string) => void): SnapshotInfo[] {
  const read = Folder.all(vaultHome, "snapshot").map((folder) =>
    orProblem(() => readManifest<SnapshotManifest>(folder)),
  );
  for (const each of read) if (each instanceof UnseenError) warn(each.message);
  const sound = read.flatMap((each) => (each instanceof UnseenError ? [] : [snapshotInfo(each)]));
  return sound.sort((one, other) => one.created_at.localeCompare(other.created_at));
}

export function snapshotInfo({
  name,
  sandbox,
  recipe,
  created_at,
  files,
  bytes,
  purge,
}: SnapshotManifest): SnapshotInfo {
  return { name, sandbox: String(sandbox), ...recipe.address, created_at, files, bytes, purge };
}

async function liveness(folder: Folder): Promise<Liveness> {
  try {
    using client = await DaemonClient.open(folder, PATIENCE_MS);
    if (client) {
      const { started_at, backend, warnings, deliveries } = client.greeting;
      return { state: "running", started_at, backend, warnings, deliveries };
    }
  } catch (error) {
    if (!(error instanceof UnseenError)) throw error;
    return { state: "running", started_at: null, warnings: [error.message], deliveries: {} };
  }
  const { keeper: daemon, warnings = [] } = readNote(folder);
  const sudden = daemon ? ["it ended without being stopped: its process was killed, or the machine restarted"] : [];
  return { state: "stopped", started_at: null, warnings: [...sudden, ...warnings], deliveries: {} };
}

function orProblem<Result>(read: () => Result): Result | UnseenError {
  try {
    return read();
  } catch (error) {
    if (error instanceof UnseenError) return error;
    throw error;
  }
}
