import { existsSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { errorCode, UnseenError } from "../../base/errors.ts";
import program from "../../os/keychain-process.ts" with { type: "text" };
import type { KeychainAnswer, KeychainRequest } from "../../os/keychain-process.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { runHelper } from "../../os/process/helper.ts";
import { KEY_CACHE_SERVICE } from "./credentials.ts";
import type { SourceProvider } from "./provider.ts";
import { mention } from "./reference.ts";

/** Makes a standalone binary act as Bun itself. */
const PLAIN_BUN = { BUN_BE_BUN: "1", BUN_ENABLE_CRASH_REPORTING: "0" };

export interface KeychainEntry {
  readonly service: string;
  readonly name: string;
}

export interface KeychainAccess {
  readonly env: HostEnvironment;
  /** The session bus. Linux has no keychain without one. */
  readonly bus: string | undefined;
  readonly timeoutMs: number;
}

/** The address of the session bus. Only a socket will do: other kinds of address start a program or dial a host. */
export function sessionBus(env: HostEnvironment): string | undefined {
  const address = env.DBUS_SESSION_BUS_ADDRESS;
  if (address) return address.split(";").find((choice) => choice.startsWith("unix:"));
  const socket = env.XDG_RUNTIME_DIR && join(env.XDG_RUNTIME_DIR, "bus");
  return socket && existsSync(socket) ? `unix:path=${encodeURIComponent(socket).replaceAll("%2F", "/")}` : undefined;
}

/**
 * The OS keychain. Each call is made in a process of its own, because a call to a bus that hangs cannot be cancelled
 * and would hold up our exit, and because libsecret reads the bus address only from its process's environment.
 */
export class Keychain {
  constructor(private readonly access: KeychainAccess) {}

  /** Undefined means missing. A locked keychain is `ERR_SOURCE_LOCKED`. */
  async get(entry: KeychainEntry): Promise<SecretValue | undefined> {
    return this.#ask({ action: "get", ...entry });
  }

  /** The value must be text. It is read back. */
  async set(entry: KeychainEntry, value: SecretValue): Promise<void> {
    using stored = await this.#ask({ action: "set", ...entry, base64: value.expose().toString("base64") });
    if (!stored?.equals(value)) throw unavailable("it did not keep what was written");
  }

  /** Returns only once the entry is known to be absent. */
  async delete(entry: KeychainEntry): Promise<void> {
    using remaining = await this.#ask({ action: "delete", ...entry });
    if (remaining) throw unavailable("it kept an entry that was removed");
  }

  async #ask(request: KeychainRequest): Promise<SecretValue | undefined> {
    const answer = await this.#run(request);
    if (answer.state === "found") return SecretValue.adopt(Buffer.from(answer.base64, "base64"));
    if (answer.state === "failed") throw unavailable(answer.reason.replace(/\p{Cc}/gu, " ").slice(0, 200));
    if (answer.state === "missing") return undefined;
    throw new UnseenError("ERR_SOURCE_LOCKED", "the OS keychain is locked", "unlock it, then try again");
  }

  async #run(request: KeychainRequest): Promise<KeychainAnswer> {
    const { env, bus, timeoutMs } = this.access;
    if (process.platform === "linux" && !bus) throw unavailable("there is no D-Bus session");
    using input = SecretValue.copy(JSON.stringify(request));
    try {
      const { status, stdout } = await runHelper(
        [process.execPath, "--no-env-file", "--config=/dev/null", "--no-install", "--eval", program],
        {
          env: { HOME: env.HOME ?? "/", DBUS_SESSION_BUS_ADDRESS: bus ?? "", ...PLAIN_BUN },
          input: input.expose(),
          timeoutMs,
        },
      );
      using output = SecretValue.adopt(stdout);
      if (status !== 0) throw unavailable(`its reader ended with status ${status}`);
      return JSON.parse(output.expose().toString());
    } catch (error) {
      if (errorCode(error) !== "ERR_HELPER_TIMEOUT") throw error;
      throw new UnseenError("ERR_SOURCE_TIMEOUT", `the OS keychain gave no answer in ${timeoutMs / 1000} s`);
    }
  }
}

function unavailable(reason: string): UnseenError {
  return new UnseenError("ERR_SOURCE_UNAVAILABLE", `the OS keychain cannot be used: ${reason}`);
}

export const readKeychainEntry: SourceProvider<"keyring"> = async ({ service, account }, { env, timeoutMs }) => {
  // Keychains differ in whether case, accents and spaces matter to a match.
  if (skeleton(service) === skeleton(KEY_CACHE_SERVICE)) {
    throw new UnseenError("ERR_SOURCE_FORBIDDEN", "that entry holds the vault's own key, so no reference can read it");
  }
  // An MCP client may start us with no bus variables. This is where systemd puts the bus.
  const bus = sessionBus({ XDG_RUNTIME_DIR: `/run/user/${process.getuid?.()}`, ...env });
  const value = await new Keychain({ env, bus, timeoutMs }).get({ service, name: account });
  if (value) return value;
  throw new UnseenError(
    "ERR_SOURCE_NOT_FOUND",
    `the OS keychain has no entry ${mention(`${service}/${account}`)}`,
    process.platform === "darwin"
      ? "add it with: security add-generic-password -s SERVICE -a ACCOUNT -w"
      : "add it with: secret-tool store --label LABEL service SERVICE account ACCOUNT",
  );
};

function skeleton(service: string): string {
  return service
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}
