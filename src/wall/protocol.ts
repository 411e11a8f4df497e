/** What the host asks of the supervisor, and what it hears back. The supervisor never asks for anything. */

import type { LoopbackAddress } from "../os/loopback.ts";

export interface PrepareRequest {
  readonly kind: "prepare";
  /** Made with mode 0700. */
  readonly folders: readonly string[];
  readonly links: readonly (readonly [path: string, target: string])[];
  /** A file that exists already is left as it is. */
  readonly files: readonly (readonly [path: string, text: string])[];
}

/** Its descriptors are stdin, stdout and stderr. Its body is the variables' values, one after another. */
export interface StartRequest {
  readonly kind: "start";
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly variables: readonly (readonly [name: string, length: number])[];
  readonly terminal?: string;
}

export type SupervisorRequest =
  | PrepareRequest
  | StartRequest
  | { readonly kind: "signal"; readonly child: number; readonly signal: NodeJS.Signals; readonly target: SignalTarget }
  | { readonly kind: "write"; readonly path: string; readonly inMemory: boolean; readonly mode: number }
  | { readonly kind: "links"; readonly folder: string; readonly target: string; readonly names: readonly string[] }
  | { readonly kind: "purge"; readonly paths: readonly string[] }
  | { readonly kind: "pause" | "resume" | "terminate" }
  | { readonly kind: "listen"; readonly address: LoopbackAddress; readonly port: number }
  | { readonly kind: "listen-unix"; readonly path: string }
  | { readonly kind: "connect"; readonly port: number }
  | { readonly kind: "terminal" };

export type SignalTarget = "process" | "group" | "tree";

export type Numbered = SupervisorRequest & { readonly id: number };

export interface SupervisorAnswer {
  readonly port?: number;
  /** A terminal's path, or after `prepare` the supervisor's PATH. */
  readonly path?: string;
}

export interface Report extends SupervisorAnswer {
  /** That of the request. A child goes by the number of the request that started it. */
  readonly id: number;
  readonly error?: { readonly code: string; readonly message: string; readonly hint?: string };
  /** In a later report, when the child has ended. */
  readonly exited?: number;
}

export const MAX_REQUEST_BYTES = 64 * 1024 * 1024;
export const MAX_REPORT_BYTES = 1024 * 1024;
