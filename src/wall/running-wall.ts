/** Turns a back end's enclosure into a `Wall`. */
import { join } from "node:path";
import { errorCode, UnseenError } from "../base/errors.ts";
import { trace } from "../os/files.ts";
import { DEFAULT_PATH } from "../os/process/executable.ts";
import type { Enclosure } from "./backends/backend.ts";
import { writeMask } from "./backends/masks.ts";
import type { PrepareRequest } from "./protocol.ts";
import { SupervisorClient } from "./remote.ts";
import type { Backend, CredentialFile, Wall, WallSpec } from "./types.ts";
import { guestGitFiles } from "./view/guest-git.ts";
import { installation } from "./view/system.ts";
import { watchForRunnables, watchMounts } from "./watch.ts";

/** How long the supervisor has to end its guests and leave. */
const EXIT_GRACE_MS = 5000;
const START_TIMEOUT_MS = 60_000;
const SYSTEM_GIT_CONFIG = "git/config";
/** A login shell reads the system's profile, which resets PATH, and then one of these. */
const PROFILES = [".profile", ".zprofile"];
const RESTORE_PATH = '[ -z "$UNSEEN_PATH" ] || export PATH="$UNSEEN_PATH"\n';
const INCLUDE_SYSTEM_CONFIG = "[include]\n\tpath = /etc/gitconfig\n";

export interface Started {
  readonly backend: Backend;
  readonly enclosure: Enclosure;
  readonly spec: WallSpec;
  /** Becomes the wall's, unless this fails. */
  readonly cleanup: AsyncDisposableStack;
}

export async function runWall({ backend, enclosure, spec, cleanup }: Started): Promise<Wall> {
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
  const late = Promise.withResolvers<undefined>();
  const timer = setTimeout(late.resolve, EXIT_GRACE_MS);
  const status = await Promise.race([supervisor.exited, late.promise]);
  clearTimeout(timer);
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
