/** What one of our standard descriptors is. A `stream` is a pipe or a socket; `file` is all the rest. */
export type StreamKind = "terminal" | "stream" | "file";

export interface StdioFacts {
  readonly stdin: StreamKind;
  readonly stdout: StreamKind;
  readonly stderr: StreamKind;
  /** Whether stdout and stderr are the same file. */
  readonly sameOutput: boolean;
}

export interface Wishes {
  readonly redact: boolean;
  readonly redactTerminal: boolean;
  readonly walled: boolean;
}

/** The child gets our own descriptor, a pipe that we copy through, or a pseudo-terminal that we relay. */
export type OutputRoute = "direct" | "pipe" | "relay";

export interface Wiring {
  readonly stdin: OutputRoute;
  readonly stdout: OutputRoute;
  /** Sharing stdout's pipe keeps the two in order. */
  readonly stderr: OutputRoute | "stdout";
}

/**
 * A guest never gets our terminal, which it could type into, or a file, which it could reopen through /proc with more
 * rights than the redirection gave.
 */
export function planWiring(around: StdioFacts, { redact, redactTerminal, walled }: Wishes): Wiring {
  const relays = walled || (redact && redactTerminal && [around.stdout, around.stderr].includes("terminal"));
  const route = (kind: StreamKind, piped: boolean): OutputRoute => {
    if (kind === "terminal") return relays ? "relay" : "direct";
    return piped ? "pipe" : "direct";
  };
  const stdout = route(around.stdout, redact || walled);
  return {
    stdin: route(around.stdin, walled && around.stdin === "file"),
    stdout,
    stderr: stdout === "pipe" && around.sameOutput ? "stdout" : route(around.stderr, redact || walled),
  };
}
