import { writeSync } from "node:fs";
import { close, pipe } from "../descriptors.ts";
import { LocalChild } from "./local-child.ts";
import { spawn } from "./spawn.ts";

/** Reads a pid, then waits to be dismissed. If its stdin closes first we were killed, and it passes that on. */
const SCRIPT = 'read -r pid; read -r line || [ -z "$pid" ] || kill -KILL "$pid"';

/**
 * An idle shell in our process group. A signal for the whole group, such as Ctrl-C, ends it; one for us alone does
 * not. Nothing else tells the two apart, since Bun does not say who sent a signal.
 */
export class GroupSignalDetector {
  readonly #process: LocalChild;
  readonly #orders: number;

  constructor() {
    const { read, write } = pipe();
    this.#orders = write;
    try {
      const command = { argv: ["/bin/sh", "-c", SCRIPT], env: new Map(), cwd: "/" };
      this.#process = new LocalChild(spawn(command, { descriptors: [read, "null", "null"], session: false }), false);
    } catch (error) {
      close(write);
      throw error;
    } finally {
      close(read);
    }
  }

  /** Has the process killed if we are. Dismiss the witness as soon as that process has exited. */
  guard(pid: number): void {
    this.#tell(`${pid}\n`);
  }

  /** Its exit status. A signal that is already on its way takes effect before the dismissal does. Call it once. */
  dismiss(): Promise<number> {
    this.#tell("\n\n");
    close(this.#orders);
    this.#process.signal("SIGCONT", "process");
    return this.#process.exited;
  }

  #tell(text: string): void {
    try {
      writeSync(this.#orders, text);
    } catch {
      // A signal has ended it.
    }
  }
}
