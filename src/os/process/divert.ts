import { close, duplicate } from "../descriptors.ts";
import { cFunction, checked } from "../libc.ts";

const dup2 = cFunction("dup2", ["i32", "i32"]);

/** Until it is disposed, what this process and its children write to stdout goes to stderr. */
export function divertStdout(): Disposable {
  const original = duplicate(1);
  checked("dup2", dup2(2, 1));
  return {
    [Symbol.dispose](): void {
      checked("dup2", dup2(original, 1));
      close(original);
    },
  };
}
