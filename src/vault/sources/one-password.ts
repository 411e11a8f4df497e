import { SecretValue } from "../../base/crypto/secret-value.ts";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { MAX_VALUE_BYTES } from "../../base/limits.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { findProgram, runHelper } from "../../os/process/helper.ts";
import type { SourceProvider } from "./provider.ts";

/** Its own settings, and what it needs to find its config, the desktop app and the network. */
const PASSED =
  /^(?:OP_.*|XDG_.*|HOME|PATH|USER|LOGNAME|TMPDIR|DISPLAY|DBUS_SESSION_BUS_ADDRESS|SSL_CERT_(?:FILE|DIR)|(?:HTTPS?|NO)_PROXY)$/i;

export const readOnePassword: SourceProvider<"op"> = async ({ uri }, { env, untrusted, timeoutMs }) => {
  const program = findProgram("op", env, untrusted);
  if (!program) {
    throw new UnseenError("ERR_SOURCE_UNAVAILABLE", "the 1Password CLI (op) is not on PATH", "install it and sign in");
  }
  // The desktop app ties an approval to the terminal session, and would ask again for each new one.
  const options = { env: environmentFor(env), session: false, timeoutMs, maxBytes: MAX_VALUE_BYTES };
  const { status, stdout, stderr } = await runHelper([program, "read", "--no-newline", uri], options).catch((error) => {
    if (errorCode(error) === "ERR_HELPER_OUTPUT") {
      throw new UnseenError("ERR_SOURCE_TOO_LARGE", `op gave more than the limit of ${MAX_VALUE_BYTES} bytes`);
    }
    if (errorCode(error) !== "ERR_HELPER_TIMEOUT") throw error;
    throw new UnseenError("ERR_SOURCE_TIMEOUT", `op gave no answer in ${timeoutMs / 1000} s`, "unlock 1Password");
  });
  if (status === 0) return SecretValue.adopt(stdout);
  stdout.fill(0);
  throw failure(status, stderr);
};

function environmentFor(env: HostEnvironment): HostEnvironment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => PASSED.test(name)));
}

/** What op printed is sorted, never repeated: nothing promises that it is free of secrets. */
function failure(status: number, stderr: string): UnseenError {
  const seeWhy = "to see why, run: op read REFERENCE >/dev/null";
  if (/isn't (?:a vault|an item|a field)|does not have a field/i.test(stderr)) {
    return new UnseenError("ERR_SOURCE_NOT_FOUND", "1Password has no such vault, item or field", seeWhy);
  }
  if (/signed in|sign ?in|no accounts|session expired|authoriz|authenticat/i.test(stderr)) {
    return new UnseenError(
      "ERR_SOURCE_AUTH",
      "op is not signed in to 1Password",
      "run op signin, or set OP_SERVICE_ACCOUNT_TOKEN",
    );
  }
  return new UnseenError("ERR_SOURCE_UNAVAILABLE", `op failed with status ${status}`, seeWhy);
}
