import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import { Semaphore } from "../../base/locks.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import type { SourceContext, SourceFields } from "./provider.ts";
import type { Reference } from "./reference.ts";

/** `secret:` is the vault's to resolve. */
export type OutsideReference = Exclude<Reference, { scheme: "secret" }>;

export interface SourceOptions {
  /** Folders that an agent can write. No helper program is taken from them. */
  readonly untrusted?: readonly string[];
  readonly timeoutMs?: number;
}

const SERVER_TIMEOUT_MS = 10_000;

/** The keychain and 1Password may wait for the user to answer a dialog. */
const DIALOG_TIMEOUT_MS = 30_000;

/** Each keychain and 1Password reference takes a process. */
const MAX_PROCESSES = 8;

/**
 * Resolves references to values kept outside the vault. References that are resolved at the same time share one read
 * of a Vault path or a dotenv file; any later call reads the source again.
 */
export class Sources {
  readonly #reading = new Map<string, Promise<SourceFields>>();
  readonly #processes = new Semaphore(MAX_PROCESSES);

  constructor(
    private readonly env: HostEnvironment,
    private readonly warn: (message: string) => void,
    private readonly options: SourceOptions = {},
  ) {}

  /** Paths must be anchored. The value is never empty, and is the caller's to dispose. */
  async resolve(reference: OutsideReference): Promise<SecretValue> {
    const context: SourceContext = {
      env: this.env,
      warn: this.warn,
      untrusted: this.options.untrusted ?? [],
      timeoutMs: this.options.timeoutMs ?? (reference.scheme === "vault" ? SERVER_TIMEOUT_MS : DIALOG_TIMEOUT_MS),
      share: (id, start) => this.#share(id, start),
    };
    const takesProcess = reference.scheme === "keyring" || reference.scheme === "op";
    const value = await (takesProcess ? this.#processes.run(() => read(reference, context)) : read(reference, context));
    if (value.length === 0) {
      throw new UnseenError("ERR_SOURCE_EMPTY", `the ${reference.scheme} reference leads to an empty value`);
    }
    if (value.length <= MAX_VALUE_BYTES) return value;
    value[Symbol.dispose]();
    throw new UnseenError(
      "ERR_SOURCE_TOO_LARGE",
      `the ${reference.scheme} reference leads to ${value.length} bytes, and the limit is ${MAX_VALUE_BYTES}`,
    );
  }

  #share(id: string, start: () => Promise<SourceFields>): Promise<SourceFields> {
    const reading = this.#reading.get(id) ?? start().finally(() => this.#reading.delete(id));
    this.#reading.set(id, reading);
    return reading;
  }
}

/** A provider is loaded only when a reference needs it. */
async function read(reference: OutsideReference, context: SourceContext): Promise<SecretValue> {
  switch (reference.scheme) {
    case "env":
      return (await import("./local.ts")).readVariable(reference, context);
    case "file":
      return (await import("./local.ts")).readFile(reference, context);
    case "dotenv":
      return (await import("./local.ts")).readDotenv(reference, context);
    case "vault":
      return (await import("./hashicorp.ts")).readVaultField(reference, context);
    case "keyring":
      return (await import("./keychain.ts")).readKeychainEntry(reference, context);
    case "op":
      return (await import("./one-password.ts")).readOnePassword(reference, context);
  }
}
