import { realpathSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import type { SecretValue } from "../../base/crypto/secret-value.ts";
import { attempt, UnseenError } from "../../base/errors.ts";
import { close, pipe } from "../descriptors.ts";
import { inputPipe } from "../streams.ts";
import { ChildOutput } from "./child-output.ts";
import type { HostEnvironment } from "./environment.ts";
import { DEFAULT_PATH, isExecutableFile } from "./executable.ts";
import { LocalChild } from "./local-child.ts";
import { spawn } from "./spawn.ts";
import type { Environment } from "./types.ts";

const DEFAULT_MAX_BYTES = 16 * 1024 * 1024;
const MAX_STDERR_BYTES = 16 * 1024;

export interface HelperOptions {
  /** All that it gets. */
  readonly env: Environment | Readonly<Record<string, string | SecretValue | undefined>>;
  /** The root folder by default, since the project's folder may hold a config file that the helper would obey. */
  readonly cwd?: string;
  /** True by default, so that the terminal's signals miss it. False keeps it in our session and process group. */
  readonly session?: boolean;
}

export interface StartHelperOptions extends HelperOptions {
  /** Ours, to become its 0, 1, 2, 3 and so on. stdin and stdout default to /dev/null, stderr to `Helper.stderr`. */
  readonly descriptors?: readonly (number | undefined)[];
}

export interface RunHelperOptions extends HelperOptions {
  readonly input?: Uint8Array | string;
  readonly timeoutMs: number;
  readonly maxBytes?: number;
}

/** A program that works for us, such as bubblewrap. */
export class Helper extends LocalChild {
  /** The first 16 KiB that it wrote there, once it has exited. */
  readonly stderr: Promise<string>;

  constructor(pid: number, session: boolean, stderr: number) {
    super(pid, session);
    this.stderr = this.#readErrors(stderr);
  }

  async #readErrors(fd: number): Promise<string> {
    let text = Buffer.alloc(0);
    using reader = new ChildOutput(fd);
    reader.endSoonAfter(this.exited);
    for await (const chunk of reader) {
      if (text.length < MAX_STDERR_BYTES) text = Buffer.concat([text, chunk]).subarray(0, MAX_STDERR_BYTES);
    }
    return text.toString();
  }
}

/** Finds a program that we will trust: never by a relative PATH entry, in node_modules/.bin or an untrusted folder. */
export function findProgram(name: string, env: HostEnvironment, untrusted: readonly string[] = []): string | undefined {
  const avoided = untrusted.flatMap((folder) => [join(folder, "/"), join(realPath(folder), "/")]);
  const isTrusted = (path: string) =>
    !path.includes("/node_modules/.bin/") && !avoided.some((folder) => path.startsWith(folder));
  return (env.PATH || DEFAULT_PATH)
    .split(":")
    .filter((folder) => isAbsolute(folder))
    .map((folder) => ({ folder, path: join(folder, name) }))
    .find(
      ({ folder, path }) =>
        isExecutableFile(path) && [path, join(realPath(folder), name), realPath(path)].every(isTrusted),
    )?.path;
}

/** Throws as `Starter.start` does. The caller still owns the descriptors that it passed. */
export function startHelper(argv: readonly string[], options: StartHelperOptions): Helper {
  const { env, cwd = "/", session = true, descriptors = [] } = options;
  const errors = pipe();
  const [stdin = "null", stdout = "null", stderr = errors.write, ...others] = descriptors;
  const variables = env instanceof Map ? env : new Map(Object.entries(env).filter(([, value]) => value !== undefined));
  try {
    const pid = spawn({ argv, env: variables, cwd }, { descriptors: [stdin, stdout, stderr, ...others], session });
    return new Helper(pid, session, errors.read);
  } catch (error) {
    close(errors.read);
    throw error;
  } finally {
    close(errors.write);
  }
}

/** Starts a helper that is fed `input`, and whose output the caller reads. `cleanup` closes both pipes. */
export function startPiped(
  argv: readonly string[],
  options: HelperOptions,
  input: Uint8Array,
  cleanup: AsyncDisposableStack,
): { helper: Helper; reader: ChildOutput } {
  const stdout = pipe();
  const reader = cleanup.use(new ChildOutput(stdout.read));
  const stdin = inputPipe(input, cleanup);
  try {
    return { helper: startHelper(argv, { ...options, descriptors: [stdin, stdout.write] }), reader };
  } finally {
    close(stdin, stdout.write);
  }
}

/** Runs a helper to its end. Past a limit it is killed, with `ERR_HELPER_TIMEOUT` or `ERR_HELPER_OUTPUT`. */
export async function runHelper(
  argv: readonly string[],
  options: RunHelperOptions,
): Promise<{ status: number; stdout: Buffer; stderr: string }> {
  const { input = "", timeoutMs, maxBytes = DEFAULT_MAX_BYTES } = options;
  await using cleanup = new AsyncDisposableStack();
  const bytesIn = typeof input === "string" ? Buffer.from(input) : input;
  const { helper, reader } = startPiped(argv, options, bytesIn, cleanup);

  const failure = Promise.withResolvers<never>();
  const fail = (code: "ERR_HELPER_TIMEOUT" | "ERR_HELPER_OUTPUT", problem: string) => {
    helper.signal("SIGKILL", "tree");
    failure.reject(new UnseenError(code, `${argv[0]} ${problem}`));
  };
  const timer = setTimeout(() => fail("ERR_HELPER_TIMEOUT", `did not finish within ${timeoutMs / 1000} s`), timeoutMs);
  cleanup.defer(() => clearTimeout(timer));
  reader.endSoonAfter(helper.exited);
  const output = readUpTo(reader, maxBytes, () => fail("ERR_HELPER_OUTPUT", `wrote more than ${maxBytes} bytes`));
  const [status, bytes, stderr] = await Promise.race([
    failure.promise,
    Promise.all([helper.exited, output, helper.stderr]),
  ]);
  return { status, stdout: bytes, stderr };
}

/** The output may be a value, so the only copy left is the one returned. */
async function readUpTo(reader: ChildOutput, maxBytes: number, onExcess: () => void): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of reader) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > maxBytes) break;
  }
  if (size > maxBytes) onExcess();
  const output = Buffer.concat(size > maxBytes ? [] : chunks);
  for (const chunk of chunks) chunk.fill(0);
  return output;
}

function realPath(path: string): string {
  return attempt(() => realpathSync(path)) ?? path;
}
