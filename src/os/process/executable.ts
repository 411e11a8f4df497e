import { accessSync, constants, existsSync, statSync } from "node:fs";
import { resolve } from "node:path";
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { errorCode, UnseenError } from "../../base/errors.ts";
import { cMemory, writePointer } from "../libc.ts";
import { checkVariable, variableBytes } from "./environment.ts";
import type { Command } from "./types.ts";

export const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";

/** The arguments of `execve`. They are valid only during the call that they are given to. */
export interface Image {
  readonly path: Buffer;
  readonly argv: Buffer;
  readonly envp: Buffer;
}

export function isExecutableFile(path: string): boolean {
  try {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** Finds the command as a shell would, and has `start` make the system call. Values are wiped from its image after. */
export function execute<T>(command: Command, start: (image: Image) => T): T {
  checkCommand(command);
  const path = locate(command);
  try {
    try {
      return withImage(path, command, start);
    } catch (error) {
      if (errorCode(error) !== "ENOEXEC") throw error;
      return withImage("/bin/sh", { ...command, argv: ["sh", path, ...command.argv.slice(1)] }, start);
    }
  } catch (error) {
    throw explain(error, command, path);
  }
}

function checkCommand({ argv, env, cwd }: Command): void {
  if ([...argv, cwd].some((text) => text.includes("\0"))) {
    throw new UnseenError("ERR_INVALID_COMMAND", "a command, its arguments and its folder cannot hold a NUL byte");
  }
  for (const [name, value] of env) checkVariable(name, value);
  // With a final "/." the search permission is checked, and a file does not pass.
  if (!existsSync(`${cwd}/.`)) {
    throw new UnseenError("ERR_NO_FOLDER", `the folder ${cwd} does not exist or cannot be entered`);
  }
}

function locate({ argv: [name = ""], env, cwd }: Command): string {
  const inFolder = (path: string) => (path.startsWith("/") ? path : `${cwd}/${path}`);
  if (name.includes("/")) {
    if (existsSync(inFolder(name))) return name;
    throw new UnseenError("ERR_COMMAND_NOT_FOUND", `${name}: no such file`);
  }
  const searched = env.get("PATH") ?? DEFAULT_PATH;
  const folders = (typeof searched === "string" ? searched : searched.expose().toString()).split(":");
  const candidates = name === "" ? [] : folders.map((folder) => resolve(cwd, folder, name));
  const found =
    candidates.find(isExecutableFile) ?? candidates.find((path) => existsSync(path) && !existsSync(`${path}/.`));
  if (found) return found;
  const hint = /[\s|&;<>=]/.test(name)
    ? "no shell reads the command; for shell syntax, run sh -c '...'"
    : "check its spelling and PATH";
  // What follows an "=" may be a value.
  throw new UnseenError("ERR_COMMAND_NOT_FOUND", `${name.replace(/=.*/s, "=...")}: command not found`, hint);
}

/** Lays the strings and both tables of pointers out in one allocation. */
function withImage<T>(path: string, { argv, env }: Command, start: (image: Image) => T): T {
  const tables = 8 * (argv.length + env.size + 2);
  const memory = cMemory(tables + Buffer.byteLength([path, ...argv].join("\0")) + 1 + environmentBytes(env));
  let end = tables;
  const append = (...parts: (string | SecretValue)[]): Buffer => {
    const begin = end;
    for (const part of parts)
      end += typeof part === "string" ? memory.write(part, end) : part.expose().copy(memory, end);
    return memory.subarray(begin, ++end);
  };
  try {
    const envp = memory.subarray(8 * (argv.length + 1));
    for (const [index, argument] of argv.entries()) writePointer(memory, 8 * index, append(argument));
    for (const [index, [name, value]] of [...env].entries()) writePointer(envp, 8 * index, append(name, "=", value));
    return start({ path: append(path), argv: memory, envp });
  } finally {
    memory.fill(0);
  }
}

function environmentBytes(env: Command["env"]): number {
  return [...env].reduce((sum, [name, value]) => sum + variableBytes(name, value), 0);
}

function explain(error: unknown, command: Command, path: string): unknown {
  const name = command.argv[0];
  switch (errorCode(error)) {
    case "ENOENT":
      return new UnseenError(
        "ERR_COMMAND_NOT_FOUND",
        `${name}: its interpreter was not found`,
        `check the first line of ${path}`,
      );
    case "EACCES":
    case "EPERM":
      return new UnseenError(
        "ERR_COMMAND_NOT_EXECUTABLE",
        `${name}: permission denied`,
        `check that ${path} is an executable file`,
      );
    case "ELOOP":
    case "EISDIR":
    case "ETXTBSY":
    case "ELIBBAD":
      return new UnseenError("ERR_COMMAND_NOT_EXECUTABLE", `${name}: cannot be executed (${errorCode(error)})`);
    case "E2BIG":
      return tooLarge(command);
    default:
      return error;
  }
}

function tooLarge({ argv, env }: Command): UnseenError {
  const argumentBytes = Buffer.byteLength(argv.join(" "));
  const sizes = `the arguments (${argumentBytes} bytes) and environment (${environmentBytes(env)} bytes)`;
  const message = `${sizes} pass the system's limit, ARG_MAX`;
  const [largest] = [...env].sort((first, second) => variableBytes(...second) - variableBytes(...first));
  const hint =
    largest && environmentBytes(env) > argumentBytes
      ? `deliver the largest values as files, starting with --secret-file ${largest[0]}`
      : "put long arguments in a file";
  return new UnseenError("ERR_ENVIRONMENT_TOO_LARGE", message, hint);
}
