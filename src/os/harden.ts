import { UnseenError } from "../base/errors.ts";
import { cFunction, cMemory, MACOS, prctl, systemError } from "./libc.ts";

const RLIMIT_CORE = 4;
const PR_SET_DUMPABLE = 4;
const PT_DENY_ATTACH = 31;

const setrlimit = cFunction("setrlimit", ["i32", "ptr"]);
const ptrace = cFunction("ptrace", ["i32", "i32", "ptr", "i32"]);

/**
 * Keeps this process's memory from core files, debuggers and the user's other processes. Call it before anything is
 * decrypted. Children inherit the ban on core files, since they hold values too, but they can be debugged.
 */
export function harden(): void {
  if (setrlimit(RLIMIT_CORE, cMemory(16)) < 0) refuse("setrlimit");
  if (MACOS) {
    if (ptrace(PT_DENY_ATTACH, 0, null, 0) < 0) refuse("ptrace");
  } else if (prctl(PR_SET_DUMPABLE, 0, 0, 0, 0) < 0) refuse("prctl");
}

function refuse(call: string): never {
  throw new UnseenError(
    "ERR_HARDEN",
    `this process cannot be protected from dumps and debuggers: ${systemError(call).message}`,
    `allow ${call} in the system call filter that Unseen runs under`,
  );
}
