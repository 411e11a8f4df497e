/** Where sandboxes and snapshots are kept: one folder each, in the vault's folder, which no wall shows. */
import { randomBytes } from "node:crypto";
import { closeSync, existsSync, mkdirSync, openSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { checkLabel, isLabel } from "../../base/names.ts";
import { tryLock } from "../../os/file-lock.ts";
import { fileError, inspect, list } from "../../os/files.ts";
import { removeFolder } from "../../wall/backends/leftovers.ts";

export type FolderKind = "sandbox" | "snapshot";

const SHELVES = { sandbox: "sandboxes", snapshot: "snapshots" } as const;
/** No name begins with a dot. */
const ASIDE = ".aside-";
const LOCK_TIMEOUT_MS = 60_000;
const RETRY_MS = 20;
/** A folder that is set aside is locked a moment after it is made, and long before this. */
const ABANDONED_MS = 60_000;

/** The folder of one sandbox or snapshot, which need not exist. */
export class Folder {
  readonly path: string;
  /** The guest's own files. The guest chose every name and link in there. */
  readonly files: string;

  constructor(
    readonly vaultHome: string,
    readonly kind: FolderKind,
    readonly name: string,
  ) {
    this.path = join(vaultHome, SHELVES[kind], checkLabel(kind, name));
    this.files = filesIn(this.path);
  }

  static all(vaultHome: string, kind: FolderKind): Folder[] {
    const entries = list(join(vaultHome, SHELVES[kind])).filter((entry) => entry.isDirectory() && isLabel(entry.name));
    return entries.map(({ name }) => new Folder(vaultHome, kind, name)).sort((a, b) => a.name.localeCompare(b.name));
  }

  get exists(): boolean {
    return existsSync(this.path);
  }

  /** Waits for the turn to change it. The turn ends with this process at the latest. */
  async lock(): Promise<Disposable> {
    for (const deadline = Date.now() + LOCK_TIMEOUT_MS; Date.now() < deadline; await Bun.sleep(RETRY_MS)) {
      const lock = lockFolder(this.path);
      if (lock) return lock;
      if (!this.exists) throw this.missing();
    }
    const message = `another command is still working on ${this.kind} ${this.name}`;
    throw new UnseenError("ERR_SANDBOX_BUSY", message, "try again when it has finished");
  }

  /** The caller holds the lock. Whenever this stops, the name is either whole or free. */
  remove(): void {
    const aside = asideOf(this.path);
    renameSync(this.path, aside);
    // What is sealed goes first, in case the guest has left something that cannot be removed.
    for (const entry of list(aside)) if (!entry.isDirectory()) rmSync(join(aside, entry.name));
    try {
      removeFolder(aside);
    } catch (error) {
      throw fileError("remove", aside, error);
    }
  }

  missing(): UnseenError {
    const hint = `see unseen sandbox list${this.kind === "snapshot" ? " --snapshots" : ""}`;
    const code = this.kind === "snapshot" ? "ERR_SNAPSHOT_NOT_FOUND" : "ERR_SANDBOX_NOT_FOUND";
    return new UnseenError(code, `there is no ${this.kind} named ${this.name}`, hint);
  }

  taken(): UnseenError {
    const remove = `unseen sandbox rm ${this.kind === "snapshot" ? "--snapshot " : ""}${this.name}`;
    const code = this.kind === "snapshot" ? "ERR_SNAPSHOT_EXISTS" : "ERR_SANDBOX_EXISTS";
    return new UnseenError(code, `a ${this.kind} named ${this.name} exists already`, `pick another name, or ${remove}`);
  }
}

/** A folder that is filled under another name, and then takes its place whole or never. It is locked until disposed. */
export class DraftFolder implements Disposable {
  readonly path: string;
  readonly files: string;
  readonly #lock: Disposable | undefined;

  constructor(readonly target: Folder) {
    this.path = asideOf(target.path);
    this.files = filesIn(this.path);
    removeAbandoned(dirname(this.path));
    try {
      mkdirSync(this.files, { recursive: true, mode: 0o700 });
    } catch (error) {
      removeFolder(this.path);
      throw fileError("create", target.path, error);
    }
    this.#lock = lockFolder(this.path);
  }

  publish(): void {
    try {
      renameSync(this.path, this.target.path);
    } catch (error) {
      const isTaken = ["ENOTEMPTY", "EEXIST"].includes(errorCode(error) ?? "");
      throw isTaken ? this.target.taken() : fileError("create", this.target.path, error);
    }
  }

  [Symbol.dispose](): void {
    using _lock = this.#lock;
    removeFolder(this.path);
  }
}

function filesIn(folder: string): string {
  return join(folder, "home");
}

function asideOf(path: string): string {
  return join(dirname(path), `${ASIDE}${randomBytes(6).toString("hex")}`);
}

/** What a command that was killed has left. */
function removeAbandoned(shelf: string): void {
  for (const { name } of list(shelf).filter((entry) => entry.name.startsWith(ASIDE))) {
    const path = join(shelf, name);
    if (Date.now() - (inspect(path)?.mtimeMs ?? 0) < ABANDONED_MS) continue;
    using lock = lockFolder(path);
    try {
      if (lock) removeFolder(path);
    } catch {
      // It is in nobody's way.
    }
  }
}

function lockFolder(path: string): Disposable | undefined {
  let fd: number;
  try {
    fd = openSync(path, "r");
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    throw fileError("open", path, error);
  }
  if (tryLock(fd, path, "exclusive")) return { [Symbol.dispose]: () => closeSync(fd) };
  closeSync(fd);
  return undefined;
}
