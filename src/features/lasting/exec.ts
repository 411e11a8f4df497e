/** Commands in a running sandbox. Its daemon audits, starts and redacts them, so no value comes to this process. */

import { isWithin } from "../../base/file-rules.ts";
import { withinTime } from "../../base/limits.ts";
import { Redactor } from "../../base/redact/redactor.ts";
import { type Attached, runAttached } from "../../os/process/attach.ts";
import { type Captured, type CaptureOptions, runCaptured } from "../../os/process/capture.ts";
import {
  type Child,
  type Command,
  KILLED,
  type Starter,
  type StartOptions,
  type Terminal,
} from "../../os/process/types.ts";
import { DaemonClient } from "./client.ts";
import { sandboxFolder } from "./lifecycle.ts";
import { readManifest } from "./manifest.ts";
import type { ExecRequest } from "./protocol.ts";
import type { Opener, ProxyFacts } from "./types.ts";

export interface Exec {
  readonly argv: readonly string[];
  /** As the guest sees it, and relative to the project's folder. By default the user's own if that is in there. */
  readonly cwd?: string;
}

/** The names that were redacted come just after the output, unless its reader has stalled. */
const NAMES_WAIT_MS = 1000;

/** A timeout or a cancellation ends the command's tree. Otherwise, what it leaves running goes on. */
export async function execCaptured(
  opener: Opener,
  name: string,
  { argv, cwd = ".", ...options }: Exec & Omit<CaptureOptions, "redactor">,
): Promise<Captured> {
  using client = await enter(opener, name);
  const inside = new DaemonStarter(client, { redact: true });
  const starter: Starter = {
    start: async (command, how) => sparingLeftovers(await inside.start(command, how)),
    openTerminal: () => inside.openTerminal(),
  };
  using redactor = new Redactor([]);
  const captured = await runCaptured(starter, { argv, cwd, env: new Map() }, { ...options, redactor });
  return { ...captured, redacted: await inside.finish() };
}

/** On our own stdio, with signals and terminal as in a sandbox for one command. */
export async function execAttached(opener: Opener, name: string, exec: Exec & { redact: boolean }): Promise<Attached> {
  using client = await enter(opener, name);
  const inside = new DaemonStarter(client, { redact: exec.redact, term: opener.user.env.TERM });
  const command = { argv: exec.argv, cwd: folderFor(opener, client, exec), env: new Map() };
  const { status } = await runAttached(inside, command, { redactTerminal: false, walled: true });
  return { status, redacted: await inside.finish(), abandoned: false };
}

/** Returns once the command has started. It has no input, and its output is dropped. */
export async function execDetached(opener: Opener, name: string, exec: Exec): Promise<void> {
  using client = await enter(opener, name);
  await client.call("detach", { argv: exec.argv, cwd: folderFor(opener, client, exec) });
}

export async function proxyFacts(opener: Opener, name: string): Promise<ProxyFacts> {
  using client = await enter(opener, name);
  return (await client.call("proxy", {})).result;
}

function enter(opener: Opener, name: string): Promise<DaemonClient> {
  return DaemonClient.enter(sandboxFolder(opener, name), opener.vault.identity.records);
}

function folderFor({ user }: Opener, { folder }: DaemonClient, { cwd }: Exec): string {
  return cwd ?? (isWithin(user.cwd, readManifest(folder).recipe.root) ? user.cwd : ".");
}

/** A captured run ends with a KILL for the whole tree. That passes only if the run had been told to end. */
function sparingLeftovers(child: Child): Child {
  let ending = false;
  return {
    exited: child.flushed ?? child.exited,
    sharesOurGroup: () => false,
    signal(signal, target) {
      ending ||= signal !== "SIGKILL";
      if (ending) child.signal(signal, target);
    },
  };
}

/** Starts one command through a daemon, which supplies the environment. */
class DaemonStarter implements Starter {
  #flushed: Promise<string[]> = Promise.resolve([]);
  #signalled: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly client: DaemonClient,
    private readonly wishes: Pick<ExecRequest, "redact" | "term">,
  ) {}

  async openTerminal(): Promise<Terminal> {
    const { result, handles } = await this.client.call("terminal", {});
    const [master = -1, slave = -1, output = -1] = handles;
    const typed = (keys: Uint8Array) => {
      const entered = keys.includes(0x0d) || keys.includes(0x0a);
      this.client.call("typed", { length: keys.length, entered }).catch(() => {});
    };
    return { master, slave, path: result.path, filter: { output, typed } };
  }

  async start({ argv, cwd }: Command, { stdio, terminal }: StartOptions): Promise<Child> {
    const { client } = this;
    const { stdin, stdout, stderr } = stdio;
    const kindOf = (fd: number) => (fd === terminal?.slave ? "terminal" : "pipe");
    const outputs = [kindOf(stdout), stderr === stdout ? "stdout" : kindOf(stderr)] as const;
    // If the daemon goes, so has the command.
    const exited = client.event("exited").then(
      ({ status }) => status,
      () => KILLED,
    );
    this.#flushed = client.event("flushed").then(
      ({ redacted }) => redacted,
      () => [],
    );
    await client.call("exec", { ...this.wishes, argv, cwd, outputs }, { handles: [stdin, stdout, stderr] });
    return {
      exited,
      flushed: this.#flushed.then(() => exited),
      sharesOurGroup: () => false,
      signal: (signal, target) => {
        this.#signalled = client.call("signal", { signal, target }).catch(() => {});
      },
    };
  }

  /** Waits for the last signal to arrive, and gives the names of the values that were replaced. */
  finish(): Promise<string[]> {
    const names = this.#signalled.then(() => this.#flushed);
    return withinTime(names, NAMES_WAIT_MS, () => []);
  }
}
