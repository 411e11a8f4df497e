import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { finish, PASSWORD, UNSEEN, User } from "../support/cli.ts";
import { canary, ROOT, scratch, tool, until } from "../support/scratch.ts";

/** What docs/unlocking.md says takes the password, or asks for it. Every other command has only the cached key. */
const ASKS_FOR_THE_PASSWORD =
  /unseen (init|unlock|export|bind|allow|trust|backup|recover|passwd|approve|project move|(team|token|tenant) (?!list)|get .*--reveal|edit \S+ --agent (real|file)|env (create \S+ --)?inherit|edit .*--plain)/;
const ASKS_FOR_A_VALUE = /^unseen (set \w+|sandbox set \w+ \w+)$/;
const KEEPS_RUNNING = /^unseen (serve(?! --print-token)|ui|audit --follow)/;

/** Someone who types the manual's examples into bash. `reset()` takes them back to where `remember()` left them. */
export class Reader extends User {
  #saved = scratch();
  #tools = join(scratch(), "bin");
  #session = join(this.base, "session.sh");
  #marker = join(this.vault, "unlocked.json");
  #unlocked = null;
  #running = [];

  constructor(env, standIns) {
    super();
    mkdirSync(this.#tools);
    symlinkSync(UNSEEN, join(this.#tools, "unseen"));
    for (const [name, script] of Object.entries(standIns))
      writeFileSync(join(this.#tools, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    const PATH = [this.#tools, join(import.meta.dir, "node_modules/.bin"), process.env.PATH].join(":");
    this.env = { ...env, PATH, HOME: this.home, USER: "me", ROOT, BROWSER: "true", UNSEEN_NOTIFY: "0" };
  }

  remember() {
    cpSync(this.base, this.#saved, { recursive: true, verbatimSymlinks: true });
    this.#unlocked = readFileSync(this.#marker, "utf8");
  }

  async reset() {
    const stillUnlocked = existsSync(this.#marker) && readFileSync(this.#marker, "utf8") === this.#unlocked;
    rmSync(this.base, { recursive: true });
    cpSync(this.#saved, this.base, { recursive: true, verbatimSymlinks: true });
    rmSync(this.#session);
    if (stillUnlocked) return writeFileSync(this.#marker, this.#unlocked);
    await this.ok(["unlock"], { env: { UNSEEN_PASSWORD: PASSWORD } });
    this.#unlocked = readFileSync(this.#marker, "utf8");
  }

  /** Runs one line, with the variables and functions of those before it. A server counts once it has spoken. */
  async type(command) {
    const restore = `[ ! -f ${this.#session} ] || . ${this.#session}; set -o pipefail`;
    const prompts = ASKS_FOR_THE_PASSWORD.test(command) && !command.includes("UNSEEN_PASSWORD_FILE");
    const passwords = prompts ? `export UNSEEN_PASSWORD='${PASSWORD}' UNSEEN_NEW_PASSWORD='another long password'` : "";
    if (KEEPS_RUNNING.test(command)) return this.#start(`${restore}\nexec ${command.replace(/ &$/, "")} 2>&1`);
    const save = `unset UNSEEN_PASSWORD UNSEEN_NEW_PASSWORD; { declare -px; declare -f; } > ${this.#session}`;
    // At a terminal, init also caches the key.
    const typed = command.startsWith("unseen init") ? `${command} && unseen unlock` : command;
    const script = [restore, passwords, typed, "status=$?", save, "exit $status"].join("\n");
    const { status, stdout, stderr } = await finish(this.#bash(script, ASKS_FOR_A_VALUE.test(command)));
    return { status, output: stdout + stderr };
  }

  /** Ends the servers and sandboxes that the examples left running. */
  async tidy() {
    for (const child of this.#running.splice(0)) {
      child.kill();
      await child.exited;
    }
    const sandboxes = join(this.vault, "sandboxes");
    for (const name of existsSync(sandboxes) ? readdirSync(sandboxes) : [])
      if (existsSync(join(sandboxes, name, "keeper.sock"))) await this.ok(["sandbox", "stop", name]);
  }

  async #start(script) {
    const child = this.#bash(script);
    this.#running.push(child);
    let output = "";
    const write = (bytes) => {
      output += Buffer.from(bytes);
    };
    void child.stdout.pipeTo(new WritableStream({ write }));
    await until(() => /^(?!warning).+\n/m.test(output) || child.exitCode !== null, "its first line");
    return { status: child.exitCode ?? 0, output };
  }

  #bash(script, withValue = false) {
    const stdin = withValue ? new Blob([canary()]) : "ignore";
    const options = { cwd: this.folder, env: this.env, stdin, stdout: "pipe", stderr: "pipe", detached: true };
    return Bun.spawn([tool("bash"), "--norc", "-c", script], options);
  }
}
