import { closeSync, constants, existsSync, openSync, writeSync } from "node:fs";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { runHelper } from "../../os/process/helper.ts";

/** By their whole paths, so that no folder that a guest can write supplies them. */
const NOTIFY_SEND = "/usr/bin/notify-send";
const OSASCRIPT = "/usr/bin/osascript";
const APPLESCRIPT = 'on run argv\ndisplay notification (item 1 of argv) with title "Unseen"\nend run';

/**
 * Reaches a user whose screen an agent repaints, or who looks elsewhere: the terminal's bell and its notification
 * (OSC 9), and the desktop's. `message` holds no text of a guest's. Whatever is not there is passed over.
 */
export function callAttention(message: string, env: HostEnvironment): void {
  if (env.UNSEEN_NOTIFY === "0") return;
  if (env.TERM !== "dumb") writeToTerminal(`\x1b]9;Unseen: ${message}\x1b\\\x07`);
  const { DBUS_SESSION_BUS_ADDRESS, XDG_RUNTIME_DIR } = env;
  const argv = process.platform === "darwin" ? [OSASCRIPT, "-e", APPLESCRIPT] : [NOTIFY_SEND, "Unseen"];
  if (!existsSync(argv[0] ?? "")) return;
  const bus = { DBUS_SESSION_BUS_ADDRESS, XDG_RUNTIME_DIR };
  runHelper([...argv, message], { env: bus, timeoutMs: 5000 }).catch(() => undefined);
}

function writeToTerminal(text: string): void {
  try {
    using stack = new DisposableStack();
    writeSync(stack.adopt(openSync("/dev/tty", constants.O_WRONLY | constants.O_NONBLOCK), closeSync), text);
  } catch {}
}
