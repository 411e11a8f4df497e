export type ErrorCode = `ERR_${Uppercase<string>}`;

/** A failure that a user can act on. The message names the cause, the hint the next step; neither holds a value. */
export class UnseenError extends Error {
  override readonly name = "UnseenError";

  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** The `code` of a system or library error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

/** The result, or nothing if the work throws. The error is not kept, since a library's message may quote its input. */
export function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

/** A library's message may quote its input, so of an unforeseen error only the kind and the place are shown. */
export function explain(thrown: unknown): UnseenError {
  if (thrown instanceof UnseenError) return thrown;
  if (thrown instanceof SuppressedError) return explain(thrown.suppressed);
  const { name = "error", syscall, path, stack = "" } = (thrown ?? {}) as NodeJS.ErrnoException;
  if (syscall) return new UnseenError("ERR_SYSTEM", `${[syscall, path].join(" ").trim()} failed: ${errorCode(thrown)}`);
  const places = [...stack.matchAll(/^\s+at (?:async )?([\w#.]+) \(/gm)].slice(0, 4).map(([, place]) => place);
  const message = `internal error: ${errorCode(thrown) ?? name}${places.length > 0 ? ` in ${places.join(" < ")}` : ""}`;
  return new UnseenError("ERR_INTERNAL", message, "this is a bug in Unseen; please report it");
}

/** For `catch`: an error with this code gives `otherwise()`, or nothing. Any other is thrown on. */
export function onCode<Result = undefined>(code: ErrorCode, otherwise?: () => Result): (error: unknown) => Result {
  return (error) => {
    if (errorCode(error) !== code) throw error;
    return otherwise?.() as Result;
  };
}

/** For `catch`: handles a failure that a user can act on. A bug is thrown on. */
export function onFailure<Result>(handle: (error: UnseenError) => Result): (error: unknown) => Result {
  return (error) => {
    if (!(error instanceof UnseenError)) throw error;
    return handle(error);
  };
}
