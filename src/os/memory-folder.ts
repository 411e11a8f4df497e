import { constants, fstatSync, mkdirSync, openSync, readdirSync, rmSync, statfsSync } from "node:fs";
import { tmpdir } from "node:os";
import { isAbsolute, join } from "node:path";
import { attempt, UnseenError } from "../base/errors.ts";
import { close, pipe } from "./descriptors.ts";
import { tryLock } from "./file-lock.ts";
import { MACOS } from "./libc.ts";
import type { HostEnvironment } from "./process/environment.ts";
import { runHelper, startHelper } from "./process/helper.ts";

export interface MemoryFolder extends AsyncDisposable {
  readonly path: string;
}

const PREFIX = "unseen-secrets-";
/** The `statfs` types of tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6];
/** A younger folder may be about to be locked. */
const STALE_AFTER_MS = 60_000;
const SYSTEM_ENV = { PATH: "/usr/bin:/bin:/usr/sbin:/sbin:/run/current-system/sw/bin" };

/** Waits for our end of its stdin to close, which happens however we end. */
const CLEANER = `trap '' HUP INT TERM; read line
[ -z "$2" ] || hdiutil detach -force "$2"
rm -rf -- "$1" || { chmod -R u+rwx "$1"; rm -rf -- "$1"; }`;

/** A new 0700 folder that is in memory, or an error. It is removed on dispose, and also if we are killed. */
export async function memoryFolder(env: HostEnvironment): Promise<MemoryFolder> {
  if (MACOS) return ramDisk();
  const places = [env.XDG_RUNTIME_DIR, `/run/user/${process.getuid?.()}`, "/dev/shm", env.TMPDIR, "/tmp"];
  for (const place of places) {
    if (!place || !isInMemory(place)) continue;
    await using cleanup = new AsyncDisposableStack();
    const path = join(place, PREFIX + crypto.randomUUID());
    cleanup.use(startCleaner(path));
    try {
      mkdirSync(path, 0o700);
    } catch {
      continue;
    }
    tryLock(cleanup.adopt(openFolder(path), close), path, "exclusive");
    removeStale(place);
    return Object.assign(cleanup.move(), { path });
  }
  throw new UnseenError(
    "ERR_NO_MEMORY_FOLDER",
    "there is no writable tmpfs for secret files, and they are never written to disk",
    "mount a tmpfs at /dev/shm, or set XDG_RUNTIME_DIR to one",
  );
}

export function isInMemory(folder: string): boolean {
  return attempt(() => isAbsolute(folder) && IN_MEMORY.includes(statfsSync(folder).type >>> 0)) ?? false;
}

function startCleaner(path: string, device = ""): AsyncDisposable {
  using cleanup = new DisposableStack();
  const { read, write } = pipe();
  cleanup.adopt(read, close);
  const cleaner = startHelper(["/bin/sh", "-c", CLEANER, "sh", path, device], { env: SYSTEM_ENV, descriptors: [read] });
  return {
    async [Symbol.asyncDispose]() {
      close(write);
      if ((await cleaner.exited) === 0) return;
      rmSync(path, { recursive: true, force: true });
    },
  };
}

/** Removes the folders of runs that were killed together with their cleaner. A live run holds a lock on its own. */
function removeStale(place: string): void {
  for (const name of readdirSync(place).filter((entry) => entry.startsWith(PREFIX))) {
    try {
      using cleanup = new DisposableStack();
      const path = join(place, name);
      const fd = cleanup.adopt(openFolder(path), close);
      const { uid, mtimeMs } = fstatSync(fd);
      const stale = uid === process.getuid?.() && Date.now() - mtimeMs > STALE_AFTER_MS;
      if (stale && tryLock(fd, path, "exclusive")) rmSync(path, { recursive: true });
    } catch {
      // It is another user's, or another run has just removed it.
    }
  }
}

function openFolder(path: string): number {
  return openSync(path, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
}

/** macOS has no tmpfs for users, but lets them make a RAM disk. This one holds 32 MiB. */
async function ramDisk(): Promise<MemoryFolder> {
  await using cleanup = new AsyncDisposableStack();
  const mountPoint = join(tmpdir(), PREFIX + crypto.randomUUID(), "disk");
  const device = await diskTool("hdiutil", "attach", "-nomount", "ram://65536");
  cleanup.use(startCleaner(join(mountPoint, ".."), device));
  mkdirSync(mountPoint, { recursive: true, mode: 0o700 });
  await diskTool("newfs_hfs", "-s", "-M", "700", device);
  await diskTool("mount", "-t", "hfs", "-o", "nobrowse,nodev,nosuid", device, mountPoint);
  const path = join(mountPoint, "secrets");
  mkdirSync(path, 0o700);
  return Object.assign(cleanup.move(), { path });
}

async function diskTool(...argv: string[]): Promise<string> {
  const { status, stdout, stderr } = await runHelper(argv, { env: SYSTEM_ENV, timeoutMs: 30_000 });
  if (status === 0) return stdout.toString().trim();
  const message = `${argv[0]} could not make a RAM disk for secret files: ${stderr.trim()}`;
  throw new UnseenError("ERR_NO_MEMORY_FOLDER", message, "deliver the secret with --secret-on-demand or --secret-env");
}
