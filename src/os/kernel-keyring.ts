import { SecretValue } from "../base/crypto/secret-value.ts";
import { errorCode, UnseenError } from "../base/errors.ts";
import { cFunction, checked, cString, errno, systemError } from "./libc.ts";

const LONG = "i64_fast";

/** libc wraps neither call. arm64 has the numbers that all newer architectures share. */
const [ADD_KEY, KEYCTL] = process.arch === "x64" ? [248, 250] : [217, 219];
const OPERATION = { setPermissions: 5, link: 8, unlink: 9, search: 10, read: 11, setTimeout: 15, invalidate: 21 };
const THREAD_KEYRING = -1;
const USER_KEYRING = -4;

/** Every right for a process that possesses the key, and none for one that merely has our user id. */
const POSSESSOR_ONLY = 0x3f000000;
const MAX_ENTRY_BYTES = 256;

/** ENOKEY, EKEYEXPIRED and EKEYREVOKED, for which the runtime has no names. */
const GONE = [126, 127, 128];

const keyctl = cFunction("syscall", [LONG, LONG, LONG, LONG]);
const keyctlWithPointers = cFunction("syscall", [LONG, LONG, LONG, "ptr", "ptr", LONG]);
const keyctlWithBuffer = cFunction("syscall", [LONG, LONG, LONG, "ptr", LONG]);
const addKey = cFunction("syscall", [LONG, "ptr", "ptr", "ptr", LONG, LONG]);

/** The key goes in the user's keyring, which all of that user's sessions share. The kernel ends it after `seconds`. */
export function writeKernelKey(name: string, entry: SecretValue, seconds: number): void {
  withUserKeyring(() => {
    // Until it has its timeout, the key is held only by this thread, and would die with it.
    const content = entry.expose();
    const key = checked(
      "add_key",
      addKey(ADD_KEY, cString("user"), cString(name), content, content.length, THREAD_KEYRING),
    );
    try {
      control("setPermissions", key, POSSESSOR_ONLY);
      control("setTimeout", key, seconds);
      control("link", key, USER_KEYRING);
    } finally {
      control("unlink", key, THREAD_KEYRING);
    }
  });
  using stored = readKernelKey(name);
  if (!stored?.equals(entry)) throw unavailable("it did not keep what was written");
}

export function readKernelKey(name: string): SecretValue | undefined {
  return withKey(name, (key) => {
    using buffer = SecretValue.adopt(new Uint8Array(MAX_ENTRY_BYTES));
    const length = unlessGone(keyctlWithBuffer(KEYCTL, OPERATION.read, key, buffer.expose(), buffer.length));
    return length && length <= buffer.length ? SecretValue.copy(buffer.expose().subarray(0, length)) : undefined;
  });
}

export function removeKernelKey(name: string): void {
  withKey(name, (key) => unlessGone(keyctl(KEYCTL, OPERATION.invalidate, key, 0)));
}

function withKey<Result>(name: string, use: (key: number) => Result): Result | undefined {
  return withUserKeyring(() => {
    const key = unlessGone(
      keyctlWithPointers(KEYCTL, OPERATION.search, USER_KEYRING, cString("user"), cString(name), 0),
    );
    return key === undefined ? undefined : use(key);
  });
}

/** A call's result, or undefined if the key is missing or has just expired. */
function unlessGone(result: number): number | undefined {
  if (result >= 0) return result;
  const number = errno();
  if (GONE.includes(number)) return undefined;
  throw systemError("keyctl", number);
}

/**
 * A service or a cron job has a session keyring that does not lead to the user's, and so does not possess its keys.
 * A link from the thread's keyring, which no child inherits, gives possession in any session.
 */
function withUserKeyring<Result>(use: () => Result): Result {
  try {
    control("link", USER_KEYRING, THREAD_KEYRING);
    try {
      return use();
    } finally {
      control("unlink", USER_KEYRING, THREAD_KEYRING);
    }
  } catch (error) {
    const code = errorCode(error);
    if (!code) throw error;
    throw unavailable(code === "EPERM" || code === "ENOSYS" ? `${code}, as is usual in a container` : code);
  }
}

function control(operation: keyof typeof OPERATION, key: number, argument: number): void {
  checked("keyctl", keyctl(KEYCTL, OPERATION[operation], key, argument));
}

function unavailable(reason: string): UnseenError {
  return new UnseenError("ERR_KEY_CACHE", `the kernel keyring cannot be used: ${reason}`);
}
