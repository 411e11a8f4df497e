/** Linux namespaces, through bubblewrap. */
import { existsSync, openSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { UnseenError } from "../../base/errors.ts";
import { close } from "../../os/descriptors.ts";
import { findProgram, runHelper } from "../../os/process/helper.ts";
import { installation } from "../view/system.ts";
import {
  type BackendRequest,
  type Enclosure,
  lastLine,
  namespacePlaces,
  stageMounts,
  startWithSockets,
  unavailable,
  uniqueName,
} from "./backend.ts";
import { guestsGone } from "./leftovers.ts";
import type { MountPlan } from "./mounts.ts";

/** As PID 1 the supervisor cannot be killed or stopped from inside, and its end is the end of every guest. */
const ISOLATION = ["--unshare-all", "--cap-drop", "ALL", "--as-pid-1", "--die-with-parent"];
/** Root needs no capability to change the kernel's settings, and bubblewrap leaves them writable. */
const KERNEL_MOUNTS = ["--proc", "/proc", "--ro-bind", "/proc/sys", "/proc/sys", "--dev", "/dev"];
const RENAME_LOCKS = "/run/.rename-locks";
const INFO_FD = "5";

/** It never yields, so the wall is on its way up while the caller loads the broker. */
export async function startBubblewrap({ spec, view: planView, cleanup }: BackendRequest): Promise<Enclosure> {
  if (process.platform !== "linux") throw unavailable("bubblewrap runs only on Linux");
  const view = planView();
  const searchPath = { PATH: `${spec.hostEnv.PATH ?? ""}:/usr/bin:/usr/local/bin` };
  const bwrap = findProgram("bwrap", searchPath, [view.root, ...view.writable]);
  if (!bwrap) throw unavailable("bubblewrap is not installed", "install it, as with: sudo apt install bubblewrap");

  const folder = join(spec.stateFolder, uniqueName());
  const infoFile = join(folder, "info.json");
  const plan = stageMounts(view, { folder, folders: [], infoFile }, cleanup);
  const info = cleanup.adopt(openSync(infoFile, "wx"), close);
  const options = [...ISOLATION, "--info-fd", INFO_FD, ...mountArguments(plan)];
  const started = startWithSockets([bwrap, ...options, "--", ...installation().supervisor, "confined"], [info]);
  return {
    ...started,
    view,
    masks: plan.masks,
    places: namespacePlaces(view),
    isolated: true,
    async kill() {
      started.supervisor.signal("SIGKILL", "group");
      await guestsGone(infoFile);
    },
    diagnose: (stderr) => diagnose(bwrap, stderr),
  };
}

function mountArguments({ mounts, links, renameLocks }: MountPlan): string[] {
  const words = [...KERNEL_MOUNTS];
  for (const mount of mounts) {
    if (mount.kind === "memory") words.push("--tmpfs", mount.path);
    else words.push(mount.kind === "read" ? "--ro-bind" : "--bind", mount.source, mount.path);
  }
  for (const { path, target } of links) words.push("--symlink", target, path);
  // The kernel refuses to rename a folder that is a mount point anywhere in the namespace. So the locks go on a second,
  // buried view of the folder, and files still move freely in the first, which a mount in their way would prevent.
  for (const [index, [path, folders]] of [...renameLocks].entries()) {
    words.push("--ro-bind", path, `${RENAME_LOCKS}/${index}`);
    for (const folder of folders) words.push("--tmpfs", join(`${RENAME_LOCKS}/${index}`, relative(path, folder)));
  }
  if (renameLocks.size > 0) words.push("--tmpfs", RENAME_LOCKS, "--remount-ro", RENAME_LOCKS);
  return [...words, "--remount-ro", "/", "--chdir", "/"];
}

/** Finds the step that fails by taking the steps one by one. */
async function diagnose(bwrap: string, stderr: string): Promise<UnseenError> {
  const works = async (...mounts: string[]) => {
    const argv = [bwrap, ...ISOLATION, "--ro-bind", "/", "/", ...mounts, "--", "/bin/sh", "-c", ":"];
    return (await runHelper(argv, { env: {}, timeoutMs: 20_000 })).status === 0;
  };
  const reason = lastLine(stderr);
  if (!(await works()))
    return unavailable(`bubblewrap cannot create its namespaces (${reason})`, namespaceFix(setting));
  if (!(await works(...KERNEL_MOUNTS))) {
    const fix = "in a container, start it with --security-opt systempaths=unconfined (Docker) or unmask=ALL (Podman)";
    return unavailable(`bubblewrap cannot mount a new /proc (${reason})`, fix);
  }
  return new UnseenError("ERR_WALL_START", `the sandbox did not start: ${reason}`, "check [files] in unseen.toml");
}

function setting(name: string): string | undefined {
  const path = `/proc/sys/${name.replace(".", "/")}`;
  return existsSync(path) ? readFileSync(path, "utf8").trim() : undefined;
}

export function namespaceFix(sysctl: (name: string) => string | undefined): string {
  if (sysctl("kernel.apparmor_restrict_unprivileged_userns") === "1") {
    const profile = "/usr/share/apparmor/extra-profiles/bwrap-userns-restrict";
    const load = `sudo cp ${profile} /etc/apparmor.d/ && sudo apparmor_parser -r /etc/apparmor.d/bwrap-userns-restrict`;
    return `load AppArmor's profile for it: sudo apt install apparmor-profiles && ${load}`;
  }
  if (sysctl("kernel.unprivileged_userns_clone") === "0") return "sudo sysctl kernel.unprivileged_userns_clone=1";
  if (sysctl("user.max_user_namespaces") === "0") return "sudo sysctl user.max_user_namespaces=15000";
  return "a sandbox or container around Unseen forbids user namespaces: run it outside, or allow them there";
}
