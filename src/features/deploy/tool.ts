/** Starts a target's program: from a folder that no guest can write, in a clean environment, with redacted output. */

import { homedir } from "node:os";
import { basename, resolve } from "node:path";
import { SecretValue } from "../../base/crypto/secret-value.ts";
import { UnseenError } from "../../base/errors.ts";
import { anchorPath } from "../../base/file-rules.ts";
import type { Redactor } from "../../base/redact/redactor.ts";
import { environmentMaker } from "../../launch/deliver.ts";
import { trace } from "../../os/files.ts";
import { runAttached } from "../../os/process/attach.ts";
import { DEFAULT_PATH, isExecutableFile } from "../../os/process/executable.ts";
import { findProgram, runHelper } from "../../os/process/helper.ts";
import { localStarter } from "../../os/process/local.ts";
import type { Environment } from "../../os/process/types.ts";
import type { Session } from "../../project/trust.ts";
import { trustedPath } from "../../wall/backends/container.ts";

/** The program that a target works through. */
export interface ToolSpec {
  /** The first that is found is used. */
  readonly names: readonly string[];
  /** The user's variables that it gets besides the usual ones: its login and its settings. */
  readonly variables?: RegExp;
  readonly cwd: string;
  /** What to do if it is missing. */
  readonly hint: string;
}

export interface Program {
  readonly path: string;
  readonly env: Environment;
  readonly cwd: string;
}

export interface ToolReply {
  readonly status: number;
  /** Not redacted, so it is for reading and never for showing. */
  readonly stdout: string;
  /** Redacted. */
  readonly stderr: string;
}

/** Room for a container to stop, or for a slow link. Steps that may take longer are shown, and have no limit. */
const REPLY_TIMEOUT_MS = 5 * 60_000;
const NETWORK_VARIABLES = /^(?:(?:HTTPS?|ALL|NO)_PROXY|SSL_CERT_(?:FILE|DIR))$/i;
const LOGIN_VARIABLE = /TOKEN|PASSWORD|PASSPHRASE|SECRET|AUTH_CONFIG|_KEY$/i;

export function findTool(session: Session, { names, variables, cwd, hint }: ToolSpec): Program {
  const host = session.user.env;
  const untrusted = guestFolders(session);
  // A tool looks for its own helpers on PATH. An empty one would mean the current folder.
  const PATH = trustedPath(host, untrusted) || DEFAULT_PATH;
  const find = (name: string) =>
    name.includes("/") ? [resolve(cwd, name)].find(isExecutableFile) : findProgram(name, { PATH }, untrusted);
  const path = names.map(find).find((found) => found !== undefined);
  if (path === undefined) {
    const cause = names[0]?.includes("/")
      ? "an executable file"
      : "on PATH, outside the folders that a sandbox can write";
    throw new UnseenError("ERR_DEPLOY_TOOL", `${names[0]} is not ${cause}`, hint);
  }
  const passEnv = Object.keys(host).filter(
    (name) => variables && (variables.test(name) || NETWORK_VARIABLES.test(name)),
  );
  return { path, cwd, env: environmentMaker(session, [], { passEnv })(new Map(), new Map([["PATH", PATH]])) };
}

/** What a sandbox of this project could have written. No sandbox gets the whole of HOME. */
function guestFolders({ workspace: { root, manifest }, user }: Session): string[] {
  const home = user.env.HOME || homedir();
  const real = (path: string) => trace(path)?.real ?? path;
  const folders = [root, ...manifest.files.write.map((entry) => anchorPath(entry, { root, home }))].map(real);
  return folders.filter((folder) => folder !== "/" && folder !== real(home));
}

export class Tool {
  readonly name: string;

  /** The tool's own login joins what `redactor` hides. */
  constructor(
    private readonly program: Program,
    private readonly redactor: Redactor,
  ) {
    this.name = basename(program.path);
    for (const [name, text] of program.env) {
      if (typeof text !== "string" || !LOGIN_VARIABLE.test(name)) continue;
      using value = SecretValue.copy(text);
      redactor.add({ name, value });
    }
  }

  /** Runs it on the user's stdio, redacted on a terminal too. Returns its status. */
  async attach(args: readonly string[], variables: Environment = new Map()): Promise<number> {
    const { path, env, cwd } = this.program;
    const command = { argv: [path, ...args], env: new Map([...env, ...variables]), cwd };
    const options = { redactor: this.redactor, redactTerminal: true, walled: false };
    return (await runAttached(localStarter, command, options)).status;
  }

  /** Runs it out of sight, with `input` on its stdin. The input is wiped afterwards. */
  async ask(args: readonly string[], input?: Uint8Array): Promise<ToolReply> {
    const { path, env, cwd } = this.program;
    using bytes = SecretValue.adopt(input ?? new Uint8Array());
    const options = { env, cwd, input: bytes.expose(), session: false, timeoutMs: REPLY_TIMEOUT_MS };
    const { status, stdout, stderr } = await runHelper([path, ...args], options);
    // Only the start of stderr is kept, which may end within a value.
    const stream = this.redactor.stream();
    const errors = Buffer.concat([stream.push(Buffer.from(stderr)), stream.cut()]);
    return { status, stdout: stdout.toString(), stderr: errors.toString().trim() };
  }

  /** As `ask`, for a step that must succeed. `aim` completes "could not". Returns stdout. */
  async require(
    aim: string,
    args: readonly string[],
    options: { input?: Uint8Array; hint?: string } = {},
  ): Promise<string> {
    const reply = await this.ask(args, options.input);
    if (reply.status !== 0) throw this.failure(aim, reply, options.hint);
    return reply.stdout;
  }

  failure(aim: string, { status, stderr }: { status: number; stderr?: string }, hint?: string): UnseenError {
    const message = `${this.name} could not ${aim} (status ${status})${stderr ? `:\n${stderr}` : ""}`;
    return new UnseenError("ERR_DEPLOY_FAILED", message, hint);
  }
}
