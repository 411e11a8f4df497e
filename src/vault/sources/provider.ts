import type { SecretValue } from "../../base/crypto/secret-value.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import type { Reference, ReferenceScheme } from "./reference.ts";

export type ReferenceTo<Name extends ReferenceScheme> = Extract<Reference, { scheme: Name }>;

/** Reads one kind of source. It may return any bytes: `Sources` refuses those that are empty or too many. */
export type SourceProvider<Name extends ReferenceScheme> = (
  reference: ReferenceTo<Name>,
  context: SourceContext,
) => Promise<SecretValue>;

export interface SourceContext {
  readonly env: HostEnvironment;
  /** Folders from which no program is taken. */
  readonly untrusted: readonly string[];
  /** How long a server or a program may take to answer. */
  readonly timeoutMs: number;
  warn(message: string): void;
  /** Joins a read of the same thing that is still under way, or starts one. Nothing is kept once it ends. */
  share(id: string, read: () => Promise<SourceFields>): Promise<SourceFields>;
}

/** A source that holds several values by name. */
export type SourceFields = ReadonlyMap<string, string>;
