/** A container of the user's image, through Podman or Docker. Our own Bun is mounted in to run the supervisor. */
import { rmSync } from "node:fs";
import { basename, join } from "node:path";
import { errorCode, UnseenError } from "../../base/errors.ts";
import type { Sockets } from "../../os/channel.ts";
import { acceptUnix, close, listenUnix } from "../../os/descriptors.ts";
import { traceTrusted } from "../../os/files.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { findProgram, type Helper, runHelper, startHelper } from "../../os/process/helper.ts";
import { installation } from "../view/system.ts";
import {
  type BackendRequest,
  type Enclosure,
  lastLine,
  namespacePlaces,
  SUPERVISOR_ENVIRONMENT,
  stageMounts,
  temporaryPath,
  unavailable,
  uniqueName,
} from "./backend.ts";
import type { Mount, MountPlan } from "./mounts.ts";

/** What an engine needs in order to find its daemon, storage and settings. */
export const ENGINE_VARIABLES = /^(HOME|PATH|USER|DBUS_SESSION_BUS_ADDRESS|XDG_\w+|DOCKER_\w+|CONTAINERS?_\w+)$/;
const IMAGE_NAME = /^\w[\w.:/@-]*$/;
const SOCKET_FOLDER = "/run/.supervisor";
const START_TIMEOUT_MS = 60_000;

const ISOLATION = [
  ...["--rm", "--pull=never", "--network=none", "--cap-drop=ALL", "--read-only", "--log-driver=none"],
  ...["--security-opt=no-new-privileges", "--security-opt=label=disable", "--stop-signal=KILL", "--no-healthcheck"],
  ...["--init=false", "--workdir=/"],
];

export async function startContainer({ spec, view: planView, cleanup }: BackendRequest): Promise<Enclosure> {
  const { image, hostEnv } = spec;
  if (process.platform !== "linux") throw unavailable("containers are supported only on Linux");
  if (!image) throw unavailable("a container needs an image", "name one with --image, as in --image node:22");
  if (!IMAGE_NAME.test(image)) throw new UnseenError("ERR_WALL_IMAGE", `${JSON.stringify(image)} is no image's name`);
  const view = { ...planView(), programs: [] };
  const untrusted = [view.root, ...view.writable];
  const env = Object.fromEntries(Object.entries(hostEnv).filter(([name]) => ENGINE_VARIABLES.test(name)));
  // An engine looks for its own helpers on PATH.
  env.PATH = trustedPath(hostEnv, untrusted);
  const engine = await chooseEngine(image, env, untrusted);

  const name = uniqueName();
  const socketFolder = temporaryPath(hostEnv);
  const stop = [engine, "rm", "--force", name];
  const plan = stageMounts(view, { folder: join(spec.stateFolder, name), folders: [socketFolder], stop, env }, cleanup);
  const listener = cleanup.adopt(listenUnix(join(socketFolder, "socket")), close);
  const [bun = "", ...bunArguments] = installation().supervisor;
  const options = [
    ...[`--name=${name}`, `--entrypoint=${bun}`, ...ISOLATION, ...(await userOptions(engine, env))],
    ...Object.entries(SUPERVISOR_ENVIRONMENT).map(([key, value]) => `--env=${key}=${value}`),
    ...mountOptions({ ...plan, mounts: [...plan.mounts, { kind: "read", path: SOCKET_FOLDER, source: socketFolder }] }),
  ];
  const argv = [engine, "run", ...options, image, ...bunArguments, "confined", join(SOCKET_FOLDER, "socket")];
  const supervisor = startHelper(argv, { env });
  const kill = async () => {
    await runHelper(stop, { env, timeoutMs: START_TIMEOUT_MS }).finally(() => supervisor.signal("SIGKILL", "group"));
  };
  const diagnose = async (stderr: string) => {
    const fix = `pull the image, and check that "${basename(engine)} run --rm ${image} true" works; it must have glibc`;
    const reason = lastLine(stderr.replace(/^(See|Run) 'docker .*$/m, ""));
    return unavailable(`${basename(engine)} could not start ${image} (${reason})`, fix);
  };
  const sockets = await admit(listener, supervisor);
  rmSync(join(socketFolder, "socket"));
  const places = namespacePlaces(view);
  const { masks } = plan;
  if (sockets) return { supervisor, sockets, view, masks, places, isolated: true, ownPath: true, kill, diagnose };
  await kill();
  throw await diagnose(await supervisor.stderr);
}

/** Podman, unless Docker is there too and Podman lacks the image. */
async function chooseEngine(image: string, env: HostEnvironment, untrusted: readonly string[]): Promise<string> {
  const [podman, docker] = ["podman", "docker"].map((name) => findProgram(name, env, untrusted));
  if (podman && docker) {
    const { status } = await runHelper([podman, "image", "exists", image], { env, timeoutMs: START_TIMEOUT_MS });
    return status === 0 ? podman : docker;
  }
  const engine = podman ?? docker;
  if (!engine) throw unavailable("neither Podman nor Docker is installed", "install one: sudo apt install podman");
  return engine;
}

export function trustedPath(hostEnv: HostEnvironment, untrusted: readonly string[]): string {
  const folders = (hostEnv.PATH ?? "").split(":");
  return folders.filter((folder) => folder.startsWith("/") && traceTrusted(folder, untrusted)).join(":");
}

/** The guest must be the owner of the project's files, however the engine maps users. */
async function userOptions(engine: string, env: HostEnvironment): Promise<string[]> {
  const user = `--user=${process.getuid?.()}:${process.getgid?.()}`;
  if (process.getuid?.() === 0) return [user];
  if (basename(engine) === "podman") return [user, "--userns=keep-id"];
  const info = await runHelper([engine, "info", "--format={{.SecurityOptions}}"], { env, timeoutMs: START_TIMEOUT_MS });
  return [info.stdout.includes("rootless") ? "--user=0:0" : user];
}

/** An engine orders mounts by depth and cannot bury one, so a rename lock here is a mount of the folder on itself. */
function mountOptions({ mounts, renameLocks }: MountPlan): string[] {
  const locked = [...renameLocks.values()].flat().map((path): Mount => ({ kind: "write", path, source: path }));
  // The value is a line of CSV.
  const field = (text: string) => `"${text.replaceAll('"', '""')}"`;
  return [...mounts, ...locked].map((mount) => {
    if (mount.kind === "memory") return `--tmpfs=${mount.path}:rw,exec,nosuid,nodev,mode=1777`;
    const access = mount.kind === "read" ? ",readonly" : "";
    return `--mount=type=bind,${field(`source=${mount.source}`)},${field(`target=${mount.path}`)}${access}`;
  });
}

/** Waits for the supervisor's two connections. Nothing if the engine gives up first. */
async function admit(listener: number, engine: Helper): Promise<Sockets | undefined> {
  const accepted: number[] = [];
  const deadline = Date.now() + START_TIMEOUT_MS;
  const running = () => Promise.race([engine.exited.then(() => false), Bun.sleep(5).then(() => true)]);
  while (accepted.length < 2 && Date.now() < deadline) {
    try {
      accepted.push(acceptUnix(listener));
    } catch (error) {
      if (errorCode(error) !== "EAGAIN" || !(await running())) break;
    }
  }
  const [control, descriptors] = accepted;
  if (control !== undefined && descriptors !== undefined) return { control, descriptors };
  close(...accepted);
  return undefined;
}
