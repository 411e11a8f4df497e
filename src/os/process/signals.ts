import { constants } from "node:os";
import { cFunction, cMemory, MACOS } from "../libc.ts";

/** Bun ignores these, and a program that it starts would inherit that. */
export const IGNORED_BY_BUN: readonly NodeJS.Signals[] = ["SIGPIPE", "SIGXFSZ"];

const SIG_IGN = 1n;
const SIG_SETMASK = MACOS ? 3 : 2;
/** Room for a `struct sigaction`, which begins with its handler on every system that we run on. */
const ACTION_BYTES = 256;
const PARENT_POLL_MS = 500;

const kill = cFunction("kill", ["i32", "i32"]);
const sigaction = cFunction("sigaction", ["i32", "ptr", "ptr"]);
const sigprocmask = cFunction("sigprocmask", ["i32", "ptr", "ptr"]);

export function signalNumber(signal: NodeJS.Signals): number {
  return constants.signals[signal];
}

/** The status of a process that this signal ended. */
export function signalStatus(signal: NodeJS.Signals): number {
  return 128 + signalNumber(signal);
}

/** A negative `pid` is a process group. A target that is already gone is no error. */
export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  kill(pid, signalNumber(signal));
}

/** A `sigset_t`. */
export function signalSet(numbers: readonly number[]): Buffer {
  const set = cMemory(128);
  set.writeBigUInt64LE(numbers.reduce((bits, number) => bits | (1n << BigInt(number - 1)), 0n));
  return set;
}

/** Whether whoever started us, such as `nohup`, had the signal ignored. */
function isIgnored(signal: NodeJS.Signals): boolean {
  const action = cMemory(ACTION_BYTES);
  sigaction(signalNumber(signal), null, action);
  return action.readBigUInt64LE(0) === SIG_IGN;
}

/** Handles these signals until disposed, but leaves ignored ones ignored, for us and for our children. */
export function onSignals(signals: readonly NodeJS.Signals[], handle: (signal: NodeJS.Signals) => void): Disposable {
  const listeners = signals
    .filter((signal) => !isIgnored(signal))
    .map((signal) => [signal, () => handle(signal)] as const);
  for (const [signal, listener] of listeners) process.on(signal, listener);
  return {
    [Symbol.dispose]() {
      for (const [signal, listener] of listeners) process.off(signal, listener);
    },
  };
}

/** Puts signals as a new program expects them, until disposed. */
export function defaultSignals(): Disposable {
  const mask = signalSet([]);
  sigprocmask(SIG_SETMASK, signalSet([]), mask);
  const saved = IGNORED_BY_BUN.map((signal) => ({ number: signalNumber(signal), action: cMemory(ACTION_BYTES) }));
  for (const { number, action } of saved) sigaction(number, cMemory(ACTION_BYTES), action);
  return {
    [Symbol.dispose]() {
      for (const { number, action } of saved) sigaction(number, action, null);
      sigprocmask(SIG_SETMASK, mask, null);
    },
  };
}

/**
 * Calls `leave` when we are told to stop, or when the process that started us is gone though our input is open.
 * Read `client` from `process.ppid` before anything slow: once that process has died, it names another.
 */
export function whenClientLeaves(client: number, leave: () => void): Disposable {
  const stack = new DisposableStack();
  stack.use(onSignals(["SIGTERM", "SIGINT", "SIGHUP"], leave));
  stack.adopt(
    setInterval(() => process.ppid === client || leave(), PARENT_POLL_MS),
    clearInterval,
  );
  return stack;
}
