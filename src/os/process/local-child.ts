import { close } from "../descriptors.ts";
import { cFunction, cMemory, MACOS, prctl } from "../libc.ts";
import { describeProcess, listProcesses, type ProcessFacts, selectTree } from "./process-tree.ts";
import { sendSignal, signalNumber } from "./signals.ts";
import type { Child, SignalTarget } from "./types.ts";

const PR_SET_CHILD_SUBREAPER = 36;
const P_PID = 1;
const WNOHANG = 1;
const WEXITED = 4;
const WNOWAIT = MACOS ? 0x20 : 0x1000000;
const CLD_EXITED = 1;
/** Offsets in `siginfo_t`. */
const INFO = MACOS ? { code: 8, pid: 12, status: 20 } : { code: 8, pid: 16, status: 24 };
/** Linux numbers these alike on x64 and arm64. */
const SYS_PIDFD_SEND_SIGNAL = 424;
const SYS_PIDFD_OPEN = 434;

/** How long after a session leader's exit the rest of its session can still be signalled. */
const LINGER_MS = 10_000;
/** A signal handler does not keep the event loop alive, so a timer does. */
const KEEP_ALIVE_MS = 1000;
/** The status when something else has reaped the child. */
const STATUS_UNKNOWN = 125;

const waitid = cFunction("waitid", ["i32", "u32", "ptr", "i32"]);
const waitpid = cFunction("waitpid", ["i32", "ptr", "i32"]);
const getpgid = cFunction("getpgid", ["i32"]);
const syscall = cFunction("syscall", ["i64_fast", "i64_fast", "i64_fast", "i64_fast", "i64_fast"]);

/** A process that we started. Its pid cannot be reused until we reap it, and from then on it is never signalled. */
export class LocalChild implements Child {
  readonly exited: Promise<number>;
  #reaped = false;
  /** Remembered so that a KILL still finds those whom the TERM before it left without a parent. */
  #tree: ProcessFacts[] = [];

  constructor(
    readonly pid: number,
    private readonly leadsSession: boolean,
  ) {
    this.exited = new Promise((resolve) => {
      const check = () => {
        const status = this.#status(WNOWAIT);
        if (status === undefined) return;
        process.off("SIGCHLD", check);
        clearInterval(keepAlive);
        if (leadsSession) setTimeout(() => this.#reap(), LINGER_MS).unref();
        else this.#reap();
        resolve(status);
      };
      const keepAlive = setInterval(check, KEEP_ALIVE_MS);
      process.setMaxListeners(0);
      process.on("SIGCHLD", check);
      check();
    });
  }

  sharesOurGroup(): boolean {
    return !this.#reaped && getpgid(this.pid) === getpgid(0);
  }

  signal(signal: NodeJS.Signals, target: SignalTarget): void {
    const root = this.#reaped ? undefined : this.pid;
    if (target === "tree") this.#tree = selectTree(listProcesses(), root, this.#tree);
    const wholeGroup = target !== "process" && (this.leadsSession || getpgid(this.pid) === root);
    if (root) sendSignal(wholeGroup ? -root : root, signal);
    if (target !== "tree") return;
    for (const member of this.#tree) {
      if ((wholeGroup ? member.group : member.pid) !== root) signalDescendant(member, signal);
    }
  }

  #reap(): void {
    if (!this.#reaped) this.#status(0);
    this.#reaped = true;
  }

  #status(flags: number): number | undefined {
    const info = cMemory(128);
    if (waitid(P_PID, this.pid, info, WEXITED | WNOHANG | flags) < 0) {
      this.#reaped = true;
      return STATUS_UNKNOWN;
    }
    if (info.readInt32LE(INFO.pid) === 0) return undefined;
    return info.readInt32LE(INFO.status) + (info.readInt32LE(INFO.code) === CLD_EXITED ? 0 : 128);
  }
}

/** On Linux: a descendant that loses its parent becomes our child from now on, and is ours to `reap`. */
export function adoptOrphans(): void {
  prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
}

/** Frees the pid of a child that has ended, and drops its status. */
export function reap(pid: number, { wait }: { wait: boolean }): void {
  waitpid(pid, null, wait ? 0 : WNOHANG);
}

/** Someone else reaps a descendant, so it is pinned where the system can do that, then checked, then signalled. */
export function signalDescendant(
  { pid, started }: Pick<ProcessFacts, "pid" | "started">,
  signal: NodeJS.Signals,
): void {
  const pinned = MACOS ? -1 : syscall(SYS_PIDFD_OPEN, pid, 0, 0, 0);
  if (describeProcess(pid)?.started === started) {
    if (pinned < 0) sendSignal(pid, signal);
    else syscall(SYS_PIDFD_SEND_SIGNAL, pinned, signalNumber(signal), 0, 0);
  }
  if (pinned >= 0) close(pinned);
}
