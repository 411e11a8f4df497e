import type { SecretValue } from "../../base/crypto/secret-value.ts";

export type Environment = ReadonlyMap<string, string | SecretValue>;

/** A user's command. `env` is all that it gets, and `argv[0]` is looked up on that PATH. */
export interface Command {
  readonly argv: readonly string[];
  readonly env: Environment;
  readonly cwd: string;
}

/** File descriptors of this process, which become the child's. */
export interface Stdio {
  readonly stdin: number;
  readonly stdout: number;
  readonly stderr: number;
}

export interface StartOptions {
  readonly stdio: Stdio;
  /** Whether the child leads a session of its own, in place of joining our process group. */
  readonly session: boolean;
  /** With `session`: the terminal that controls it. */
  readonly terminal?: Terminal;
  /** More descriptors, which keep their numbers. A wall does not pass them. */
  readonly inherit?: readonly number[];
}

/** A pseudo-terminal. Whoever opened it closes both descriptors. */
export interface Terminal {
  readonly master: number;
  readonly slave: number;
  /** The slave's path, as the child sees it. */
  readonly path: string;
  /** Where another process reads the master: the pipe that it passes the output on to, and how it learns of keys. */
  readonly filter?: { readonly output: number; typed(keys: Uint8Array): void };
}

export type SignalTarget = "process" | "group" | "tree";

/** The status of a child that went with whatever ran it: that of SIGKILL. */
export const KILLED = 137;

export interface Child {
  /** Absent behind a wall, where the number would mean nothing to us. */
  readonly pid?: number;
  /** The exit status, or 128+N after signal N. */
  readonly exited: Promise<number>;
  /** Where another process passes the output on: the status, once that has passed on the last of it. */
  readonly flushed?: Promise<number>;
  /** Whether a signal sent to our process group reaches the child without our help. */
  sharesOurGroup(): boolean;
  /**
   * `group` is the child's process group; `tree` is also whatever it started that has left the group.
   * Both still work for some seconds after a session leader has exited.
   */
  signal(signal: NodeJS.Signals, target: SignalTarget): void;
}

/** A place where commands start: this machine as it is, or the inside of a wall. */
export interface Starter {
  /** Fails with `ERR_COMMAND_NOT_FOUND` (status 127) or `ERR_COMMAND_NOT_EXECUTABLE` (126). */
  start(command: Command, options: StartOptions): Promise<Child>;
  openTerminal(): Promise<Terminal>;
}
