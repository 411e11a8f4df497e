import { finish, UNSEEN, User } from "../support/cli.ts";
import { canary } from "../support/scratch.ts";
import { watch } from "./support.ts";

export const KEY = canary("sk");
const user = await User.withVault({ KEY });
export const { folder } = user;

/** `$RUN`, `$RELAY` and `$WALLED` each take `-- COMMAND`, which gets the real value as `$KEY`. */
export const env = {
  ...user.env,
  TERM: "xterm",
  RUN: `${UNSEEN} run`,
  RELAY: `${UNSEEN} run --redact`,
  WALLED: `${UNSEEN} sandbox -q --secret-env KEY`,
};

/** Runs a line of bash, with `script` in `$SCRIPT`. */
export function shell(line, script = "") {
  const options = { cwd: folder, env: { ...env, SCRIPT: script }, stderr: "pipe", detached: true };
  return finish(Bun.spawn(["bash", "-c", line], options));
}

/** Starts a wrapper around `script`, as the leader of a new process group. */
export function start(wrapper, script, before = "") {
  const options = { cwd: folder, env, stdin: "pipe", stderr: "ignore", detached: true };
  const child = Bun.spawn(["sh", "-c", `${before} exec $${wrapper} -- sh -c "$0"`, script], options);
  return { child, output: watch(child.stdout) };
}
