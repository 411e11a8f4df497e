/** What a client asks of a daemon, the process that holds a started sandbox. No answer holds a value. */

import type { MacFields } from "../../base/crypto/hash.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import type { SignalTarget } from "../../os/process/types.ts";
import type { Deliveries } from "../../project/policy.ts";
import type { ProxyFacts } from "./types.ts";

/** A daemon can outlive an upgrade. `DaemonGreeting` and `stop` stay as they are in every version. */
export const PROTOCOL = 1;
export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
/** The daemon's descriptors. */
export const DAEMON_FDS = { control: 3, descriptors: 4, listener: 5 } as const;

export interface DaemonSpec {
  readonly name: string;
  readonly identity: string;
  readonly env: HostEnvironment;
}

/** The one call of the process that starts the daemon. Its body is the identity's private key. */
export interface StartupCalls {
  start(spec: DaemonSpec): void;
}

/** The daemon's first message to each client. */
export interface DaemonGreeting {
  readonly protocol: number;
  readonly challenge: string;
  readonly started_at: string;
  readonly backend: string;
  readonly warnings: readonly string[];
  readonly deliveries: Deliveries;
}

/** Its descriptors are stdin, stdout and stderr. */
export interface ExecRequest {
  readonly argv: readonly string[];
  /** The project's folder by default. */
  readonly cwd?: string;
  readonly redact: boolean;
  /** The user's TERM. */
  readonly term?: string;
  /** What stdout and stderr are. */
  readonly outputs: readonly ["pipe" | "terminal", "pipe" | "terminal" | "stdout"];
}

/** A client runs one command at most. All but `prove` and `stop` need the proof first. */
export interface DaemonCalls {
  prove(request: { mac: string }): void;
  stop(request: object): void;
  proxy(request: object): ProxyFacts;
  /** Its answer has the master, the slave, and a pipe with the master's redacted output. */
  terminal(request: object): { path: string };
  exec(request: ExecRequest): void;
  /** Starts a command with no input and no reader. */
  detach(request: Pick<ExecRequest, "argv" | "cwd">): void;
  signal(request: { signal: NodeJS.Signals; target: SignalTarget }): void;
  /** Only the number of keys, and whether Enter was among them. */
  typed(request: { length: number; entered: boolean }): void;
  /** Pauses the guest and purges its secret files, until `release` or the client leaves. */
  hold(request: object): { purged: string[] };
  release(request: object): void;
}

/** What the daemon says unasked. */
export interface DaemonEvents {
  greeting: DaemonGreeting;
  exited: { status: number };
  /** The last of the command's output has been passed on. */
  flushed: { redacted: string[] };
}

/** Whoever can sign this has the vault unlocked. The label must stay as it is within a `PROTOCOL`. */
export function proofFields(challenge: string): MacFields {
  return ["sandbox visit", challenge];
}
