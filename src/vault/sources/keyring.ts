import { UnseenError } from "../../base/errors.ts";
import { KEY_CACHE_SERVICE } from "./credentials.ts";
import { Keychain, sessionBus } from "./keychain.ts";
import { mention } from "./mention.ts";
import type { SourceProvider } from "./provider.ts";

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
