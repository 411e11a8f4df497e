/** What the host asks of the supervisor, and what it hears back. The supervisor never asks for anything. */
import type { LoopbackAddress } from "../os/loopback.ts";
import type { SignalTarget } from "../os/process/types.ts";

export interface PrepareRequest {
  /** Made with mode 0700. */
  readonly folders: readonly string[];
  readonly links: readonly (readonly [path: string, target: string])[];
  /** A file that exists already is left as it is. */
  readonly files: readonly (readonly [path: string, text: string])[];
}

/** Its descriptors are stdin, stdout and stderr. Its body is the variables' values, one after another. */
export interface StartRequest {
  /** The number that the child goes by from now on. */
  readonly child: number;
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly variables: readonly (readonly [name: string, length: number])[];
  readonly terminal?: string;
}

export interface SupervisorCalls {
  /** Answers with the supervisor's PATH. */
  prepare(request: PrepareRequest): { path?: string };
  start(request: StartRequest): void;
  signal(request: { child: number; signal: NodeJS.Signals; target: SignalTarget }): void;
  /** Its body is the file's content. */
  write(request: { path: string; inMemory: boolean; mode: number }): void;
  links(request: { folder: string; target: string; names: readonly string[] }): void;
  purge(request: { paths: readonly string[] }): void;
  pause(request: object): void;
  resume(request: object): void;
  terminate(request: object): void;
  listen(request: { address: LoopbackAddress; port: number }): { port: number };
  listenUnix(request: { path: string }): void;
  connect(request: { port: number }): void;
  terminal(request: object): { path?: string };
}

/** A socket comes with each of the first three answers; a terminal's master and slave with the last. */
export const ANSWER_DESCRIPTORS = { listen: 1, listenUnix: 1, connect: 1, terminal: 2 };

export type SupervisorEvents = Record<`exited ${number}`, { status: number }>;

export const MAX_REQUEST_BYTES = 64 * 1024 * 1024;
export const MAX_REPORT_BYTES = 1024 * 1024;
