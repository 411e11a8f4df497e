import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../../src/base/crypto/secret-value.ts";
import { Redactor } from "../../src/base/redact/redactor.ts";
import { runCaptured } from "../../src/os/process/capture.ts";
import { localStarter } from "../../src/os/process/local.ts";
import { ROOT, until } from "../support/scratch.ts";

export const PATH = process.env.PATH;

export function redactorFor(value) {
  return new Redactor([{ name: "KEY", value: SecretValue.copy(value) }]);
}

/** Captures argv, or a shell script, with text for its output. */
export async function capture(command, { env = {}, cwd = "/", secret = "nothing-to-find-here", ...options } = {}) {
  const argv = typeof command === "string" ? ["sh", "-c", command] : command;
  const result = await runCaptured(
    localStarter,
    { argv, cwd, env: new Map(Object.entries({ PATH, KEY: secret, ...env })) },
    { redactor: redactorFor(secret), timeoutMs: 50_000, maxBytes: 1 << 24, ...options },
  );
  return { ...result, bytes: result.stdout, stdout: String(result.stdout), stderr: String(result.stderr) };
}

/** The argv of a Bun process that runs `code` with the exports of these files of src/os in scope. */
export function withRunner(files, code) {
  const imports = files.map(
    (file) => `Object.assign(globalThis, await import(${JSON.stringify(join(ROOT, "src/os", file))}));`,
  );
  return [process.execPath, "-e", imports.join("") + code];
}

/** A process's state letter, or undefined once it has exited. */
export function stateOf(pid) {
  try {
    const state = readFileSync(`/proc/${pid}/stat`, "latin1").split(") ").at(-1)[0];
    return state === "Z" ? undefined : state;
  } catch {
    return undefined;
  }
}

/** Our number for the shell that runs `script`. Behind a wall its own `$$` is another. */
export function pidOf(script) {
  const runsIt = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8") === `sh\0-c\0${script}\0`;
    } catch {
      return false;
    }
  };
  return until(() => Number(readdirSync("/proc").find(runsIt)), "the script to start");
}

export function gone(pid) {
  if (!(pid > 1)) throw new Error(`${pid} is not a pid`);
  return until(() => !stateOf(pid), `process ${pid} to end`);
}

/** Gathers a stream's text as it comes. */
export function watch(stream) {
  const seen = { text: "", has: (text) => until(() => seen.text.includes(text), JSON.stringify(text)) };
  seen.done = (async () => {
    for await (const chunk of stream) seen.text += Buffer.from(chunk);
    return seen.text;
  })();
  return seen;
}

/** A program on a pseudo-terminal of the test's own. */
export class OnTerminal {
  text = "";

  constructor(argv, options = {}) {
    const data = (_, bytes) => {
      this.text += Buffer.from(bytes);
    };
    this.process = Bun.spawn(argv, { ...options, terminal: { cols: 91, rows: 17, data } });
    this.terminal = this.process.terminal;
  }

  async shows(text) {
    await until(() => (text instanceof RegExp ? text.test(this.text) : this.text.includes(text))).catch(() => {
      throw new Error(`the terminal never showed ${text}, only ${JSON.stringify(this.text.slice(-2000))}`);
    });
  }

  /** Waits for a prompt, forgets all before it, and types. */
  async answer(prompt, keys) {
    await this.shows(prompt);
    this.text = "";
    this.terminal.write(keys);
  }

  [Symbol.dispose]() {
    this.process.kill("SIGKILL");
    this.terminal.close();
  }
}
