import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import type { Environment } from "./types.ts";

export type HostEnvironment = Readonly<Record<string, string | undefined>>;

/** What a child inherits without being asked. */
export const INHERITED = ["PATH", "HOME", "USER", "SHELL", "TERM", "LANG", "LC_ALL", "LC_CTYPE", "TMPDIR", "TZ"];

/** What opens the vault, and so never reaches a child. */
const NEVER_PASSED = [
  "UNSEEN_PASSWORD",
  "UNSEEN_PASSWORD_FILE",
  "UNSEEN_NEW_PASSWORD",
  "UNSEEN_NEW_PASSWORD_FILE",
  "UNSEEN_TOKEN",
  "UNSEEN_SERVE_TOKEN",
  "UNSEEN_STORE",
];

/** Linux's limit on one `NAME=value` with its final NUL. It holds everywhere, so that a project works everywhere. */
export const MAX_VARIABLE_BYTES = 128 * 1024;

/** bin/unseen puts this before the names of variables that Bun would obey. */
const ASIDE = "UNSEEN_ASIDE_";

/** The inherited variables, then those in `passEnv`, then `delivered`. A later one replaces an earlier one. */
export function childEnvironment(
  hostEnv: HostEnvironment,
  passEnv: readonly string[],
  delivered: Environment,
): Map<string, string | SecretValue> {
  const env = new Map<string, string | SecretValue>();
  for (const name of [...INHERITED, ...passEnv]) {
    checkName(name);
    const value = hostEnv[name];
    if (typeof value === "string") env.set(name, value);
  }
  for (const [name, value] of delivered) env.set(name, value);
  for (const name of NEVER_PASSED) env.delete(name);
  for (const [name, value] of env) checkVariable(name, value);
  return env;
}

/** `process.env` as it was before bin/unseen changed it. */
export function userEnvironment(launched: HostEnvironment = process.env): Record<string, string> {
  const entries = Object.entries(launched).filter((entry): entry is [string, string] => entry[1] !== undefined);
  const untouched = entries.filter(([name]) => !name.startsWith(ASIDE) && name !== "BUN_ENABLE_CRASH_REPORTING");
  const restored = entries
    .filter(([name]) => name.startsWith(ASIDE))
    .map(([name, value]) => [name.slice(ASIDE.length), value]);
  return Object.fromEntries([...untouched, ...restored]);
}

/** The size of `NAME=value` with its final NUL. */
export function variableBytes(name: string, value: string | SecretValue): number {
  return Buffer.byteLength(name) + (typeof value === "string" ? Buffer.byteLength(value) : value.length) + 2;
}

export function checkVariable(name: string, value: string | SecretValue): void {
  checkName(name);
  const fault = whyNotAVariable(name, value);
  if (fault) throw fault;
}

export function whyNotAVariable(name: string, value: string | SecretValue): UnseenError | undefined {
  const hint = `deliver it as a file: --secret-file ${name}`;
  if (typeof value === "string" ? value.includes("\0") : value.expose().includes(0)) {
    return new UnseenError("ERR_INVALID_VALUE", `${name} holds a NUL byte, which no environment variable can`, hint);
  }
  const size = variableBytes(name, value);
  if (size <= MAX_VARIABLE_BYTES) return undefined;
  const message = `${name} takes ${size} bytes, and an environment variable is limited to ${MAX_VARIABLE_BYTES}`;
  return new UnseenError("ERR_ENVIRONMENT_TOO_LARGE", message, hint);
}

/** The name is never quoted: what follows an `=` is a value. */
function checkName(name: string): void {
  if (name !== "" && !name.includes("=") && !name.includes("\0")) return;
  throw new UnseenError(
    "ERR_INVALID_NAME",
    'the name of an environment variable cannot be empty or hold "=" or NUL',
    "give the name alone, as in --pass-env CI",
  );
}
