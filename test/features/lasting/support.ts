import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { SecretValue } from "../../../src/base/crypto/secret-value.ts";
import { Folder } from "../../../src/features/lasting/folders.ts";
import { stopSandbox } from "../../../src/features/lasting/start-stop.ts";
import { startSession } from "../../../src/launch/session.ts";
import { findWorkspace } from "../../../src/project/workspace.ts";
import { unlockWithPassword } from "../../../src/vault/keys/unlock.ts";
import { Store } from "../../../src/vault/open-store.ts";
import { PASSWORD, User } from "../../support/cli.ts";

/** A user whose sandboxes are all stopped when it is disposed. */
export class Owner extends User {
  #opened = new AsyncDisposableStack();

  static async withVault(secrets = {}, env = {}) {
    const user = new Owner();
    Object.assign(user.env, env);
    user.vault = env.UNSEEN_HOME ?? user.vault;
    await user.ok(["init"]);
    for (const [key, value] of Object.entries(secrets)) await user.ok(["set", key], { input: value });
    return user;
  }

  sandbox(...args) {
    return this.ok(["sandbox", ...args]);
  }

  /** The output of a script that must succeed inside, as the guest wrote it. */
  async inside(name, script) {
    return (await this.sandbox("exec", name, "--no-redact", "--", "sh", "-ec", script)).stdout;
  }

  async failure(...args) {
    return (await this.json(["sandbox", ...args])).error;
  }

  async describe(name) {
    return (await this.json(["sandbox", "list"])).find((sandbox) => sandbox.name === name);
  }

  async audit(action) {
    return (await this.json(["audit", "--action", action])).filter((entry) => entry.action === action);
  }

  pathOf(name, ...below) {
    return join(this.vault, "sandboxes", name, ...below);
  }

  daemonOf(name) {
    return JSON.parse(readFileSync(this.pathOf(name, "keeper.json"), "utf8")).keeper.pid;
  }

  /** A session in this process, as a server has. */
  async session() {
    const store = this.#opened.use(new Store(this.env));
    const vault = await unlockWithPassword(store, SecretValue.copy(PASSWORD));
    const user = { env: this.env, cwd: this.folder, warn() {} };
    return startSession(vault, await findWorkspace(store, this.folder, {}), user);
  }

  async [Symbol.asyncDispose]() {
    await Promise.all(Folder.all(this.vault, "sandbox").map(({ name }) => stopSandbox(this.vault, name)));
    await this.#opened.disposeAsync();
  }
}

/** The files below a folder that hold this text. */
export function filesHolding(folder, text) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return files.map((entry) => join(entry.parentPath, entry.name)).filter((path) => readFileSync(path).includes(text));
}

/** A script that runs until it is ended, and that no other test runs. */
export function endless(before = ":") {
  return `${before}; while :; do sleep 0.05; done # ${crypto.randomUUID()}`;
}
