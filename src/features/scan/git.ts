/** Runs git for a scan. Names pass through as Latin-1, one character a byte, since a file's name need not be UTF-8. */
import { UnseenError } from "../../base/errors.ts";
import type { HostEnvironment } from "../../os/process/environment.ts";
import { GIT_ENV, GIT_OPTIONS } from "../../os/process/git.ts";
import { findProgram, startPiped } from "../../os/process/helper.ts";
import type { Surroundings } from "../../vault/session.ts";

/** Where the user's own settings are, ignore rules and `safe.directory` among them. */
const USER_VARIABLES = ["HOME", "XDG_CONFIG_HOME", "GIT_CONFIG_GLOBAL", "GIT_CONFIG_SYSTEM", "GIT_CONFIG_NOSYSTEM"];
/** What git tells its hooks. `git commit -a` commits from an index of its own. */
const HOOK_VARIABLES = [
  "GIT_DIR",
  "GIT_WORK_TREE",
  "GIT_INDEX_FILE",
  "GIT_OBJECT_DIRECTORY",
  "GIT_ALTERNATE_OBJECT_DIRECTORIES",
];

interface GitOptions {
  readonly input?: Buffer;
  /** The highest status that is no failure. */
  readonly upToStatus?: number;
}

export class Git {
  private constructor(
    private readonly program: string,
    private readonly env: HostEnvironment,
    private readonly folder: string,
  ) {}

  /** Git in the repository that holds `folder`, if git is installed outside `root`. */
  static at(folder: string, { env }: Surroundings, root: string): Git | undefined {
    const program = findProgram("git", env, [root]);
    return program === undefined ? undefined : new Git(program, pick(env, USER_VARIABLES), folder);
  }

  /** Git as the user, or the hook that started us, would run it here. */
  static required({ env, cwd }: Surroundings, root: string): Git {
    const program = findProgram("git", env, [root]);
    if (program) return new Git(program, pick(env, [...USER_VARIABLES, ...HOOK_VARIABLES]), cwd);
    throw new UnseenError("ERR_GIT", "git is not on PATH", "install git, or run unseen scan on the files alone");
  }

  /** The output, in pieces that end at `separator`. */
  async *records(args: readonly string[], separator: string, options?: GitOptions): AsyncGenerator<string[]> {
    let rest = "";
    for await (const chunk of this.stream(args, options)) {
      const records = (rest + chunk.toString("latin1")).split(separator);
      rest = records.pop() ?? "";
      yield records;
    }
  }

  async list(args: readonly string[], separator: string, options?: GitOptions): Promise<string[]> {
    return (await Array.fromAsync(this.records(args, separator, options))).flat();
  }

  async *stream(args: readonly string[], options: GitOptions = {}): AsyncGenerator<Buffer> {
    const { input = Buffer.alloc(0), upToStatus = 0 } = options;
    await using cleanup = new AsyncDisposableStack();
    const argv = [this.program, ...GIT_OPTIONS, ...args];
    const env = { ...this.env, ...GIT_ENV };
    const { helper: git, reader } = startPiped(argv, { env, cwd: this.folder, session: false }, input, cleanup);
    for await (const chunk of reader) yield Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    const status = await git.exited;
    if (status > upToStatus) throw failure(await git.stderr, status);
  }
}

/** A name as people read it. */
export function readable(name: string): string {
  return Buffer.from(name, "latin1").toString();
}

function pick(env: HostEnvironment, names: readonly string[]): HostEnvironment {
  return Object.fromEntries(names.map((name) => [name, env[name]]));
}

function failure(stderr: string, status: number): UnseenError {
  if (stderr.includes("not a git repository")) {
    return new UnseenError(
      "ERR_NO_REPOSITORY",
      "this folder is in no git repository",
      "unseen scan alone searches its files",
    );
  }
  const cause = /^(?:fatal|error): (.*)/m.exec(stderr)?.[1] ?? `it exited with ${status}`;
  return new UnseenError("ERR_GIT", `git failed: ${cause}`, "see whether git status and git fsck work here");
}
