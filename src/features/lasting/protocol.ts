/** What a visitor asks of a keeper, the process that holds a started sandbox. No reply holds a value. */

import type { MacFields } from "../../base/crypto/hash.ts";
import type { ErrorCode } from "../../base/errors.ts";
import type { Deliveries } from "../../project/policy.ts";
import type { HostEnv } from "../../vault/home.ts";
import type { SignalTarget } from "../../wall/protocol.ts";
import type { ProxyFacts } from "./types.ts";

/** A keeper can outlive an upgrade. `DaemonGreeting` and `stop` stay as they are in every version. */
export const PROTOCOL = 1;
export const MAX_MESSAGE_BYTES = 16 * 1024 * 1024;
/** The keeper's descriptors. */
export const KEEPER_FDS = { control: 3, descriptors: 4, listener: 5 } as const;

/** From the process that starts the keeper. Its body is the identity's private key. */
export interface Orders {
  readonly name: string;
  readonly identity: string;
  readonly env: HostEnv;
}

/** The keeper's first message to each visitor. */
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

/** A visit runs one command at most. All but `prove` and `stop` need the proof first. */
export interface Calls {
  prove(request: { mac: string }): void;
  stop(request: object): void;
  proxy(request: object): ProxyFacts;
  /** Its reply has the master, the slave, and a pipe with the master's redacted output. */
  terminal(request: object): { path: string };
  exec(request: ExecRequest): void;
  /** Starts a command with no input and no reader. */
  detach(request: Pick<ExecRequest, "argv" | "cwd">): void;
  signal(request: { signal: NodeJS.Signals; target: SignalTarget }): void;
  /** Only the number of keys, and whether Enter was among them. */
  typed(request: { length: number; entered: boolean }): void;
  /** Pauses the guest and purges its secret files, until `release` or the end of the visit. */
  hold(request: object): { purged: string[] };
  release(request: object): void;
}

export type DaemonCall = {
  [Kind in keyof Calls]: { kind: Kind; id: number } & Parameters<Calls[Kind]>[0];
}[keyof Calls];

/** What the keeper says unasked. */
export interface Events {
  greeting: DaemonGreeting;
  exited: { status: number };
  /** The last of the command's output has been passed on. */
  flushed: { redacted: string[] };
}

export interface DaemonReply {
  /** That of a call, or the name of an event. */
  readonly id: number | keyof Events;
  readonly result?: unknown;
  readonly error?: { readonly code: ErrorCode; readonly message: string; readonly hint?: string };
}

/** Whoever can sign this has the vault unlocked. */
export function proofFields(challenge: string): MacFields {
  return ["sandbox visit", challenge];
}
