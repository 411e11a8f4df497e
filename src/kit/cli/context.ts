import type { Command } from "commander";
import { type HostEnvironment, userEnvironment } from "../../os/process/environment.ts";
import { findWorkspace, type Workspace } from "../../project/workspace.ts";
import { vaultHome } from "../../vault/home.ts";
import type { Address } from "../../vault/listing.ts";
import { Store } from "../../vault/open-store.ts";
import { Output } from "./output.ts";

interface GlobalFlags {
  readonly json?: boolean;
  readonly project?: string;
  readonly env?: string;
  readonly folder?: string;
}

/** What one command works with. It cannot unlock: a command that needs keys imports unlocking.ts. */
export class Context implements AsyncDisposable {
  readonly env: HostEnvironment = userEnvironment();
  readonly cwd: string = process.cwd();
  readonly home: string = vaultHome(this.env);
  readonly out: Output;
  /** The parts of the address that flags gave. */
  readonly flags: Partial<Address>;
  /** Disposed when the command ends. */
  readonly stack = new AsyncDisposableStack();
  readonly #warned = new Set<string>();
  #database: Store | undefined;

  constructor({ json, project, env, folder }: GlobalFlags) {
    this.out = new Output(this.env, json === true);
    this.flags = { project, environment: env, folder };
  }

  get database(): Store {
    this.#database ??= this.stack.use(new Store(this.env));
    return this.#database;
  }

  workspace(): Promise<Workspace> {
    return findWorkspace(this.database, this.cwd, this.flags);
  }

  /** Twenty names from one file would otherwise bring the same warning twenty times at once. */
  readonly warn = (message: string): void => {
    if (this.#warned.has(message)) return;
    if (this.#warned.add(message).size === 1) setTimeout(() => this.#warned.clear()).unref();
    this.out.warn(message);
  };

  [Symbol.asyncDispose](): Promise<void> {
    return this.stack.disposeAsync();
  }
}

/** Makes a commander action of a handler, which gets the arguments and then the options, and may return a status. */
export function action<Arguments extends unknown[]>(
  handler: (context: Context, ...args: Arguments) => Promise<unknown>,
): (...args: unknown[]) => Promise<void> {
  return async (...args) => {
    const command = args.pop() as Command;
    await using context = new Context(command.optsWithGlobals());
    const status = await handler(context, ...(args as Arguments));
    if (typeof status === "number") process.exitCode = status;
  };
}
