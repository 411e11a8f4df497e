/** Opens a link without putting it in any program's arguments, which every user of the machine can read. */

import { randomBytes } from "node:crypto";
import { closeSync, existsSync, openSync, rmSync, writeFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { childEnvironment, type HostEnvironment } from "../../os/process/environment.ts";
import { findProgram, startHelper } from "../../os/process/helper.ts";
import { findManifestFile } from "../../project/workspace.ts";
import { vaultHome } from "../../vault/home.ts";
import type { Surroundings } from "../../vault/session.ts";

/** What a desktop program needs to find its session. */
const DESKTOP = /^(DISPLAY|WAYLAND_DISPLAY|XAUTHORITY|DESKTOP_SESSION|(XDG|DBUS|KDE|GNOME|GTK|QT|MOZ)_\w+)$/;

/** The browser is given a private file that leads to the link. Disposing the result removes the file. */
export function openInBrowser(link: string, user: Surroundings): Disposable {
  using stack = new DisposableStack();
  const opener = findOpener(user);
  if (opener === undefined) return stack.move();

  const file = join(readableFolder(user.env), `unseen-ui-${randomBytes(6).toString("hex")}.html`);
  stack.defer(() => rmSync(file, { force: true }));
  const page = `<!doctype html><title>Unseen</title><meta http-equiv="refresh" content="0;url=${link}">`;
  writeFileSync(file, page, { mode: 0o600, flag: "wx" });

  const desktop = Object.keys(user.env).filter((name) => DESKTOP.test(name));
  // The browser may outlive us, so it must not write to a pipe of ours.
  const nowhere = openSync("/dev/null", "w");
  try {
    const env = childEnvironment(user.env, desktop, new Map());
    startHelper([opener, file], { env, descriptors: [undefined, undefined, nowhere] });
  } finally {
    closeSync(nowhere);
  }
  return stack.move();
}

function findOpener({ env, cwd }: Surroundings): string | undefined {
  if (env.BROWSER && isAbsolute(env.BROWSER)) return env.BROWSER;
  const onLinux = env.DISPLAY || env.WAYLAND_DISPLAY ? "xdg-open" : undefined;
  const name = env.BROWSER || (process.platform === "darwin" ? "open" : onLinux);
  const project = findManifestFile(cwd)?.folder;
  return name && findProgram(name, env, project === undefined ? [] : [project]);
}

/** No wall shows either folder. A browser that is a snap, as Ubuntu's is, cannot read a hidden one. */
function readableFolder(env: HostEnvironment): string {
  return env.HOME && existsSync(join(env.HOME, "snap")) ? env.HOME : vaultHome(env);
}
