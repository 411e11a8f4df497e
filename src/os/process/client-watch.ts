import { onSignals } from "./signals.ts";

const POLL_MS = 500;

/**
 * Calls `leave` when we are told to stop, or when the process that started us is gone though our input is open.
 * Read `client` from `process.ppid` before anything slow: once that process has died, it names another.
 */
export function whenClientLeaves(client: number, leave: () => void): Disposable {
  const stack = new DisposableStack();
  stack.use(onSignals(["SIGTERM", "SIGINT", "SIGHUP"], leave));
  stack.adopt(
    setInterval(() => process.ppid === client || leave(), POLL_MS),
    clearInterval,
  );
  return stack;
}
