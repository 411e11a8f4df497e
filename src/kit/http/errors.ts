import { explain, UnseenError } from "../../base/errors.ts";

/** How long a failed login or a wrong password counts against its limit. */
export const FAILURE_WINDOW_MS = 60_000;

/** The first match counts. Any other code is the server's fault. */
const STATUSES: readonly (readonly [number, RegExp])[] = [
  [400, /^ERR_(USAGE|INVALID_\w+|EMPTY_\w+|NO_PROJECT|ENCODING)$/],
  [401, /^ERR_UNAUTHORIZED$/],
  [403, /^ERR_(FORBIDDEN|DENIED|PASSWORD_REQUIRED|WRONG_PASSWORD|SIGN_ONLY|SOURCE_FORBIDDEN)$/],
  [403, /^ERR_(TOKEN_\w+|NOT_JOINED|NOT_A_MEMBER|PROJECT_RENAMED)$/],
  [404, /^ERR_((SANDBOX_|SNAPSHOT_)?NOT_FOUND|NO_ROUTE)$/],
  [405, /^ERR_METHOD$/],
  [
    409,
    /^ERR_(EXISTS|NOT_EMPTY|INHERITED|UNTRUSTED|MANIFEST|MISSING_SECRETS|CANCELLED|SANDBOX_\w+|SNAPSHOT_\w+|WALL_ENDED)$/,
  ],
  [413, /^ERR_(\w+_)?TOO_LARGE$/],
  [422, /^ERR_(COMMAND_\w+|NO_FOLDER|WALL_FOLDER)$/],
  [429, /^ERR_(RATE_LIMITED|WALL_LIMIT)$/],
  [502, /^ERR_SOURCE_\w+$/],
  [503, /^ERR_(VAULT_BUSY|STORE_\w+|WALL_UNAVAILABLE)$/],
  [504, /^ERR_TIMEOUT$/],
  [507, /^ERR_DISK_FULL$/],
];

const HEADERS: Readonly<Record<number, Record<string, string>>> = {
  401: { "www-authenticate": "Bearer" },
  429: { "retry-after": `${FAILURE_WINDOW_MS / 1000}` },
};

export interface ErrorBody {
  readonly error: { readonly code: string; readonly message: string; readonly hint: string | null };
}

export function rateLimited(what: string): UnseenError {
  return new UnseenError("ERR_RATE_LIMITED", `too many ${what}`, "wait a minute");
}

export function statusOf({ code }: UnseenError): number {
  return STATUSES.find(([, codes]) => codes.test(code))?.[0] ?? 500;
}

/** The shape that the command line prints under --json. */
export function errorBody(thrown: unknown): ErrorBody {
  const { code, message, hint = null } = explain(thrown);
  // The vault's own hint speaks of a terminal.
  const advice = code === "ERR_PASSWORD_REQUIRED" ? 'send it as "password" in the body, or use the command line' : hint;
  return { error: { code, message, hint: advice } };
}

export function errorResponse(thrown: unknown): Response {
  const status = statusOf(explain(thrown));
  return Response.json(errorBody(thrown), { status, headers: HEADERS[status] });
}
