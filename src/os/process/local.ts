import { closeOnExec, isOpen } from "../descriptors.ts";
import { cFunction, systemError } from "../libc.ts";
import { openPseudoTerminal } from "../terminal/terminal.ts";
import { execute } from "./executable.ts";
import { LocalChild } from "./local-child.ts";
import { defaultSignals } from "./signals.ts";
import { spawn } from "./spawn.ts";
import type { Command, Starter } from "./types.ts";

const execve = cFunction("execve", ["ptr", "ptr", "ptr"]);

/** Starts commands on this machine as it is. The caller still owns the descriptors that it passed. */
export const localStarter = {
  async start(command, { stdio, session, terminal, inherit = [] }) {
    const descriptors = [stdio.stdin, stdio.stdout, stdio.stderr];
    for (const fd of inherit) descriptors[fd] = fd;
    return new LocalChild(spawn(command, { descriptors, session, terminal: terminal?.path }), session);
  },

  async openTerminal() {
    return openPseudoTerminal();
  },
} satisfies Starter;

/** Becomes the command, so that nothing of our memory remains. Throws as `Starter.start` does. */
export function replaceProcess(command: Command): never {
  using _signals = defaultSignals();
  return execute(command, (image) => {
    process.chdir(command.cwd);
    for (const fd of namedDescriptors(command)) closeOnExec(fd, false);
    execve(image.path, image.argv, image.envp);
    throw systemError("execve");
  });
}

/** The descriptors that the arguments name, as those of `diff <(a) <(b)` do. Bun has marked them to close on exec. */
export function namedDescriptors({ argv }: Command): number[] {
  const named = argv.map((argument) => Number(/(?:^|[=@])\/(?:dev|proc\/self)\/fd\/(\d{1,4})$/.exec(argument)?.[1]));
  return named.filter((fd) => fd > 2 && isOpen(fd));
}
