/**
 * A wall: a place where commands run and see only what they were given. view/ decides what a guest sees of the host's
 * files, a back end encloses the supervisor in that view, and all else is asked of the supervisor over one channel.
 *
 * Values reach the inside only over that channel. Behind a wall with namespaces, no guest outlives its host.
 * It distrusts the guests, whatever an earlier guest could have written, and the supervisor, which lives among them.
 */

import { mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { errorCode, UnseenError } from "../base/errors.ts";
import { withinTime } from "../base/limits.ts";
import { trace } from "../os/files.ts";
import type { HostEnvironment } from "../os/process/environment.ts";
import { DEFAULT_PATH } from "../os/process/executable.ts";
import { KILLED } from "../os/process/types.ts";
import { type BackendRequest, type Enclosure, temporaryPath } from "./backends/backend.ts";
import { startBubblewrap } from "./backends/bwrap.ts";
import { writeMask } from "./backends/masks.ts";
import type { PrepareRequest } from "./protocol.ts";
import { SupervisorClient } from "./remote.ts";
import type { Backend, BackendStatus, CredentialFile, Wall, WallSpec } from "./types.ts";
import { guestGitFiles } from "./view/git-config.ts";
import { planView } from "./view/plan-view.ts";
import { installation } from "./view/system.ts";
import type { View } from "./view/view.ts";
import { watchForRunnables, watchMounts } from "./watch.ts";

const STARTERS: Record<Backend, (request: BackendRequest) => Promise<Enclosure>> = {
  bwrap: startBubblewrap,
  seatbelt: async (request) => (await import("./backends/seatbelt.ts")).startSeatbelt(request),
  container: async (request) => (await import("./backends/container.ts")).startContainer(request),
  none: async (request) => (await import("./backends/none.ts")).startUnconfined(request),
};

const NATIVE: Backend = process.platform === "darwin" ? "seatbelt" : "bwrap";

/** How long the supervisor has to end its guests and leave. */
const EXIT_GRACE_MS = 5000;
const START_TIMEOUT_MS = 60_000;
const SYSTEM_GIT_CONFIG = "git/config";
/** A login shell reads the system's profile, which resets PATH, and then one of these. */
const PROFILES = [".profile", ".zprofile"];
const RESTORE_PATH = '[ -z "$UNSEEN_PATH" ] || export PATH="$UNSEEN_PATH"\n';
const INCLUDE_SYSTEM_CONFIG = "[include]\n\tpath = /etc/gitconfig\n";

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

interface Started {
  readonly backend: Backend;
  readonly enclosure: Enclosure;
  readonly spec: WallSpec;
  /** Becomes the wall's, unless this fails. */
  readonly cleanup: AsyncDisposableStack;
}

/** Turns a back end's enclosure into a `Wall`. */
async function runWall({ backend, enclosure, spec, cleanup }: Started): Promise<Wall> {
  const { places, view, isolated } = enclosure;
  const remote = new SupervisorClient(enclosure.sockets);
  const stopped = remote.ended.then(() => waitForExit(enclosure));
  const { warn = () => {} } = spec;
  const stop = () => {
    remote[Symbol.dispose]();
    enclosure.kill().catch(() => {});
  };
  if (view) cleanup.use(watchForRunnables(view, warn));
  if (view && isolated) cleanup.use(watchMounts(view, warn, stop));
  cleanup.defer(() => {
    remote[Symbol.dispose]();
    return stopped;
  });

  const searchPath = await prepare(remote, enclosure, stopped);
  const warnings = [...(enclosure.warnings ?? []), ...(view?.warnings ?? [])];
  if (spec.image && backend !== "container")
    warnings.push(`--image is not used by ${backend}; add --backend container`);
  if (isolated && spec.forward.length + spec.publish.length > 0) {
    const { carryPorts } = await import("./ports.ts");
    warnings.push(...(await carryPorts(remote, spec, cleanup)));
  }

  const ports: number[] = [];
  const owned = cleanup.move();
  return {
    backend,
    warnings,
    credentialFiles: credentialFiles(enclosure),
    sharesLoopback: !isolated,
    secretsFolder: places.secrets,
    ended: stopped,
    environment: guestEnvironment(enclosure, (enclosure.ownPath ? searchPath : spec.hostEnv.PATH) || DEFAULT_PATH),
    start(command, options) {
      const argv = enclosure.wrap?.(command.argv, ports, options.terminal?.path) ?? command.argv;
      return remote.start({ ...command, argv }, options);
    },
    openTerminal: () => remote.openTerminal(),
    async listenTcp() {
      const listener = await remote.openSocket("listen", { address: "127.0.0.1", port: 0 });
      ports.push(listener.port);
      return listener;
    },
    async listenUnix(name) {
      const path = join(places.runtime, fileName(name));
      return { fd: (await remote.openSocket("listenUnix", { path })).fd, path };
    },
    async writeFile(kind, name, body) {
      if (kind === "secret" && spec.secretFiles === false) throw new Error("this wall was opened without secret files");
      const path = join(kind === "secret" ? places.secrets : places.runtime, fileName(name));
      const mode = kind === "program" ? 0o500 : 0o400;
      await remote.call("write", { path, inMemory: kind === "secret", mode }, { body });
      return path;
    },
    async writeLinks(name, target, names) {
      const folder = join(places.runtime, fileName(name));
      await remote.call("links", { folder, target, names: [...new Set(names)].map(fileName) });
      return folder;
    },
    async fillDotenv(path, text) {
      const real = trace(path)?.real;
      const hidden = view?.hidden.find((each) => each.path === real && each.fillable);
      const mask = hidden && enclosure.masks?.get(hidden.path);
      const content = Buffer.from(text);
      // Git would take a longer file for a change.
      if (mask && hidden.tracked.every(({ size }) => content.length <= size)) writeMask(mask, { ...hidden, content });
    },
    async purge(names) {
      await remote.call("purge", { paths: names.map((name) => join(places.secrets, fileName(name))) });
    },
    async setPaused(paused) {
      await remote.call(paused ? "pause" : "resume", {});
    },
    async terminate() {
      await remote.call("terminate", {});
    },
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}

/** The first request, whose answer shows that the wall stands. Returns the supervisor's PATH. */
async function prepare(
  remote: SupervisorClient,
  enclosure: Enclosure,
  stopped: Promise<void>,
): Promise<string | undefined> {
  const timer = setTimeout(() => remote[Symbol.dispose](), START_TIMEOUT_MS);
  try {
    return (await remote.call("prepare", preparation(enclosure))).result.path;
  } catch (error) {
    if (errorCode(error) !== "ERR_WALL_ENDED") throw error;
    await stopped;
    throw await enclosure.diagnose(await enclosure.supervisor.stderr);
  } finally {
    clearTimeout(timer);
  }
}

async function waitForExit({ supervisor, kill }: Enclosure): Promise<void> {
  const status = await withinTime(supervisor.exited, EXIT_GRACE_MS, () => KILLED);
  if (status !== 0) await kill().catch(() => {});
}

function preparation({ places, view, isolated }: Enclosure): PrepareRequest {
  const bin = join(places.runtime, "bin");
  const gitFolder = join(places.runtime, "git");
  const folders = [bin, gitFolder, places.secrets, places.home, places.temporary].filter((path) => path !== undefined);
  const links: [string, string][] = [[join(bin, "unseen"), installation().launcher]];
  if (!view || !places.home) return { folders, links, files: [] };
  if (view.agent && !isolated) links.push([join(places.home, view.agent.folder), view.agent.source]);
  const { config, files } = guestGitFiles(view.git, gitFolder);
  for (const name of PROFILES) files.set(join(places.home, name), RESTORE_PATH);
  // Ours changes from start to start, and a lasting ~/.gitconfig is the guest's own.
  if (view.lastingHome) files.set(join(places.runtime, SYSTEM_GIT_CONFIG), `${INCLUDE_SYSTEM_CONFIG}${config}`);
  else files.set(join(places.home, ".gitconfig"), config);
  return { folders, links, files: [...files] };
}

function guestEnvironment({ places, view, ownPath }: Enclosure, searchPath: string): Map<string, string> {
  const environment = new Map(ownPath ? [] : view?.environment);
  for (const name of view ? ["PATH", "UNSEEN_PATH"] : ["PATH"]) {
    environment.set(name, `${searchPath}:${join(places.runtime, "bin")}`);
  }
  if (places.temporary) environment.set("TMPDIR", places.temporary);
  if (places.home) environment.set("HOME", places.home);
  if (view?.lastingHome) environment.set("GIT_CONFIG_SYSTEM", join(places.runtime, SYSTEM_GIT_CONFIG));
  if (places.home && view?.agent?.variable) environment.set(view.agent.variable, join(places.home, view.agent.folder));
  return environment;
}

/** A back end without mounts can refuse a file, but cannot show a copy in its place. */
function credentialFiles({ view, masks }: Enclosure): CredentialFile[] {
  return (view?.hidden ?? []).flatMap(({ path, credential, content, isPublic }): CredentialFile[] =>
    credential && (masks || !isPublic) ? [{ path, kind: credential, shown: masks && content ? "copy" : "blank" }] : [],
  );
}

function fileName(name: string): string {
  if (/^[^/\0]{1,255}$/.test(name) && name !== "." && name !== "..") return name;
  throw new UnseenError("ERR_INVALID_NAME", `${JSON.stringify(name)} cannot be the name of a file`);
}
