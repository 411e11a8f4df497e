import { Mutex } from "../../base/locks.ts";
import { close, pipe, setNonBlocking } from "../../os/descriptors.ts";
import { ChildOutput } from "../../os/process/child-output.ts";
import { Ending } from "../../os/process/ending.ts";
import { startHelper } from "../../os/process/helper.ts";
import { localStarter } from "../../os/process/local.ts";
import type { Child, Command } from "../../os/process/types.ts";
import { writeAll } from "../../os/streams.ts";

/** How long a server has to leave by itself once its input is closed. */
export const GRACE_MS = 2000;
/** Our end of its input closes without a word only if we were killed. */
const WATCHDOG = 'read -r _ || kill -s KILL -- "-$0"';

/** An MCP server on pipes, in a session of its own. It does not outlive us, even if we are killed. */
export class ServerProcess implements AsyncDisposable {
  readonly exited: Promise<number>;
  readonly #ending: Ending;
  readonly #closing = new AbortController();
  readonly #writing = new Mutex();
  #timer: Timer | undefined;

  private constructor(
    private readonly child: Child,
    private readonly input: number,
    readonly outputs: { readonly stdout: ChildOutput; readonly stderr: ChildOutput },
    private readonly owned: AsyncDisposableStack,
  ) {
    this.exited = child.exited;
    this.#ending = new Ending(child);
    for (const output of Object.values(outputs)) output.endSoonAfter(child.exited);
  }

  static async start(command: Command): Promise<ServerProcess> {
    await using owned = new AsyncDisposableStack();
    const [stdin, stdout, stderr, leash] = [pipe(), pipe(), pipe(), pipe()];
    using theirs = new DisposableStack();
    theirs.defer(() => close(stdin.read, stdout.write, stderr.write, leash.read));
    const outputs = {
      stdout: owned.use(new ChildOutput(stdout.read)),
      stderr: owned.use(new ChildOutput(stderr.read)),
    };
    owned.adopt(leash.write, close);
    const stdio = { stdin: stdin.read, stdout: stdout.write, stderr: stderr.write };
    try {
      const child = await localStarter.start(command, { stdio, session: true });
      owned.defer(() => writeAll(leash.write, Buffer.from("\n")).catch(() => {}));
      owned.defer(() => child.signal("SIGKILL", "tree"));
      startHelper(["/bin/sh", "-c", WATCHDOG, String(child.pid)], { env: {}, descriptors: [leash.read] });
      return new ServerProcess(child, setNonBlocking(stdin.write), outputs, owned.move());
    } catch (error) {
      close(stdin.write);
      throw error;
    }
  }

  /** A server that has stopped reading is no error: its exit says the rest. */
  write(bytes: Uint8Array): Promise<void> {
    return this.#writing.run(() => writeAll(this.input, bytes, this.#closing.signal).catch(() => {}));
  }

  /** As the protocol asks: its input closes, TERM follows if it stays, and then KILL. */
  hangUp(): void {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort();
    this.#writing.run(() => close(this.input));
    this.#timer = setTimeout(() => this.#ending.begin(), GRACE_MS);
  }

  terminate(): void {
    this.hangUp();
    this.#ending.begin();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.hangUp();
    await this.child.exited;
    clearTimeout(this.#timer);
    this.#ending[Symbol.dispose]();
    await this.owned.disposeAsync();
  }
}
